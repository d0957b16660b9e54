import type { Clock } from '../lib/clock.js';
import { logFailure, repeat } from '../lib/repeat.js';
import type { Logger } from '../lib/logger.js';
import type { Stoppable } from '../lib/stoppable.js';
import type { CheckTable } from '../state/check-table.js';
import { Outbox, type OwedJob } from './outbox.js';
import type { Queues } from './queues.js';

const REPEAT_MS = 1000;
/** A queue runs oldest first, so only its oldest jobs can be missing from it and holding things up. */
const REPEATS_PER_DESTINATION = 20;

/**
 * Adds each owed job to its queue when it is due, and again until it is done. The job's id makes the
 * repeats harmless, and they cover a crash between the commit and the add.
 */
export class Relay implements Stoppable {
  readonly outbox: Outbox;
  readonly #cancelTimer = new Map<OwedJob, () => void>();
  readonly #due = new Map<OwedJob, { added: boolean; fresh: boolean }>();
  readonly #repeating: Stoppable;
  #toAdd: OwedJob[] = [];
  #adding: Promise<void> | undefined;
  #stopped = false;
  readonly #queues: Queues;
  readonly #clock: Clock;
  readonly #log: Logger;

  constructor(table: CheckTable, queues: Queues, clock: Clock, log: Logger) {
    this.#queues = queues;
    this.#clock = clock;
    this.#log = log;
    this.outbox = new Outbox(table, {
      added: (job) => this.#schedule(job),
      finished: (job) => this.#forget(job),
    });
    this.#repeating = repeat('queueing deliveries', REPEAT_MS, log, () => this.#repeat());
  }

  /** Jobs that are due and not yet done. */
  get due(): Iterable<OwedJob> {
    return this.#due.keys();
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    for (const cancel of this.#cancelTimer.values()) cancel();
    await this.#repeating.stop();
  }

  #schedule(job: OwedJob): void {
    if (this.#stopped) return;
    if (job.at <= this.#clock.now()) this.#makeDue(job);
    else
      this.#cancelTimer.set(
        job,
        this.#clock.at(job.at, () => this.#makeDue(job)),
      );
  }

  #forget(job: OwedJob): void {
    this.#cancelTimer.get(job)?.();
    this.#cancelTimer.delete(job);
    this.#due.delete(job);
  }

  #makeDue(job: OwedJob): void {
    this.#cancelTimer.delete(job);
    // A job with a head start is nearly always done before it would be added again.
    this.#due.set(job, { added: job.hadHeadStart, fresh: true });
    if (!job.hadHeadStart) this.#enqueue([job]);
  }

  async #repeat(): Promise<void> {
    const counts = new Map<string, number>();
    const again: OwedJob[] = [];
    for (const [job, state] of this.#due) {
      const count = counts.get(job.destination) ?? 0;
      counts.set(job.destination, count + 1);
      if (!state.added || (!state.fresh && count < REPEATS_PER_DESTINATION)) again.push(job);
      state.fresh = false;
    }
    // One add at a time: while Redis is away, nothing piles up behind it.
    if (!this.#adding) this.#enqueue(again);
    await this.#queues.closeUnused(new Set(counts.keys()));
  }

  #enqueue(jobs: readonly OwedJob[]): void {
    for (const job of jobs) this.#toAdd.push(job);
    if (this.#adding || this.#toAdd.length === 0) return;
    this.#adding = Promise.resolve()
      .then(() => this.#add())
      .catch((error: unknown) => this.#stopped || logFailure(this.#log, 'queueing deliveries', error))
      .then(() => {
        this.#adding = undefined;
        this.#enqueue([]);
      });
  }

  async #add(): Promise<void> {
    const jobs = this.#toAdd.filter((job) => this.#due.has(job));
    this.#toAdd = [];
    if (this.#stopped) return;
    await this.#queues.add(jobs);
    for (const job of jobs) {
      const state = this.#due.get(job);
      if (state) state.added = true;
    }
  }
}
