/** Looks at the first notice of each lane: drops it, holds it, or gives it to a job. */
import { formatDuration } from '../lib/duration.js';
import { openingOf } from '../model/incident-key.js';
import type { Lane, Notice } from '../model/ledger.js';
import { earliest, type CheckRecord } from '../model/record.js';
import { oweClosing } from './changes.js';
import { expiryOf, giveUp, RETRY_FOR, reviewDeadLetter } from './dead-letters.js';
import type { DecisionContext } from './decision.js';
import { fateOf } from './fate.js';
import { join, leave, waitForCarrier } from './groups/membership.js';
import { redirect } from './hand-over.js';
import { believesInFailure, dropFirst, isFailure, isOpen, isProblem, pointAt } from './lanes.js';
import { follow, likelyChannel, whyBlocked } from './recipients.js';

const isInUse = (lane: Lane) => lane.owed.length > 0 || believesInFailure(lane) || lane.dead !== undefined;

/** A failure that has ended can still go to a fallback or, once it is retried, to a corrected address. */
const mayHandOver = ({ owed, dead }: Lane) =>
  (dead !== undefined && isProblem(dead.notice)) || owed.some(isProblem);

/** Moves every lane on, and gives the time at which one will next need a look. */
export function dispatch(record: CheckRecord, context: DecisionContext): number | undefined {
  if (!record.lanes) return undefined;
  for (const lane of record.lanes) {
    pointAt(lane, follow(lane, context));
    reviewDeadLetter(record, lane, context);
  }
  let next: number | undefined;
  // One lane can hand notices to another, earlier or new, so the round repeats until all are at rest.
  do {
    next = undefined;
    for (const lane of record.lanes) {
      if (!lane.job) next = earliest(next, dispatchLane(record, lane, context));
      next = earliest(next, expiryOf(record, lane));
    }
  } while (record.lanes.some((lane) => isRestless(record, lane, context)));

  // An idle lane knows what it was given, which matters as long as a failure can still be handed to it.
  const mayBeHanded = record.episode ?? record.lanes.some(mayHandOver);
  if (mayBeHanded || record.lanes.every(isInUse)) return next;
  const inUse = record.lanes.filter(isInUse);
  record.lanes = inUse.length > 0 ? inUse : undefined;
  return next;
}

function isRestless(record: CheckRecord, lane: Lane, { config, policy, now }: DecisionContext): boolean {
  const [first] = lane.owed;
  if (lane.job) return false;
  if (!first) return !record.episode && isOpen(lane);
  const fate = fateOf(record, lane, first, policy, now);
  return fate === 'drop' || (fate === 'hold' ? !first.held : whyBlocked(lane, first, config) === undefined);
}

function dispatchLane(record: CheckRecord, lane: Lane, context: DecisionContext): number | undefined {
  const { config, policy, now } = context;
  for (;;) {
    // However a lane came to be open, it is not left so once the alert is over.
    if (!record.episode && isOpen(lane)) oweClosing(record, lane, context);
    let notice = lane.owed[0];
    if (!notice) return record.episode && lane.dead ? undefined : void leave(lane);
    pointAt(lane, follow(notice.via ?? lane, context));
    if (isFailure(notice)) join(record, lane, context);

    const fate = fateOf(record, lane, notice, policy, now);
    if (fate !== 'send') lane.retry = undefined;
    if (fate === 'hold') {
      lane.owed[0] = { ...notice, held: true };
      // What only an acknowledgement keeps back still fails in its group, and keeps the group open.
      if (record.episode?.muted || !record.episode?.acknowledgement) leave(lane);
      return undefined;
    }
    if (fate === 'drop') {
      dropFirst(lane);
      continue;
    }
    if (notice.held) lane.owed[0] = notice = { ...notice, held: undefined, output: undefined, at: now };

    if (redirect(record, lane, context)) continue;
    const blocked = whyBlocked(lane, notice, config);
    if (blocked === undefined) return void assignJob(record, lane, notice, context);
    // Word that cannot go must not keep an incident open whose end can.
    if (believesInFailure(lane) && lane.owed.some((later) => !whyBlocked(lane, later, config))) {
      dropFirst(lane);
      continue;
    }
    if (notice.at + RETRY_FOR > now) return notice.at + RETRY_FOR;
    giveUp(record, lane, { error: `waited ${formatDuration(RETRY_FOR)}: ${blocked}`, settings: '' }, context);
  }
}

function assignJob(record: CheckRecord, lane: Lane, notice: Notice, context: DecisionContext): void {
  const { config, now, defaultDatacenter: home } = context;
  if (lane.group) return void (lane.job = waitForCarrier(lane.group, now));
  if (lane.incident) lane.opened ??= openingOf(record, home);
  const batched = !lane.incident && likelyChannel(lane, config)?.grouping !== 'alert';
  const windowEnd = notice.at + config.batchWindowMs;
  lane.job = context.jobFor(lane, batched, batched && windowEnd > now ? windowEnd : undefined);
}
