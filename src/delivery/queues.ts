import { Queue, Worker, type Job } from 'bullmq';
import { MINUTE } from '../lib/duration.js';
import { messageOf, RedisUnavailableError } from '../lib/errors.js';
import type { Logger } from '../lib/logger.js';
import type { Stoppable } from '../lib/stoppable.js';
import { within } from '../lib/within.js';
import type { Store } from '../redis/store.js';
import { JobLock, LOCK_MS } from './job-lock.js';
import type { OwedJob } from './outbox.js';

const JOBS_AT_ONCE = 8;
const STALL_CHECK_MS = 2000;
const CLOSE_AFTER_MS = 5 * MINUTE;
const CLOSE_WAIT_MS = 2000;

export interface Run {
  jobId: string;
  destination: string;
  /** An earlier run was cut short, and may have sent what it did not record. */
  resumed: boolean;
  /** The commit that made the job has just been this instance's, and named this run its holder. */
  isHeadStart?: true;
  /** That commit came straight after those that this instance had read. Otherwise its table may be part old and part new. */
  isUpToDate?: boolean;
  lock: JobLock;
}

interface Opened {
  queue: Queue;
  worker?: Worker;
  usedAt: number;
}

/**
 * A BullMQ queue for each destination, so that one that hangs takes nothing from another. A job carries
 * only its id: what to send is read from the ledger when it runs.
 */
export class Queues implements Stoppable {
  readonly #opened = new Map<string, Opened>();
  #warnedAt = -Infinity;
  readonly #store: Store;
  readonly #log: Logger;
  readonly #process: ((run: Run) => Promise<void>) | undefined;

  /** With no `process`, this instance adds jobs and runs none. */
  constructor(store: Store, log: Logger, process?: (run: Run) => Promise<void>) {
    this.#store = store;
    this.#log = log;
    this.#process = process;
  }

  async add(jobs: readonly OwedJob[]): Promise<void> {
    const byDestination = new Map<string, OwedJob[]>();
    for (const job of jobs) {
      const others = byDestination.get(job.destination);
      if (others) others.push(job);
      else byDestination.set(job.destination, [job]);
    }
    const adds = [...byDestination].map(([destination, owed]) =>
      this.#open(destination).queue.addBulk(
        owed.map(({ id }) => ({
          name: 'deliver',
          data: {},
          opts: { jobId: id, removeOnComplete: true, removeOnFail: true },
        })),
      ),
    );
    await Promise.all(adds).catch((error: unknown) => {
      throw new RedisUnavailableError(error);
    });
  }

  isOpen(destination: string): boolean {
    return this.#opened.has(destination);
  }

  /** Each worker holds a connection, which a destination that is seldom used should give back. */
  async closeUnused(inUse: ReadonlySet<string>): Promise<void> {
    for (const [destination, opened] of this.#opened) {
      if (inUse.has(destination)) opened.usedAt = performance.now();
      else if (performance.now() - opened.usedAt > CLOSE_AFTER_MS) await this.#close(destination, opened);
    }
  }

  async stop(): Promise<void> {
    await Promise.all([...this.#opened].map(([destination, opened]) => this.#close(destination, opened)));
  }

  /** A worker that cannot reach Redis never finishes closing, so the wait is bounded. */
  async #close(destination: string, { queue, worker }: Opened): Promise<void> {
    this.#opened.delete(destination);
    await within(CLOSE_WAIT_MS, Promise.allSettled([worker?.close(), queue.close()]));
  }

  #open(destination: string): Opened {
    let opened = this.#opened.get(destination);
    if (!opened) {
      const name = `send-${encodeURIComponent(destination)}`;
      const queue = new Queue(name, {
        ...this.#store.bull,
        skipVersionCheck: true,
        streams: { events: { maxLen: 10 } },
      });
      queue.on('error', (error) => this.#logError(name, error));
      opened = {
        queue,
        worker: this.#process && this.#startWorker(name, destination, this.#process),
        usedAt: 0,
      };
      this.#opened.set(destination, opened);
    }
    opened.usedAt = performance.now();
    return opened;
  }

  #startWorker(name: string, destination: string, process: (run: Run) => Promise<void>): Worker {
    const processor = async (job: Job, token = '') => {
      // The worker stamps the job before it asks for the lock, so this errs on the safe side.
      const askedAt = performance.now() - Math.max(0, Date.now() - (job.processedOn ?? 0));
      const lock = new JobLock(askedAt, () => job.extendLock(token, LOCK_MS));
      try {
        await process({ jobId: job.id ?? '', destination, resumed: job.stalledCounter > 0, lock });
      } finally {
        lock.release();
      }
    };
    const worker = new Worker(name, processor, {
      ...this.#store.bull,
      skipVersionCheck: true,
      concurrency: JOBS_AT_ONCE,
      lockDuration: LOCK_MS,
      skipLockRenewal: true,
      stalledInterval: STALL_CHECK_MS,
      maxStalledCount: 2 ** 31 - 1,
      runRetryDelay: 1000,
    });
    worker.on('error', (error) => this.#logError(name, error));
    worker.on('failed', (_, error) =>
      this.#log.error({ queue: name }, `a delivery job failed: ${messageOf(error)}`),
    );
    return worker;
  }

  /** Lost connections and locks mend themselves. A refusal by Redis may not, and comes again many times a second. */
  #logError(queue: string, error: Error): void {
    const isNews = error.name === 'ReplyError' && performance.now() - this.#warnedAt > MINUTE;
    if (!isNews) return this.#log.debug({ queue }, messageOf(error));
    this.#warnedAt = performance.now();
    this.#log.warn({ queue }, `Redis refuses a delivery queue: ${messageOf(error)}`);
  }
}
