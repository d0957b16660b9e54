/** A sender's reports can overtake each other, as when two Alertmanagers share the work. Their own times tell. */
import { MINUTE } from '../lib/duration.js';
import type { Check } from '../model/check.js';
import type { CheckRecord } from '../model/record.js';

const OVERTAKING_MS = MINUTE;
/** Longer than Alertmanager's default `group_interval`, after which it would send the resolution. */
const DOUBT_MS = 6 * MINUTE;

/** What to take a report for, in the light of the one before it. */
export function inSendersOrder(record: CheckRecord, check: Check, now: number): Check {
  const [known, told] = [record.check.sender, check.sender];
  if (!known || !told || record.absent) return check;
  const { startedAt: knownStart = -Infinity, endedAt: knownEnd = -Infinity } = known;
  const { startedAt = Infinity, endedAt = Infinity } = told;
  if (check.status === 'passing') {
    const isOlder = endedAt < knownStart || (endedAt === knownStart && startedAt < knownStart);
    return isOlder ? record.check : check;
  }
  if (record.check.status !== 'passing')
    return startedAt < knownStart ? { ...record.check, sender: { ...known, expiry: told.expiry } } : check;
  // This may be a late copy. But an alert that lapsed while Prometheus was cut off also comes back with its old start,
  // so it is not dropped: it waits for the resolution that would follow a late copy.
  const mayBeLate =
    startedAt < knownStart || (startedAt < knownEnd && now - record.heldSince < OVERTAKING_MS);
  return mayBeLate ? { ...check, sender: { ...told, holdMs: DOUBT_MS } } : check;
}
