import { useState } from 'preact/hooks';
import { post } from '../api/client.js';
import type { MatcherSpec } from '../api/types.js';
import { useAction } from '../api/use-action.js';
import { Button } from '../ui/button.js';
import { closeDialog, Dialog } from '../ui/dialog.js';
import { TextField } from '../ui/fields.js';
import { MatchPreview } from '../ui/match-preview.js';
import { MatcherEditor } from '../ui/matcher.js';
import { ErrorNotice } from '../ui/notice.js';
import { useSignature } from '../ui/signature.js';
import { toast } from '../ui/toast.js';

export function NewSilence() {
  const [match, setMatch] = useState<MatcherSpec>({ service: '' });
  const [duration, setDuration] = useState('2h');
  const [start, setStart] = useState('');
  const [during, setDuring] = useState('');
  const { signature, fields } = useSignature();
  const { run, busy, error } = useAction();
  // An empty value selects the checks that lack the field, which nobody means by leaving it blank.
  const isComplete = Object.keys(match).length > 0 && !Object.values(match).includes('');
  async function create(): Promise<void> {
    await post('silences', {
      match,
      duration: duration || undefined,
      startsAt: start ? new Date(start).toISOString() : undefined,
      during: during || undefined,
      ...signature,
    });
    closeDialog();
    toast('The silence is created');
  }
  return (
    <Dialog
      wide
      title="New silence"
      onSubmit={() => run(create)}
      footer={
        <>
          <ErrorNotice error={error} />
          <Button onClick={closeDialog}>Cancel</Button>
          <Button look="primary" disabled={busy || !isComplete}>
            Create silence
          </Button>
        </>
      }
    >
      <MatcherEditor initial={match} onChange={setMatch} />
      {isComplete && <MatchPreview rule={{ match }} />}
      <div class="pair">
        <TextField
          label="Duration"
          hint="Such as 30m, 2h or 7d."
          required={!during}
          value={duration}
          onChange={setDuration}
        />
        <TextField label="Start" type="time" hint="Empty starts now." value={start} onChange={setStart} />
      </div>
      <TextField
        label="Only during the window"
        placeholder="Optional"
        hint="The name of a windows/ key makes it recur. With no duration, it does so until you end it."
        value={during}
        onChange={setDuring}
      />
      {fields}
    </Dialog>
  );
}
