import { getAll } from '../api/client.js';
import { useMay } from '../api/rights.js';
import type { GroupSummary } from '../api/types.js';
import { useLive } from '../api/use-live.js';
import { plural } from '../lib/format.js';
import { Badge, StatusMark } from '../ui/badge.js';
import { Button, useQuietAction } from '../ui/button.js';
import { openDialog } from '../ui/dialog.js';
import { Notice } from '../ui/notice.js';
import { Since } from '../ui/time.js';
import { AcknowledgeDialog, SilenceDialog } from './alert-dialogs.js';
import { readAlerts } from './selection-bar.js';

/** What a group's message leads to. */
export function GroupNotice({ id }: { id: string }) {
  const groups = useLive(() => getAll<GroupSummary>('groups'), []).data;
  const { run } = useQuietAction();
  const mayRespond = useMay('respond');
  if (!groups) return null;
  const group = groups.find((one) => one.id === id);
  if (!group) {
    return (
      <Notice tone="passing">
        This group is over, and has no open alert. <a href="#/history">History</a> has what happened.
      </Notice>
    );
  }
  const { name, storm, status, since, failing, acknowledged, notifiers } = group;
  const opener = (Form: typeof SilenceDialog) => () =>
    run(async () => openDialog(<Form alerts={await readAlerts({ group: id })} />));
  return (
    <section class="card row" aria-label="Group">
      <StatusMark status={status} />
      <div class="row-text">
        <div class="row-title">
          <h2>{storm ? 'A storm of alerts' : `Group ${name}`}</h2>
          {acknowledged && (
            <Badge tone="accent" icon="tick">
              Acknowledged
            </Badge>
          )}
        </div>
        <p class="where">
          <span>{plural(failing, 'alert')}</span>
          <span>told as one to {notifiers.join(', ')}</span>
          <span>
            for <Since time={since} />
          </span>
        </p>
      </div>
      {mayRespond && (
        <div class="actions">
          {!acknowledged && (
            <Button icon="tick" look="primary" onClick={opener(AcknowledgeDialog)}>
              Acknowledge all
            </Button>
          )}
          <Button icon="muted" onClick={opener(SilenceDialog)}>
            Silence all
          </Button>
        </div>
      )}
    </section>
  );
}
