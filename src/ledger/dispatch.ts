/** Looks at the first notice of each lane: drops it, holds it, or gives it to a job. */
import type { Destination } from '../config/config.js';
import type { Channel } from '../model/channel.js';
import { formatDuration } from '../lib/duration.js';
import {
  draftOfLane,
  earliest,
  isSeenFailing,
  type CheckRecord,
  type Lane,
  type Notice,
} from '../model/record.js';
import { findMute } from '../routing/mutes.js';
import type { Policy } from '../routing/policy.js';
import { failingDestinationOf } from '../routing/profiles.js';
import { DEAD_LETTER_LIFE, giveUp, RETRY_FOR, retryIfMended } from './dead-letters.js';
import {
  channelOf,
  currentDestination,
  hasReachedAnyone,
  isClosing,
  isFailure,
  isOpen,
  likelyChannel,
} from './lanes.js';
import { subjectOf, type DecisionContext } from './decision.js';

export type Verdict = 'send' | 'drop' | 'hold';

/** Asked when a notice is given to a job, and again just before it is sent. */
export function judge(record: CheckRecord, lane: Lane, notice: Notice, policy: Policy, now: number): Verdict {
  if (notice.kind === 'forget') return 'drop';
  if (!isFailure(notice)) return (lane.told ?? lane.unsure ?? notice.unasked) ? 'send' : 'drop';

  const overtaken = notice.output !== undefined;
  const muted = findMute(subjectOf(record, notice.status), policy, now) !== undefined;
  if (notice.kind === 'reminder')
    return muted || overtaken || record.episode?.acknowledgement ? 'drop' : 'send';
  if (muted || (notice.held && (overtaken || !isSeenFailing(record)))) return overtaken ? 'drop' : 'hold';
  return 'send';
}

export function whyUnfit({ name, enabled, notReady }: Channel): string | undefined {
  return enabled ? notReady : `${name} is not enabled`;
}

/** Why the lane's notifier cannot send at present. Overrides that have left their profile are the job's to judge. */
export function obstacle(lane: Lane, { config }: Policy): string | undefined {
  if (!likelyChannel(lane, config)) return `no notifier is named ${lane.notifier}`;
  const channel = channelOf(lane, config);
  return channel && whyUnfit(channel);
}

/** A destination that has heard nothing yet follows its profile, so that a corrected override heals it. */
export function correctedDestination(record: CheckRecord, lane: Lane, { config }: Policy) {
  if (lane.told !== undefined || lane.owed[0]?.kind !== 'problem') return undefined;
  const current = currentDestination(lane, config);
  // Word of a failing destination goes round its profile on purpose.
  if (!current || failingDestinationOf(record) !== undefined) return undefined;
  const there = record.lanes?.find(({ destination }) => destination === current.id);
  return !there || (there.owed.length === 0 && there.told === undefined) ? current : undefined;
}

/** Moves every lane on, and gives the time at which one will next need a look. */
export function dispatch(record: CheckRecord, step: DecisionContext): number | undefined {
  if (!record.lanes) return undefined;
  let next: number | undefined;
  // Giving up or redirecting may add a lane, which this loop must reach too.
  for (let at = 0; at < record.lanes.length; at++) {
    const lane = record.lanes[at];
    if (!lane) break;
    retryIfMended(record, lane, step);
    if (!lane.job) next = earliest(next, dispatchLane(record, lane, step));
    if (lane.dead && lane.dead.at + DEAD_LETTER_LIFE <= step.now) expireDeadLetter(record, lane);
    next = earliest(next, lane.dead && lane.dead.at + DEAD_LETTER_LIFE);
  }
  const inUse = record.lanes.filter(
    (lane) => lane.owed.length > 0 || (lane.told ?? lane.unsure ?? lane.dead),
  );
  record.lanes = inUse.length > 0 ? inUse : undefined;
  return next;
}

function dispatchLane(record: CheckRecord, lane: Lane, step: DecisionContext): number | undefined {
  for (let notice = lane.owed[0]; notice; notice = lane.owed[0]) {
    const verdict = judge(record, lane, notice, step.policy, step.now);
    if (verdict === 'drop') {
      drop(record, lane, notice);
      continue;
    }
    if (verdict === 'hold') {
      lane.owed[0] = { ...notice, held: true };
      lane.retry = undefined;
      // Escalation counts from the first page, which has yet to go out.
      if (record.episode && !hasReachedAnyone(record, step.config)) record.episode.startedAt = undefined;
      return undefined;
    }
    if (notice.held) lane.owed[0] = notice = { ...notice, held: undefined, at: step.now };

    const corrected = correctedDestination(record, lane, step.policy);
    if (corrected) redirect(record, lane, corrected, step);
    const problem = obstacle(lane, step.policy);
    if (problem === undefined) {
      const batched = likelyChannel(lane, step.config)?.grouping !== 'alert';
      const windowEnd = notice.at + step.config.batchWindowMs;
      lane.job = step.jobFor(
        lane.destination,
        batched,
        batched && windowEnd > step.now ? windowEnd : undefined,
      );
      return undefined;
    }
    if (notice.at + RETRY_FOR > step.now) return notice.at + RETRY_FOR;
    giveUp(record, lane, { error: `waited ${formatDuration(RETRY_FOR)}: ${problem}` }, step);
  }
  return undefined;
}

function redirect(record: CheckRecord, lane: Lane, corrected: Destination, step: DecisionContext): void {
  const { destination, notifier, profile, unsure } = lane;
  // The failure may have reached the old address, which is therefore owed its end.
  const end = unsure && !isOpen(lane) ? lane.owed.findLast(isClosing) : undefined;
  const owed = end ? [{ ...end, id: step.newId() }] : [];
  const left = draftOfLane({ destination, notifier, profile, unsure, owed });
  const there = record.lanes?.find((other) => other.destination === corrected.id);
  lane.unsure = there?.unsure;
  // Emptied and not removed, since `dispatch` is walking the list. It drops the lanes that are not in use.
  if (there) there.unsure = there.dead = undefined;
  record.lanes = [...(record.lanes ?? []), left];
  lane.destination = corrected.id;
  if (corrected.id !== corrected.notifier) step.destinations.set(corrected.id, corrected);
}

function drop(record: CheckRecord, lane: Lane, notice: Notice): void {
  lane.owed.shift();
  lane.retry = undefined;
  if (isClosing(notice)) forgetFailure(lane);
  // Should the status come back, this destination has still not heard of it.
  const { episode } = record;
  const wasTheLastWord = notice.kind === 'problem' && !lane.owed.some(isFailure);
  if (wasTheLastWord && episode?.announced === notice.status) episode.announced = undefined;
}

function forgetFailure(lane: Lane): void {
  lane.told = lane.unsure = lane.memo = undefined;
}

function expireDeadLetter(record: CheckRecord, lane: Lane): void {
  lane.dead = undefined;
  if (!record.episode && lane.owed.length === 0) forgetFailure(lane);
}
