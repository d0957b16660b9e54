import { hash } from 'node:crypto';
import type { Lane, Notice } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';
import type { DecisionContext } from './decision.js';
import { hasMissedClosing, isFailure } from './lanes.js';

const SHARED_LENGTH = 8;

/**
 * Journals a notice that has just arrived, if it is the first word of a failure to a person's destination.
 * `groupPage` names the digest or the incident in which a group was told.
 */
export function notePage(
  { id }: CheckRecord,
  lane: Lane,
  notice: Notice,
  groupPage: string | undefined,
  { journal, now }: DecisionContext,
): void {
  if (!journal || lane.passive || !isFailure(notice) || (lane.told && !hasMissedClosing(lane))) return;
  const shared = groupPage && hash('sha1', groupPage, 'base64url').slice(0, SHARED_LENGTH);
  const { destination } = lane;
  journal.push({ id, entry: { at: now, kind: 'paged', status: notice.status, destination, shared } });
}
