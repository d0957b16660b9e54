/** What cannot be delivered stays in its lane, so that a retry can never overtake a later word. */
import { DAY } from '../lib/duration.js';
import { note, type EventDetails } from '../model/history.js';
import {
  isConfirmedFailing,
  type CheckRecord,
  type DeadLetter,
  type Lane,
  type Notice,
} from '../model/record.js';
import { channelOf, closingKind, isFailure, isOpen, laneTo, newNotice, owe } from './lanes.js';
import type { DecisionContext } from './decision.js';

export const RETRY_FOR = DAY;
export const DEAD_LETTER_LIFE = 7 * DAY;

export function deliveryId(record: CheckRecord, notice: Notice): string {
  return `${record.id}.${notice.id}`;
}

export function describeDelivery(record: CheckRecord, lane: Lane, notice: Notice): EventDetails {
  const kind = notice.kind === 'forget' ? undefined : notice.kind;
  return { status: notice.status, deliveryId: deliveryId(record, notice), notifier: lane.notifier, kind };
}

/** Makes a dead letter of the lane's first notice, and turns to the profile's fallback. */
export function giveUp(
  record: CheckRecord,
  lane: Lane,
  cause: Pick<DeadLetter, 'error' | 'deniedSettings'>,
  step: DecisionContext,
): void {
  const notice = lane.owed.shift();
  if (!notice) return;
  const attempts = lane.retry?.attempts ?? 0;
  lane.retry = undefined;
  note(step, record, 'dead', { ...describeDelivery(record, lane, notice), attempts, detail: cause.error });
  // A failure that was never told matters more than whatever dies after it.
  const keepsEarlier = lane.dead?.notice.kind === 'problem' && notice.kind === 'acknowledgement';
  if (!keepsEarlier) lane.dead = { notice, at: step.now, attempts, ...cause };

  const profile = lane.profile === undefined ? undefined : step.config.profiles.get(lane.profile);
  if (!profile || notice.kind !== 'problem') return;
  for (const destination of profile.fallback) {
    const fallback = laneTo(record, destination, profile, step);
    const last = fallback.owed.findLast(isFailure)?.status ?? fallback.told;
    const hasFailedToo = fallback.dead?.notice.since === notice.since;
    const knowsAlready = isOpen(fallback) && last === notice.status;
    if (!hasFailedToo && !knowsAlready) replay(record, fallback, { ...notice, id: step.newId() }, step);
  }
}

export function retryDeadLetter(record: CheckRecord, lane: Lane, step: DecisionContext): void {
  if (!lane.dead) return;
  const { notice } = lane.dead;
  lane.dead = undefined;
  note(step, record, 'retried', describeDelivery(record, lane, notice));
  replay(record, lane, notice, step);
}

/** Whether the lane's dead letter is the word that its destination lacks about the present state. */
export function diedOnPresentState({ confirmed }: CheckRecord, { dead }: Lane): boolean {
  return (
    dead !== undefined && dead.notice.status === confirmed?.status && dead.notice.since === confirmed.since
  );
}

/** Retries what refused credentials kept back, once the settings are others and if it is still wanted. */
export function retryIfMended(record: CheckRecord, lane: Lane, step: DecisionContext): void {
  const refused = lane.dead?.deniedSettings;
  if (refused === undefined || lane.owed.length > 0 || record.episode?.acknowledgement) return;
  const mended = (channelOf(lane, step.config)?.digest ?? refused) !== refused;
  if (mended && diedOnPresentState(record, lane)) retryDeadLetter(record, lane, step);
}

/** Owes an old notice where it still tells something, and then the present state if that differs. */
function replay(record: CheckRecord, lane: Lane, notice: Notice, step: DecisionContext): void {
  const status = record.confirmed?.status ?? 'passing';
  const isCurrent = notice.status === status;
  if (isCurrent || notice.kind === 'problem') {
    const output = isCurrent && status !== 'passing' ? undefined : notice.output;
    owe(lane, { ...notice, output, at: step.now });
  }
  if (!isCurrent)
    owe(lane, newNotice(record, isConfirmedFailing(record) ? 'problem' : closingKind(record), step));
}
