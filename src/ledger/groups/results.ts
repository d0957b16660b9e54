/** Writes what became of a digest into its members' lanes, and into its carrier. */
import type { Lane, Notice } from '../../model/ledger.js';
import type { CheckRecord } from '../../model/record.js';
import type { DecisionContext } from '../decision.js';
import { believesInFailure, dropFirst, forgetFailure, isClosing, isFailure, isProblem } from '../lanes.js';
import { markUnsure, recordResult, type SendResult } from '../results.js';
import type { Digest, Part } from './digest.js';
import { waitForCarrier } from './membership.js';

/** The first notice may have arrived, as part of the carrier's incident. */
export function markMemberUnsure(lane: Lane, carrier: Lane): void {
  markUnsure(lane);
  if (believesInFailure(lane)) lane.opened = carrier.opened;
}

/**
 * What a send to the group's incident means for a member with these notices. A recovery that only came along with
 * another's failure has yet to close the incident, so it is not given up with that.
 */
export function resultAtIncident(
  [first]: readonly Notice[],
  digest: Digest | undefined,
  sent: SendResult,
): SendResult {
  const result = { ...sent, alerts: 1 };
  const { outcome, policy } = result;
  if (outcome.ok || !first || !isClosing(first)) return result;
  if (!digest?.parts.some(({ notices: [other] }) => other && isFailure(other))) return result;
  const maxRetry = policy.maxRetry === undefined ? undefined : Infinity;
  return { ...result, outcome: { ...outcome, permanent: false }, policy: { ...policy, maxRetry } };
}

/** Each member retries, gives up and turns to its fallbacks by itself. With no result, the part is dropped. */
export function recordPart(
  record: CheckRecord,
  lane: Lane,
  { taken, notices }: Pick<Part, 'taken' | 'notices'>,
  sent: { result: SendResult; carrier: Lane } | undefined,
  context: DecisionContext,
): void {
  const { group, begunAt, job, retry } = lane;
  if (!group) return;
  // A member that only came along with newer ones loses none of its own tries, unless no try can succeed.
  const failure = sent && !sent.result.outcome.ok ? sent.result.outcome : undefined;
  if (sent && failure && !failure.denied && retry && job && job.at > sent.result.endedAt) {
    if (failure.uncertain) markMemberUnsure(lane, sent.carrier);
    return;
  }
  lane.job = undefined;
  for (const notice of lane.owed[0]?.id === taken[0]?.id ? taken : []) {
    // The backlog may have been shortened while the digest was under way.
    if (lane.owed[0]?.id !== notice.id) lane.owed.unshift(notice);
    if (!sent || !notices.includes(notice)) dropFirst(lane);
    else {
      const { opened } = sent.carrier;
      const groupPage = opened ? `${opened.key} ${opened.at}` : sent.result.runId;
      recordResult(record, lane, { groupPage, ...sent.result }, context);
      if (!sent.result.outcome.ok) break;
    }
  }
  // A recovery in the middle of the part has taken the lane out of the group that went on to tell its next failure.
  if (believesInFailure(lane))
    Object.assign(lane, { group, begunAt, opened: sent?.carrier.opened ?? lane.opened });
  rejoinWait(lane);
}

function rejoinWait(lane: Lane): void {
  lane.job = lane.job && lane.group && waitForCarrier(lane.group, lane.job.at);
}

export function endCarrierJob(lane: Lane): void {
  lane.owed = [];
  lane.job = undefined;
}

export function recordDigest(
  record: CheckRecord,
  lane: Lane,
  { action, parts, failing }: Digest,
  { outcome, endedAt, reopened }: SendResult,
): void {
  endCarrierJob(lane);
  const { carries } = record;
  if (!carries || !outcome.ok) return;
  if (action === 'acknowledge') {
    const at = parts.reduce((last, part) => Math.max(last, part.record.episode?.acknowledgement?.at ?? 0), 0);
    record.carries = { ...carries, toldOfAcknowledgement: at };
    return;
  }
  if (failing.length === 0) {
    forgetFailure(lane);
    record.carries = { group: carries.group, since: endedAt };
    return;
  }
  let { escalatedMs, acknowledged } = carries;
  for (const { record: member, notices } of parts) {
    // The end of an acknowledgement starts the escalation again.
    if (acknowledged && !member.episode?.acknowledgement && notices.some(isProblem))
      acknowledged = escalatedMs = undefined;
    for (const { afterMs } of notices)
      if (afterMs !== undefined) escalatedMs = Math.max(escalatedMs ?? 0, afterMs);
  }
  record.carries = { ...carries, sentAt: endedAt, escalatedMs, acknowledged };
  if (reopened) lane.acknowledged = undefined;
  lane.memo = outcome.memos?.[carries.group.id] ?? lane.memo;
}
