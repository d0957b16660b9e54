import { isMaintenance, type Check } from '../model/check.js';
import { isSeenFailing } from '../model/record.js';
import type { Inhibitions } from '../routing/inhibition.js';
import { isSidecar } from '../routing/node-relations.js';
import type { CheckTable } from '../state/check-table.js';
import type { Edit } from './edit.js';

const DEPTHS = 4;

/** A check can be muted only by one of a lesser depth, or in a chain of inhibitions of the same. */
function depthOf(check: Check, inhibitions: Inhibitions): number {
  if (isMaintenance(check)) return 0;
  if (inhibitions.isSource(check)) return inhibitions.isTarget(check) ? 1 : 0;
  return isSidecar(check) ? 3 : 2;
}

/**
 * Orders edits that take several commits, between which pages already go out: a mute arrives before the
 * failures that it hides, and lifts after their recoveries. New outputs go last, since a newer push may cut this
 * one short.
 */
export function inStormOrder(edits: readonly Edit[], table: CheckTable, inhibitions: Inhibitions): Edit[] {
  const ranks = Array.from({ length: 2 * DEPTHS + 1 }, (): Edit[] => []);
  // Two edits of one check must stay in their order.
  const rankOf = new Map<string, number>();
  for (const edit of edits) {
    const record = table.records.get(edit.id);
    const fails = edit.check
      ? edit.check.status !== 'passing'
      : !edit.isInput && record && isSeenFailing(record);
    const check = fails ? (edit.check ?? record?.check) : (record?.check ?? edit.check);
    const depth = check ? depthOf(check, inhibitions) : 0;
    // A carrier's job ends only once all its members have their results.
    const own = record?.carries ? 2 * DEPTHS - 1 : fails ? depth : 2 * DEPTHS - 1 - depth;
    const isRestated =
      depth > 1 && record && !record.absent && !record.removed && record.check.status === edit.check?.status;
    const rank = Math.max(isRestated ? 2 * DEPTHS : own, rankOf.get(edit.id) ?? 0);
    rankOf.set(edit.id, rank);
    ranks[rank]?.push(edit);
  }
  return ([] as Edit[]).concat(...ranks);
}
