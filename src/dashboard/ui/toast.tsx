import { SECOND } from '../../lib/duration.js';
import type { Status } from '../api/types.js';
import { Cell, useCell } from '../lib/cell.js';
import { Icon } from './icon.js';

const SHOWN_MS = 5 * SECOND;

const latest = new Cell<{ text: string; tone: Status } | undefined>(undefined);

export function toast(text: string, tone: Status = 'passing'): void {
  const message = { text, tone };
  latest.set(message);
  setTimeout(() => latest.value === message && latest.set(undefined), SHOWN_MS);
}

export function Toasts() {
  const message = useCell(latest);
  return (
    <div class="toasts" role="status">
      {message && (
        <p class="toast">
          <Icon name={message.tone} />
          {message.text}
        </p>
      )}
    </div>
  );
}
