import type { DecisionContext } from '../ledger/decision.js';
import type { Check } from '../model/check.js';
import type { CheckRecord } from '../model/record.js';

export interface Edit {
  id: string;
  /** The observation that the edit brings, if any. */
  check?: Check;
  /** Input from a source, which an overdue timer must come before. */
  isInput?: true;
  /** A conflict does not part it from the next edit. */
  staysWithNext?: true;
  /**
   * Changes a draft, or gives a new record. It may run again if another instance got there first. With
   * none, the record is only brought up to date.
   */
  change?(record: CheckRecord | undefined, step: DecisionContext): CheckRecord | undefined | void;
}
