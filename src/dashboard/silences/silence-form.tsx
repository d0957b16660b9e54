import { useState } from 'preact/hooks';
import { post, put } from '../api/client.js';
import type { MatcherSpec, SilenceView } from '../api/types.js';
import { useAction } from '../api/use-action.js';
import { moment } from '../lib/format.js';
import { Button } from '../ui/button.js';
import { closeDialog, Dialog } from '../ui/dialog.js';
import { TextField } from '../ui/fields.js';
import { MatchPreview } from '../ui/match-preview.js';
import { MatcherEditor } from '../ui/matcher.js';
import { ErrorNotice } from '../ui/notice.js';
import { useSignature } from '../ui/signature.js';
import { toast } from '../ui/toast.js';

/** Without `old`, it makes a new one. */
export function SilenceForm({ old }: { old?: SilenceView }) {
  const [match, setMatch] = useState((old?.match as MatcherSpec | undefined) ?? { service: '' });
  const [duration, setDuration] = useState(old ? '' : '2h');
  const [start, setStart] = useState('');
  const [during, setDuring] = useState(old?.during ?? '');
  const { signature, fields } = useSignature(old?.comment);
  const { run, busy, error } = useAction();
  // An empty value selects the checks that lack the field, which nobody means by leaving it blank.
  const isComplete =
    Object.keys(match).length > 0 &&
    Object.entries(match).every(([field, value]) => value !== '' || old?.match[field] === '');
  async function save(): Promise<void> {
    await (old ? put : post)(old ? `silences/${old.id}` : 'silences', {
      match,
      duration: duration || undefined,
      startsAt: start ? new Date(start).toISOString() : undefined,
      during: during || undefined,
      ...signature,
      ...(old?.comment && { comment: signature.comment ?? '' }),
    });
    closeDialog();
    toast(old ? 'The silence is changed' : 'The silence is created');
  }
  return (
    <Dialog
      wide
      title={old ? 'Edit the silence' : 'New silence'}
      onSubmit={() => run(save)}
      footer={
        <>
          <ErrorNotice error={error} />
          <Button onClick={closeDialog}>Cancel</Button>
          <Button look="primary" disabled={busy || !isComplete}>
            {old ? 'Save' : 'Create silence'}
          </Button>
        </>
      }
    >
      <MatcherEditor initial={match} onChange={setMatch} />
      {isComplete && <MatchPreview rule={{ match }} />}
      <div class="pair">
        <TextField
          label="Duration"
          hint={
            old?.endsAt ? `From now. Empty keeps its end, ${moment(old.endsAt)}.` : 'Such as 30m, 2h or 7d.'
          }
          required={!during && !old}
          value={duration}
          onChange={setDuration}
        />
        <TextField
          label="Start"
          type="time"
          hint={old ? 'Empty keeps its start.' : 'Empty starts now.'}
          value={start}
          onChange={setStart}
        />
      </div>
      <TextField
        label="Only during the window"
        placeholder="Optional"
        required={old?.during !== undefined}
        hint="The name of a windows/ key makes it recur. With no duration, it does so until you end it."
        value={during}
        onChange={setDuring}
      />
      {fields}
    </Dialog>
  );
}
