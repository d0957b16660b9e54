import { confirmedOutput, earliest, type CheckRecord } from '../model/record.js';
import { confirm, pendingChange } from '../tracking/confirm.js';
import { announce } from './announce.js';
import { applyChange } from './changes.js';
import { dispatch } from './dispatch.js';
import type { DecisionContext } from './decision.js';

/**
 * Does all that is due for one record: confirms, routes, and hands notices to jobs. Every change to a
 * record ends here, and calling it twice changes nothing more.
 */
export function advance(record: CheckRecord, step: DecisionContext): void {
  let pending = pendingChange(record, step.config);
  while (pending && pending.at <= step.now) {
    const { status = 'passing', flapping } = record.confirmed ?? {};
    const previous = { status, output: confirmedOutput(record), flapping };
    confirm(record, pending, step);
    applyChange(record, previous, step);
    pending = pendingChange(record, step.config);
  }
  const nextAnnouncement = announce(record, step);
  const announced = record.episode?.announced;
  record.wakeAt = earliest(earliest(pending?.at, nextAnnouncement), dispatch(record, step));
  // Dropping a muted notice can leave the alert unannounced again.
  if (record.episode?.announced !== announced) advance(record, step);
}
