/** Takes observations into a record. Nothing here confirms or announces. */
import type { Config } from '../config/config.js';
import { worstStatus, type Check, type Status } from '../model/check.js';
import { formatDuration } from '../lib/duration.js';
import { addEvent, type EventSink } from '../model/history.js';
import { draftOf, isSeenFailing, sameData, type CheckRecord } from '../model/record.js';
import type { Origin } from '../model/report.js';
import { withSpell } from './crash-loop.js';
import { firstRunDeadline } from './first-run.js';
import { thresholdFor } from './threshold.js';
import { mayBeReaped } from './vacancy.js';

export interface Moment extends EventSink {
  readonly config: Config;
}

export function sameObservation(a: Check, b: Check): boolean {
  if (a === b) return true;
  return (
    a.status === b.status &&
    a.output === b.output &&
    a.check === b.check &&
    a.service === b.service &&
    a.notes === b.notes &&
    a.datacenterAlias === b.datacenterAlias &&
    sameData(a.tags, b.tags) &&
    sameData(a.labels, b.labels) &&
    sameData(a.annotations, b.annotations) &&
    sameData(a.sender, b.sender) &&
    sameData(a.consul, b.consul) &&
    sameData(a.causes, b.causes)
  );
}

/** When the last of these changed. The present cannot be earlier. */
export function latestChange(records: Iterable<CheckRecord>): number {
  let latest = -Infinity;
  for (const { heldSince } of records) if (heldSince > latest) latest = heldSince;
  return latest;
}

/** `previous` is a removed check's record, whose destinations may still be owed something. */
export function firstSeen(
  { id, origin, check }: { id: string; origin: Origin; check: Check },
  previous: CheckRecord | undefined,
  moment: Moment,
): CheckRecord {
  const record = draftOf({ version: '', id, origin, check, heldSince: moment.now, lanes: previous?.lanes });
  record.runBy = firstRunDeadline(undefined, check, moment.now);
  record.servers = check.consul?.servers;
  if (check.status === 'passing') record.confirmed = { status: 'passing', since: moment.now };
  else {
    record.failingSince = moment.now;
    notePending(record, moment);
  }
  return record;
}

export function observe(record: CheckRecord, check: Check, moment: Moment): void {
  const { confirmed, check: before } = record;
  const hadNotRun = record.runBy !== undefined;
  record.runBy = firstRunDeadline(record, check, moment.now);
  if (record.servers === undefined || check.status === 'passing')
    record.servers = check.consul?.servers ?? record.servers;
  // A vacancy is no break in the failure.
  if (record.vacancy) record.absent = record.vacancy = undefined;
  const hasRun = hadNotRun && record.runBy === undefined;
  const changed = record.absent === true || before.status !== check.status || hasRun;
  if (!sameObservation(before, check)) record.check = check;
  if (!changed) return;
  if (confirmed) {
    const output = confirmed.status === check.status ? undefined : (confirmed.output ?? before.output);
    record.confirmed = {
      status: confirmed.status,
      since: confirmed.since,
      output,
      flapping: confirmed.flapping,
      looping: confirmed.looping,
    };
  }
  // An absence that did not hold is not health: next to a failure, it is part of it.
  const ended = record.absent ? worstStatus([before.status, check.status]) : before.status;
  record.absent = undefined;
  restartHold(record, hadNotRun ? 'passing' : ended, moment);
}

export function observeAbsence(record: CheckRecord, moment: Moment): void {
  if (record.absent) return;
  record.absent = true;
  if (mayBeReaped(record, moment.now)) record.vacancy = { since: moment.now };
  else endVacancy(record, moment);
}

/** From now on the check is merely absent. */
export function endVacancy(record: CheckRecord, moment: Moment): void {
  record.vacancy = undefined;
  restartHold(record, record.runBy === undefined ? record.check.status : 'passing', moment);
}

/** For a listing that holds only what fails, where leaving is how a check recovers. */
export function observeUnlisted(record: CheckRecord, moment: Moment): void {
  observeAbsence(record, moment);
  if (record.vacancy) endVacancy(record, moment);
}

/** `ended` is the status of the stretch that is over. */
function restartHold(record: CheckRecord, ended: Status, moment: Moment): void {
  const { now, config } = moment;
  const { bounces } = record;
  const { ms } = thresholdFor(record.check, config);
  const hadHeld = now - record.heldSince >= ms;
  const stretch = { from: record.heldSince, to: now, status: ended };
  record.spells = config.crashLoops && !hadHeld ? withSpell(record.spells, stretch, ms) : undefined;
  const stillBouncing = bounces && !hadHeld;
  record.bounces =
    config.flapNotice &&
    (stillBouncing ? { ...bounces, count: bounces.count + 1 } : { count: 1, since: now });
  record.heldSince = now;
  const unsteadySince = hadHeld ? now : (record.failingSince ?? now);
  record.failingSince = isSeenFailing(record) ? unsteadySince : undefined;
  notePending(record, moment);
}

function notePending(record: CheckRecord, moment: Moment): void {
  if (!moment.events) return;
  const { ms } = thresholdFor(record.check, moment.config);
  const { status } = record.check;
  if (ms === 0) return;
  if (record.absent) {
    addEvent(moment, record, 'pending', { detail: `absent; removed in ${formatDuration(ms)}` });
  } else if (record.runBy !== undefined) {
    addEvent(moment, record, 'pending', { status, detail: 'Consul shows no result of a first run yet' });
  } else if (status === (record.confirmed?.status ?? 'passing')) {
    addEvent(moment, record, 'cancelled', { status, detail: 'the change did not hold' });
  } else {
    addEvent(moment, record, 'pending', { status, detail: `confirmed in ${formatDuration(ms)} if it holds` });
  }
}
