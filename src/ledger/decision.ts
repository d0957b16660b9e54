import type { Destination } from '../config/config.js';
import type { Status } from '../model/check.js';
import { withStatus, type CheckRecord, type JobRef } from '../model/record.js';
import type { Policy, Subject } from '../routing/policy.js';
import type { Moment } from '../tracking/observe.js';

/** What one decision may read, and where it puts what must be stored beside the record. */
export interface DecisionContext extends Moment {
  readonly policy: Policy;
  /** Destinations with overrides that a lane has come to use. */
  readonly destinations: Map<string, Destination>;
  newId(): string;
  /** The job for a send that is due now or, with `windowEnd`, may wait for company until then. */
  jobFor(destination: string, batched: boolean, windowEnd?: number): JobRef;
}

export function subjectOf({ id, origin, check }: CheckRecord, status: Status): Subject {
  return { id, origin, check: withStatus(check, status) };
}
