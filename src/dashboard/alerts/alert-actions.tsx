import { useState } from 'preact/hooks';
import { post } from '../api/client.js';
import type { AlertView, MatcherSpec } from '../api/types.js';
import { useAction } from '../api/use-action.js';
import { useSignature } from '../ui/signature.js';
import { Button } from '../ui/button.js';
import { closeDialog, Dialog, openDialog } from '../ui/dialog.js';
import { Group, SelectField } from '../ui/fields.js';
import { ErrorNotice } from '../ui/notice.js';
import { toast } from '../ui/toast.js';

const DURATIONS = { '1h': '1 hour', '4h': '4 hours', '1d': '1 day', '7d': '1 week' };

const nameOf = ({ check, node }: AlertView) => `${check} on ${node}`;

function AcknowledgeDialog({ alert }: { alert: AlertView }) {
  const { signature, fields } = useSignature();
  const { run, busy, error } = useAction();
  async function acknowledge(): Promise<void> {
    await post(`alerts/${alert.id}/ack`, signature);
    closeDialog();
    toast(`Acknowledged ${nameOf(alert)}`);
  }
  return (
    <Dialog
      title="Acknowledge"
      about={nameOf(alert)}
      onSubmit={() => run(acknowledge)}
      footer={
        <Button autofocus look="primary" icon="tick" disabled={busy}>
          Acknowledge
        </Button>
      }
    >
      <p>Reminders and escalation stop until it recovers or gets worse.</p>
      {fields}
      <ErrorNotice error={error} />
    </Dialog>
  );
}

function scopesOf({ datacenter, node, service, serviceId, checkId }: AlertView) {
  const scopes = new Map<string, MatcherSpec>();
  scopes.set('Only this check', { datacenter, node, serviceId, checkId });
  scopes.set(`Every check on ${node}`, { datacenter, node });
  if (service) scopes.set(`Every check of ${service} in ${datacenter}`, { datacenter, service });
  return scopes;
}

function SilenceDialog({ alert }: { alert: AlertView }) {
  const scopes = scopesOf(alert);
  const [scope, setScope] = useState([...scopes.keys()][0] ?? '');
  const { signature, fields } = useSignature();
  const { run, busy, error } = useAction();
  async function silence(duration: string, words: string): Promise<void> {
    await post('silences', { match: scopes.get(scope), duration, ...signature });
    closeDialog();
    toast(`Silenced for ${words}`);
  }
  return (
    <Dialog title="Silence" about={nameOf(alert)}>
      <SelectField label="What to silence" value={scope} choices={[...scopes.keys()]} onChange={setScope} />
      {fields}
      <Group label="Silence it for" hint="What still fails when the silence ends is announced then.">
        <div class="spread">
          {Object.entries(DURATIONS).map(([duration, words], at) => (
            <Button
              key={duration}
              autofocus={at === 0}
              disabled={busy}
              onClick={() => run(() => silence(duration, words))}
            >
              {words}
            </Button>
          ))}
        </div>
      </Group>
      <ErrorNotice error={error} />
    </Dialog>
  );
}

export function AlertActions({ alert }: { alert: AlertView }) {
  return (
    <div class="actions">
      {alert.state === 'firing' && (
        <Button icon="tick" shortcut="a" onClick={() => openDialog(<AcknowledgeDialog alert={alert} />)}>
          Acknowledge
        </Button>
      )}
      {alert.state !== 'muted' && (
        <Button icon="muted" shortcut="s" onClick={() => openDialog(<SilenceDialog alert={alert} />)}>
          Silence
        </Button>
      )}
    </div>
  );
}
