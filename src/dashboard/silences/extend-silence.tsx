import { put } from '../api/client.js';
import type { SilenceView } from '../api/types.js';
import { useAction } from '../api/use-action.js';
import { moment } from '../lib/format.js';
import { closeDialog, Dialog } from '../ui/dialog.js';
import { DurationButtons } from '../ui/durations.js';
import { Group } from '../ui/fields.js';
import { ErrorNotice } from '../ui/notice.js';
import { toast } from '../ui/toast.js';

export function ExtendSilence({ id, endsAt }: { id: string; endsAt: string }) {
  const { run, busy, error } = useAction();
  async function extend(duration: string): Promise<void> {
    const changed = await put<SilenceView>(`silences/${id}`, { extend: duration });
    closeDialog();
    toast(`The silence now ends ${moment(changed.endsAt ?? endsAt)}`);
  }
  return (
    <Dialog title="Extend the silence" about={`It ends ${moment(endsAt)}.`}>
      <Group label="Add">
        <DurationButtons disabled={busy} onChoose={(duration) => run(() => extend(duration))} />
      </Group>
      <ErrorNotice error={error} />
    </Dialog>
  );
}
