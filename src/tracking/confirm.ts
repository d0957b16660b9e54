/** Decides when what was observed counts. */
import type { Config } from '../config/config.js';
import type { Status } from '../model/check.js';
import { addEvent } from '../model/history.js';
import { isConfirmedFailing, isSeenFailing, type CheckRecord } from '../model/record.js';
import { crashLoop } from './crash-loop.js';
import type { Moment } from './observe.js';
import { thresholdFor } from './threshold.js';
import { LONGEST_VACANCY_MS } from './vacancy.js';

const ALTERNATING_THRESHOLDS = 3;

export interface PendingChange {
  at: number;
  status: Status;
  since: number;
  cause: 'held' | 'absent' | 'alternating' | 'flapping' | 'looping';
}

/** The change that will be confirmed next if nothing else is observed. An absent check stays until `keptUntil`. */
export function pendingChange(record: CheckRecord, config: Config, keptUntil = 0): PendingChange | undefined {
  const { check, absent, vacancy, heldSince } = record;
  if (record.removed) return undefined;
  if (absent && !vacancy) {
    const at = Math.max(heldSince + thresholdFor(check, config).ms, keptUntil);
    return { at, status: 'passing', since: heldSince, cause: 'absent' };
  }
  const next = pendingStatus(record, config);
  if (!vacancy) return next;
  const at = vacancy.since + LONGEST_VACANCY_MS;
  return next && next.at < at ? next : { at, status: 'passing', since: at, cause: 'absent' };
}

function pendingStatus(record: CheckRecord, config: Config): PendingChange | undefined {
  const { check, confirmed, heldSince, failingSince, bounces, runBy } = record;
  const onlyNoticed = confirmed?.flapping && !confirmed.looping;
  if (confirmed?.status === check.status && !onlyNoticed) {
    // Only what is confirmed expires, so that no expiry takes the place of a page.
    const at = check.sender?.expiry?.at;
    return at === undefined ? undefined : { at, status: 'passing', since: at, cause: 'absent' };
  }

  const { ms } = thresholdFor(check, config);
  let next: PendingChange = { at: heldSince + ms, status: check.status, since: heldSince, cause: 'held' };
  if (runBy !== undefined) return { ...next, at: Math.max(next.at, runBy) };
  if (!isSeenFailing(record)) return next;

  const open = isConfirmedFailing(record);
  if (failingSince !== undefined && (confirmed?.status !== 'critical' || onlyNoticed)) {
    const at = failingSince + ALTERNATING_THRESHOLDS * ms;
    // It has been critical part of the time, and the worse status is the one that pages.
    if (at < next.at) next = { at, status: 'critical', since: failingSince, cause: 'alternating' };
  }
  const loop = config.crashLoops ? crashLoop(record, ms) : undefined;
  if (loop && loop.at < next.at) next = { ...loop, cause: 'looping' };
  if (!open && bounces && config.flapNotice && bounces.count >= config.flapNotice.changes) {
    const at = Math.max(heldSince, bounces.since + config.flapNotice.forMs);
    if (at < next.at) next = { at, status: check.status, since: bounces.since, cause: 'flapping' };
  }
  return next;
}

const DETAILS = {
  held: undefined,
  alternating: 'it alternates between warning and critical',
  flapping: 'it keeps bouncing below its threshold',
  looping: 'it fails most of the time, though never for a whole threshold',
};

export function confirm(record: CheckRecord, { status, since, cause }: PendingChange, moment: Moment): void {
  const wasFailing = isConfirmedFailing(record);
  if (cause === 'looping') record.confirmed = { status, since, flapping: true, looping: true };
  else record.confirmed = cause === 'flapping' ? { status, since, flapping: true } : { status, since };
  if (cause === 'absent') {
    const expiry = record.absent ? undefined : record.check.sender?.expiry;
    if (expiry) {
      record.check = { ...record.check, output: expiry.words, expired: true };
      record.absent = true;
    }
    record.removed = true;
    record.vacancy = record.runBy = undefined;
    addEvent(moment, record, 'removed', { detail: expiry?.words });
  } else if (wasFailing || status !== 'passing') {
    addEvent(moment, record, 'confirmed', { status, detail: DETAILS[cause] });
  }
}
