import type { Edit } from '../engine/edit.js';
import type { DecisionContext } from '../ledger/decision.js';
import { laterJob, markUnsure, recordResult, type SendResult } from '../ledger/results.js';
import type { JobRef, Lane } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';

/** The edits that one run of one job makes to its lanes. None touches a lane that a later run has taken over. */
export class JobLedger {
  readonly #jobId: string;
  readonly #runId: string;
  readonly #jitter: number;

  constructor(jobId: string, runId: string, jitter: number) {
    this.#jobId = jobId;
    this.#runId = runId;
    this.#jitter = jitter;
  }

  /** The record's lane that names the job, whichever run holds it. */
  laneOf(record: CheckRecord | undefined): Lane | undefined {
    return record?.lanes?.find(({ job }) => job?.id === this.#jobId);
  }

  ownLane(record: CheckRecord | undefined): Lane | undefined {
    const lane = this.laneOf(record);
    return (lane?.job?.holder ?? this.#runId) === this.#runId ? lane : undefined;
  }

  /** Shuts out an earlier run that may yet wake, so that its late results cannot reorder anything. */
  takeOver(ids: readonly string[], isLockHeld: () => boolean): Edit[] {
    const change: Edit['change'] = (record) => {
      const lane = this.laneOf(record);
      if (!lane?.job || !isLockHeld()) return;
      lane.job = { ...lane.job, holder: this.#runId };
      markUnsure(lane);
    };
    return ids.map((id) => ({ id, change }));
  }

  results(ids: readonly string[], sent: Omit<SendResult, 'alerts' | 'runId' | 'jitter'>): Edit[] {
    const result = Object.assign({ alerts: ids.length, runId: this.#runId, jitter: this.#jitter }, sent);
    return this.#edits(ids, (record, lane, context) => recordResult(record, lane, result, context));
  }

  /** Hands lanes back to the ledger, which drops, holds or redirects their first notice. */
  release(ids: readonly string[]): Edit[] {
    return this.#edits(ids, (_, lane) => (lane.job = undefined));
  }

  /** Leaves the lanes to a later job, at no cost to their retries. */
  postpone(ids: readonly string[], time: number): Edit[] {
    return this.leaveTo(ids, laterJob(this.#runId, time));
  }

  leaveTo(ids: readonly string[], job: JobRef): Edit[] {
    return this.#edits(ids, (_, lane) => (lane.job = job));
  }

  #edits(
    ids: readonly string[],
    edit: (record: CheckRecord, lane: Lane, context: DecisionContext) => unknown,
  ): Edit[] {
    const change: Edit['change'] = (record, context) => {
      const lane = this.ownLane(record);
      if (record && lane) edit(record, lane, context);
    };
    return ids.map((id) => ({ id, change }));
  }
}
