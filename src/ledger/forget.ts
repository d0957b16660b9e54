import { confirmedOutput, type CheckRecord } from '../model/record.js';
import { confirm } from '../tracking/confirm.js';
import { applyChange } from './changes.js';
import type { DecisionContext } from './decision.js';

/** Removes the check at once, with no threshold. Whoever was told of its failure is told that it was removed. */
export function forgetCheck(record: CheckRecord, context: DecisionContext): void {
  if (record.removed) return;
  const { status = 'passing', flapping } = record.confirmed ?? {};
  const previous = { status, output: confirmedOutput(record), flapping };
  const { now } = context;
  record.absent = true;
  record.heldSince = now;
  confirm(record, { at: now, status: 'passing', since: now, cause: 'absent' }, context);
  applyChange(record, previous, context);
}
