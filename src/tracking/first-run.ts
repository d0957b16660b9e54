/** Consul registers a check as critical, and runs it for the first time up to a whole interval later. */
import { MINUTE } from '../lib/duration.js';
import type { Check } from '../model/check.js';
import type { CheckRecord } from '../model/record.js';

/** Consul's catalog takes up to 7.5 minutes to show new output under an unchanged status. */
export const FIRST_RUN_WAIT_MS = 10 * MINUTE;

/**
 * Until when `check` waits for its first run, if it does. One that was critical already goes on failing:
 * being registered again does not make it better.
 */
export function firstRunDeadline(
  before: Pick<CheckRecord, 'check' | 'runBy'> | undefined,
  check: Check,
  now: number,
): number | undefined {
  if (!check.consul?.unrun) return undefined;
  return before?.check.status === 'critical' ? before.runBy : now + FIRST_RUN_WAIT_MS;
}
