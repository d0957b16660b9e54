import { useMay } from '../api/rights.js';
import { getAll } from '../api/client.js';
import type { AlertView } from '../api/types.js';
import { useCell } from '../lib/cell.js';
import { count, plural } from '../lib/format.js';
import type { Query } from '../lib/router.js';
import { Button, useQuietAction } from '../ui/button.js';
import { openDialog } from '../ui/dialog.js';
import { Tick } from '../ui/tick.js';
import { AcknowledgeDialog, SilenceDialog } from './alert-dialogs.js';
import { clearSelection, select, selection } from './selection.js';

export const readAlerts = (filters: Query) => getAll<AlertView>('alerts', filters);

/** Its box selects every alert that the filters let through, shown or not. */
export function SelectionBar({ filters, total }: { filters: Query; total: number }) {
  const selected = [...useCell(selection).values()];
  const { run } = useQuietAction();
  if (!useMay('respond') || total + selected.length === 0) return null;
  const firing = selected.filter(({ state }) => state === 'firing');
  const selectAll = () => run(async () => select(await readAlerts(filters), true));
  return (
    <div class={`selection-bar ${selected.length > 0 ? 'active' : ''}`}>
      <Tick
        label="Select all"
        shortcut="*"
        ticked={selected.length}
        total={total}
        onChange={(isOn) => (isOn ? selectAll() : clearSelection())}
      />
      <span aria-live="polite">
        {selected.length > 0 ? <b>{count(selected.length)} selected</b> : plural(total, 'alert')}
      </span>
      {selected.length > 0 && (
        <div class="actions">
          {firing.length > 0 && (
            <Button
              icon="tick"
              look="primary"
              shortcut="a"
              onClick={() => openDialog(<AcknowledgeDialog alerts={firing} />)}
            >
              Acknowledge {count(firing.length)}
            </Button>
          )}
          <Button icon="muted" shortcut="s" onClick={() => openDialog(<SilenceDialog alerts={selected} />)}>
            Silence {count(selected.length)}
          </Button>
          <Button icon="close" label="Clear the selection" look="plain" onClick={clearSelection} />
        </div>
      )}
    </div>
  );
}
