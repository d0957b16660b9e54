/** Consul removes what stays critical: an instance that asked for it, and a dead server. That is no recovery. */
import { HOUR, SECOND } from '../lib/duration.js';
import { isMaintenance } from '../model/check.js';
import type { CheckRecord } from '../model/record.js';

/** Consul waits a minute at the least, and a watch sees the failure a little late. */
const REAPED_AFTER_MS = 50 * SECOND;
export const LONGEST_VACANCY_MS = HOUR;

/** Whether a check that leaves now may have been removed for failing, by all that its own record tells. */
export function mayBeReaped({ origin, check, heldSince, servers }: CheckRecord, now: number): boolean {
  if ((origin !== 'consul' && !check.consul?.reapable) || check.status !== 'critical') return false;
  if (servers !== undefined) return true;
  const isInstance = check.serviceId !== '' && !isMaintenance(check) && !check.consul?.alias;
  // One that shows no output may have run all the same: Consul reaps sooner than it shows the output.
  return isInstance && now - heldSince >= REAPED_AFTER_MS;
}
