/** Whether word of an alert has got through. Only what a provider has taken counts. */
import type { Lane } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';

/** Whether the recipient has had the alert's present change, and not just an earlier one like it. */
export function isUpToDate({ episode }: CheckRecord, { heard }: Lane): boolean {
  return heard !== undefined && heard === episode?.change;
}

export function hasReachedPerson(record: CheckRecord): boolean {
  return record.lanes?.some((lane) => !lane.passive && isUpToDate(record, lane)) === true;
}
