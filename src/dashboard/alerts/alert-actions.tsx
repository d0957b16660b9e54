import { remove } from '../api/client.js';
import { useMay } from '../api/rights.js';
import type { AlertView } from '../api/types.js';
import { ActionButton, Button } from '../ui/button.js';
import { openDialog } from '../ui/dialog.js';
import { AcknowledgeDialog, SilenceDialog } from './alert-dialogs.js';

export function AlertActions({ alert }: { alert: AlertView }) {
  async function unacknowledge(): Promise<string> {
    await remove(`alerts/${alert.id}/ack`);
    return 'The acknowledgement has ended, so the alert pages again';
  }
  if (!useMay('respond')) return null;
  return (
    <div class="actions">
      {alert.state === 'firing' && (
        <Button icon="tick" shortcut="a" onClick={() => openDialog(<AcknowledgeDialog alerts={[alert]} />)}>
          Acknowledge
        </Button>
      )}
      {alert.state === 'acknowledged' && (
        <ActionButton icon="bell" shortcut="u" action={unacknowledge}>
          Unacknowledge
        </ActionButton>
      )}
      {alert.state !== 'muted' && (
        <Button icon="muted" shortcut="s" onClick={() => openDialog(<SilenceDialog alerts={[alert]} />)}>
          Silence
        </Button>
      )}
    </div>
  );
}
