import { SECOND } from '../../lib/duration.js';
import { Cell } from './cell.js';

let skew = 0;

/** The daemon's time, so that countdowns are right on a device whose clock is not. */
export const now = new Cell(Date.now());
setInterval(() => now.set(Date.now() + skew), SECOND);

export function setDaemonTime(time: string): void {
  skew = Date.parse(time) - Date.now();
}
