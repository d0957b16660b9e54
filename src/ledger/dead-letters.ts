/** What cannot be delivered stays in its lane, so that a retry can never overtake a later word. */
import { DAY } from '../lib/duration.js';
import { addEvent, type EventDetails } from '../model/history.js';
import type { DeadLetter, Lane, Notice } from '../model/ledger.js';
import { isSeenFailing, type CheckRecord } from '../model/record.js';
import type { DecisionContext } from './decision.js';
import { correctedDestination, owePresentChange, turnToFallbacks } from './hand-over.js';
import { forgetFailure, isClosing, isProblem, owe } from './lanes.js';
import { hasReachedPerson } from './reach.js';
import { destinationOf, whyBlocked } from './recipients.js';

export const RETRY_FOR = DAY;
const DEAD_LETTER_LIFE = 7 * DAY;

export function deliveryId(record: CheckRecord, notice: Notice): string {
  return `${record.id}.${notice.id}`;
}

export function describeDelivery(record: CheckRecord, lane: Lane, notice: Notice): EventDetails {
  const kind = notice.kind === 'forget' ? undefined : notice.kind;
  return { status: notice.status, deliveryId: deliveryId(record, notice), notifier: lane.notifier, kind };
}

/** Makes a dead letter of the lane's first notice, and turns to its fallbacks. */
export function giveUp(
  record: CheckRecord,
  lane: Lane,
  cause: Pick<DeadLetter, 'error' | 'settings' | 'exhausted'>,
  context: DecisionContext,
): void {
  const notice = lane.owed.shift();
  if (!notice) return;
  const attempts = lane.retry?.attempts ?? 0;
  lane.retry = undefined;
  addEvent(context, record, 'dead', {
    ...describeDelivery(record, lane, notice),
    attempts,
    detail: cause.error,
  });
  if (isProblem(notice)) turnToFallbacks(record, lane, notice, context);
  // A lane has one dead letter, and a change that was never told matters more than an acknowledgement.
  if (lane.dead && notice.kind === 'acknowledgement') return;
  lane.dead = {
    notice: notice.fallback ? { ...notice, fallback: [] } : notice,
    at: context.now,
    attempts,
    ...cause,
  };
}

/** Whether the lane's dead letter is the word that its recipient lacks about the present state. */
function isStillTrue({ episode }: CheckRecord, { dead, owed }: Lane): boolean {
  if (!dead || owed.length > 0) return false;
  return episode ? isProblem(dead.notice) && dead.notice.change === episode.change : isClosing(dead.notice);
}

/** Owes the dead letter again. A lane that then ends on a failure which is over gets its end from `dispatch`. */
export function retryDeadLetter(record: CheckRecord, lane: Lane, context: DecisionContext): void {
  if (!lane.dead) return;
  const { notice } = lane.dead;
  lane.dead = undefined;
  addEvent(context, record, 'retried', describeDelivery(record, lane, notice));
  // What is owed already is newer, and must not be followed by old news.
  if (lane.owed.length > 0) return;
  if (notice.kind === 'reminder' && !isSeenFailing(record)) return;
  if (!isClosing(notice) || !record.episode) owe(lane, { ...notice, at: context.now });
  if (isClosing(notice) || isProblem(notice)) owePresentChange(record, lane, context);
}

/** Whether the dead letter lacked nothing but a provider that answers, and somebody still needs it. */
export function awaitsProvider(record: CheckRecord, lane: Lane): boolean {
  if (!lane.dead?.exhausted || !isStillTrue(record, lane)) return false;
  return isClosing(lane.dead.notice) || !hasReachedPerson(record);
}

/** When the lane's dead letter is deleted, which one about a failure that is still open never is. */
export function expiryOf(record: CheckRecord, lane: Lane): number | undefined {
  if (!lane.dead || (isProblem(lane.dead.notice) && isStillTrue(record, lane))) return undefined;
  return lane.dead.at + DEAD_LETTER_LIFE;
}

/** A dead letter that is still true goes to any fallback that lacks it, and is tried again once its settings have changed. */
export function reviewDeadLetter(record: CheckRecord, lane: Lane, context: DecisionContext): void {
  if (!lane.dead) return;
  const { notice, settings } = lane.dead;
  const { config, policy, now } = context;
  if (isStillTrue(record, lane)) {
    if (isProblem(notice)) turnToFallbacks(record, lane, notice, context);
    const digest = destinationOf(lane, config)?.channel.digest ?? settings;
    const isMended =
      settings !== undefined && digest !== settings && whyBlocked(lane, notice, config) === undefined;
    if (isMended || correctedDestination(record, lane, notice, policy, now))
      retryDeadLetter(record, lane, context);
  }
  if ((expiryOf(record, lane) ?? Infinity) > now) return;
  lane.dead = undefined;
  if (isClosing(notice) && lane.owed.length === 0) forgetFailure(lane);
}
