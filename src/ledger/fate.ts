/** Whether a notice that is owed may go now. */
import type { Lane, Notice } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';
import { stillFails } from '../routing/aggregates.js';
import { findMute } from '../routing/mutes.js';
import type { Policy } from '../routing/policy.js';
import { subjectOf } from './decision.js';
import { correctedDestination } from './hand-over.js';
import { believesInFailure, hasMissedClosing, isClosing } from './lanes.js';
import { whyBlocked } from './recipients.js';

export type Fate = 'send' | 'drop' | 'hold';

/** Asked when a notice is given to a job, and again just before it is sent. */
export function fateOf(record: CheckRecord, lane: Lane, notice: Notice, policy: Policy, now: number): Fate {
  const { episode, confirmed } = record;
  if (notice.kind === 'forget') return 'drop';
  if (notice.kind === 'acknowledgement')
    return episode?.acknowledgement && believesInFailure(lane) ? 'send' : 'drop';
  if (isClosing(notice)) return believesInFailure(lane) || notice.unasked ? 'send' : 'drop';

  const isPresentChange = episode !== undefined && notice.change === episode.change;
  const isTrue = isPresentChange && notice.status === confirmed?.status;
  const isMuted = findMute(subjectOf(record, notice.status), policy, now) !== undefined;
  if (notice.kind === 'reminder') return isMuted || !isTrue || episode.acknowledgement ? 'drop' : 'send';

  const knowsAlready = believesInFailure(lane) && !hasMissedClosing(lane);
  const wakesSomebodyNew = isAcknowledgedAt(record, lane) && !lane.passive && !knowsAlready;
  // What was held back once is worth sending only while it is true.
  const isKeptBack =
    isMuted || wakesSomebodyNew || (notice.held === true && !(isTrue && stillFails(record, policy)));
  return !isKeptBack ? 'send' : isPresentChange ? 'hold' : 'drop';
}

function isAcknowledgedAt({ episode }: CheckRecord, { group }: Lane): boolean {
  const { acknowledgement } = episode ?? {};
  return acknowledgement !== undefined && (acknowledgement.through?.includes(group?.id ?? '') ?? true);
}

/** Set if a notice whose fate is to be sent cannot go to the lane's recipient as things are. */
export function hindranceOf(record: CheckRecord, lane: Lane, notice: Notice, policy: Policy, now: number) {
  return whyBlocked(lane, notice, policy.config) ?? correctedDestination(record, lane, notice, policy, now);
}
