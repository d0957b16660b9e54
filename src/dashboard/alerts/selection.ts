import type { AlertView } from '../api/types.js';
import { Cell } from '../lib/cell.js';

/** The alerts that are ticked, by id. One that begins later never joins by itself. */
export const selection = new Cell<ReadonlyMap<string, AlertView>>(new Map());

export function select(alerts: readonly AlertView[], isOn: boolean): void {
  const next = new Map(selection.value);
  for (const alert of alerts) {
    if (isOn) next.set(alert.id, alert);
    else next.delete(alert.id);
  }
  selection.set(next);
}

export const clearSelection = () => selection.set(new Map());
