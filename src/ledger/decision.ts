import type { Status } from '../model/check.js';
import type { JournalNote } from '../model/journal.js';
import type { JobRef, Lane } from '../model/ledger.js';
import { withStatus, type CheckRecord } from '../model/record.js';
import type { Policy, Subject } from '../routing/policy.js';
import type { Moment } from '../tracking/observe.js';

/** What one decision may read, and where it puts what must be stored beside the record. */
export interface DecisionContext extends Moment {
  readonly policy: Policy;
  /** The datacenter that new incident keys leave out. */
  readonly defaultDatacenter: string;
  /** Settings that a recipient will need should it leave the configuration, by `keptSettingsKey`. */
  readonly keptSettings: Map<string, Readonly<Record<string, unknown>>>;
  /** Takes the ids of other records that must still be as they were read. Unset where there is one instance. */
  readonly reliesOn?: Set<string>;
  /** Unset where no journal is kept. */
  readonly journal?: JournalNote[];
  /** Leaves changes of status out of the journal, for a reader that supplied them. */
  readonly outcomesOnly?: true;
  newId(): string;
  /** The job for a send that is due now or, with `windowEnd`, may wait for company until then. */
  jobFor(lane: Lane, batched: boolean, windowEnd?: number): JobRef;
}

/** A record that a decision has worked on. */
export interface Drafted {
  readonly stored: CheckRecord | undefined;
  draft: CheckRecord;
}

export function subjectOf({ id, origin, check }: CheckRecord, status: Status): Subject {
  return { id, origin, check: withStatus(check, status) };
}
