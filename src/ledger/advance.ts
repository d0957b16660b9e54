/**
 * The ledger decides, for one check at a time, who is owed what. It is pure: it changes a draft of the
 * check's record, and sends nothing. This file is its whole pipeline.
 */
import { confirmedOutput, earliest, type CheckRecord } from '../model/record.js';
import { confirm, pendingChange } from '../tracking/confirm.js';
import { announce } from './announce.js';
import { applyChange } from './changes.js';
import type { DecisionContext } from './decision.js';
import { dispatch } from './dispatch.js';
import { neededUntil, reviewSurroundings } from './surroundings.js';

/**
 * Does all that is due for one record: confirms, routes, and hands notices to jobs. Every change to a
 * record ends here, and calling it twice changes nothing more.
 */
export function advance(record: CheckRecord, context: DecisionContext): void {
  reviewSurroundings(record, context);
  const keptUntil = neededUntil(record, context.policy);
  let pending = pendingChange(record, context.config, keptUntil);
  while (pending && pending.at <= context.now) {
    const { status = 'passing', flapping } = record.confirmed ?? {};
    const previous = { status, output: confirmedOutput(record), flapping };
    confirm(record, pending, context);
    applyChange(record, previous, context);
    pending = pendingChange(record, context.config, keptUntil);
  }
  const nextAnnouncement = announce(record, context);
  const nextChange = earliest(pending?.at, record.runBy);
  record.wakeAt = earliest(earliest(nextChange, nextAnnouncement), dispatch(record, context));
}
