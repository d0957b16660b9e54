/** Decides when what was observed counts. */
import type { Config } from '../config/config.js';
import type { Status } from '../model/check.js';
import { addEvent } from '../model/history.js';
import { isConfirmedFailing, isSeenFailing, type CheckRecord } from '../model/record.js';
import { crashLoop } from './crash-loop.js';
import type { Moment } from './observe.js';
import { thresholdFor } from './threshold.js';

const ALTERNATING_THRESHOLDS = 3;

export interface PendingChange {
  at: number;
  status: Status;
  since: number;
  cause: 'held' | 'absent' | 'alternating' | 'flapping' | 'looping';
}

/** The change that will be confirmed next if nothing else is observed. */
export function pendingChange(record: CheckRecord, config: Config): PendingChange | undefined {
  const { check, confirmed, heldSince, failingSince, bounces } = record;
  if (record.removed) return undefined;
  const onlyNoticed = confirmed?.flapping && !confirmed.looping;
  if (!record.absent && confirmed?.status === check.status && !onlyNoticed) {
    // Only what is confirmed expires, so that no expiry takes the place of a page.
    const at = check.sender?.expiry?.at;
    return at === undefined ? undefined : { at, status: 'passing', since: at, cause: 'absent' };
  }

  const { ms } = thresholdFor(check, config);
  if (record.absent) return { at: heldSince + ms, status: 'passing', since: heldSince, cause: 'absent' };
  let next: PendingChange = { at: heldSince + ms, status: check.status, since: heldSince, cause: 'held' };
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
    addEvent(moment, record, 'removed', { detail: expiry?.words });
  } else if (wasFailing || status !== 'passing') {
    addEvent(moment, record, 'confirmed', { status, detail: DETAILS[cause] });
  }
}
