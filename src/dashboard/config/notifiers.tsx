import { NotifierCard } from '../deliveries/notifier-card.js';
import { Button } from '../ui/button.js';
import { openDialog } from '../ui/dialog.js';
import { Card } from '../ui/layout.js';
import { AddButton } from './item-row.js';
import { NotifierEditor } from './notifier-editor.js';
import type { Settings } from './settings.js';

export function Notifiers({ settings }: { settings: Settings }) {
  return (
    <Card
      title="Notifiers"
      about="The ways to reach people. Secrets can be replaced here, but never read."
      actions={<AddButton noun="notifier" editor={<NotifierEditor settings={settings} />} />}
    >
      <ul class="cards card-body">
        {settings.notifiers.map((notifier) => (
          <NotifierCard key={notifier.name} notifier={notifier}>
            <Button onClick={() => openDialog(<NotifierEditor settings={settings} name={notifier.name} />)}>
              Edit
            </Button>
          </NotifierCard>
        ))}
      </ul>
    </Card>
  );
}
