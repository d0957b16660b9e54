import { uniqueId } from '../lib/ids.js';
import type { JobRef } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';
import type { DecisionContext } from '../ledger/decision.js';
import type { Commit } from '../state/replica.js';

/** Enough to make a job's overhead small, and few enough that workers share a storm. */
const SINGLE_SENDS_PER_JOB = 100;

export interface PlannedJob {
  job: JobRef;
  destination: string;
}

/** Lets this instance run jobs as soon as their commit is stored. */
export interface JobStarter {
  /** Marks the jobs that it takes. The commit is to take the leases, and `start` is called if it succeeds. */
  claim(planned: readonly PlannedJob[]): {
    leases: Commit['leases'];
    start(isUpToDate: boolean): Promise<void>;
  };
}

/** Puts sends into jobs. Everything for one destination within a batch window shares one. */
export class JobPlanner {
  readonly #windows = new Map<string, JobRef>();
  readonly #newId: () => string;

  constructor(newId = uniqueId) {
    this.#newId = newId;
  }

  /** Learns of windows that other instances have opened. */
  learnWindows(record: CheckRecord | undefined, now: number): void {
    for (const { destination, job } of record?.lanes ?? []) {
      if (job?.window && job.at > now && !this.#openWindow(destination, now))
        this.#windows.set(destination, job);
    }
  }

  /** For the decisions of one commit. The new jobs that are due at once are added to `planned`. */
  plan(now: number, planned?: PlannedJob[]): DecisionContext['jobFor'] {
    let immediate: Map<string, { job: JobRef; sends: number }> | undefined;
    return ({ destination, incident, address }, batched, windowEnd) => {
      if (windowEnd !== undefined) {
        const open = this.#openWindow(destination, now);
        if (open && open.at <= windowEnd) return open;
        const job: JobRef = { id: this.#newId(), at: windowEnd, window: true };
        this.#windows.set(destination, job);
        return job;
      }
      // After a change of its key, one destination has incidents at two addresses, and a job serves only one.
      const place = incident ? `${destination}@${address}` : destination;
      immediate ??= new Map();
      let filling = immediate.get(place);
      if (!filling || (!batched && filling.sends === SINGLE_SENDS_PER_JOB)) {
        // Zero, not now: an instance whose clock is behind must not wait for it.
        immediate.set(place, (filling = { job: { id: this.#newId(), at: 0 }, sends: 0 }));
        planned?.push({ job: filling.job, destination });
      }
      filling.sends++;
      return filling.job;
    };
  }

  #openWindow(destination: string, now: number): JobRef | undefined {
    const job = this.#windows.get(destination);
    return job && job.at > now ? job : undefined;
  }
}
