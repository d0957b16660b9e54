import { useState } from 'preact/hooks';
import { post } from '../api/client.js';
import type { Acknowledged, AlertView } from '../api/types.js';
import { useAction } from '../api/use-action.js';
import { count, plural } from '../lib/format.js';
import { Button } from '../ui/button.js';
import { closeDialog, Dialog } from '../ui/dialog.js';
import { DurationButtons } from '../ui/durations.js';
import { Group, SelectField } from '../ui/fields.js';
import { ErrorNotice } from '../ui/notice.js';
import { useSignature } from '../ui/signature.js';
import { toast } from '../ui/toast.js';
import { select } from './selection.js';
import { scopesOf } from './silence-scopes.js';

const IDS_PER_REQUEST = 10_000;

function nameOf(alerts: readonly AlertView[]): string {
  const [only, another] = alerts;
  return only && !another ? `${only.check} on ${only.node}` : plural(alerts.length, 'alert');
}

async function acknowledgeAll(ids: readonly string[], signature: object): Promise<Acknowledged> {
  const all: Acknowledged = { acknowledged: 0, skipped: [] };
  for (let at = 0; at < ids.length; at += IDS_PER_REQUEST) {
    const some = await post<Acknowledged>('alerts/ack', {
      ids: ids.slice(at, at + IDS_PER_REQUEST),
      ...signature,
    });
    all.acknowledged += some.acknowledged;
    all.skipped.push(...some.skipped);
  }
  return all;
}

export function AcknowledgeDialog({ alerts }: { alerts: readonly AlertView[] }) {
  const { signature, fields } = useSignature();
  const { run, busy, error } = useAction();
  async function acknowledge(): Promise<void> {
    const ids = alerts.map(({ id }) => id);
    const { acknowledged, skipped } = await acknowledgeAll(ids, signature);
    closeDialog();
    select(alerts, false);
    const [first] = skipped;
    if (!first) return toast(`Acknowledged ${nameOf(alerts)}`);
    toast(
      `Acknowledged ${count(acknowledged)} of ${count(ids.length)}. Left out: ${first.reason}`,
      'warning',
    );
  }
  return (
    <Dialog
      title="Acknowledge"
      about={nameOf(alerts)}
      onSubmit={() => run(acknowledge)}
      footer={
        <Button autofocus look="primary" icon="tick" disabled={busy}>
          Acknowledge
        </Button>
      }
    >
      <p>Reminders and escalation stop until {alerts.length > 1 ? 'each' : 'it'} recovers or gets worse.</p>
      {alerts.some(({ groups }) => groups) && (
        <p class="soft">Those who were told of a group are not woken for its other members either.</p>
      )}
      {fields}
      <ErrorNotice error={error} />
    </Dialog>
  );
}

export function SilenceDialog({ alerts }: { alerts: readonly AlertView[] }) {
  const scopes = scopesOf(alerts);
  const [scope, setScope] = useState([...scopes.keys()][0] ?? '');
  const { signature, fields } = useSignature();
  const { run, busy, error } = useAction();
  async function silence(duration: string, words: string): Promise<void> {
    await post('silences', { match: scopes.get(scope), duration, ...signature });
    closeDialog();
    select(alerts, false);
    toast(`Silenced for ${words}`);
  }
  return (
    <Dialog title="Silence" about={nameOf(alerts)}>
      <SelectField label="What to silence" value={scope} choices={[...scopes.keys()]} onChange={setScope} />
      {fields}
      <Group label="Silence it for" hint="What still fails when the silence ends is announced then.">
        <DurationButtons
          disabled={busy}
          onChoose={(duration, words) => run(() => silence(duration, words))}
        />
      </Group>
      <ErrorNotice error={error} />
    </Dialog>
  );
}
