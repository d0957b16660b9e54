/**
 * The instance that commits a job may run it at once, which spares a lone page BullMQ's three writes to disk. The
 * commit itself takes a lease on the job. If the job is not done in a second or two it is queued like any other,
 * and its worker takes over once the lease has lapsed.
 */
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { JobStarter, PlannedJob } from '../engine/job-planner.js';
import { messageOf } from '../lib/errors.js';
import type { Logger } from '../lib/logger.js';
import type { Store } from '../redis/store.js';
import { JobLock, LOCK_MS } from './job-lock.js';
import type { Run } from './queues.js';

/** More go through the queue, so that workers share them. */
const AT_ONCE_PER_DESTINATION = 2;
const LOOK_MS = 100;

interface Parts {
  store: Store;
  log: Logger;
  mayStart(destination: string): boolean;
  process(run: Run): Promise<void>;
  isOwed(jobId: string): boolean;
}

export class HeadStarts implements JobStarter {
  /** The destination of each job that this instance is running. */
  readonly #running = new Map<string, string>();
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  claim(planned: readonly PlannedJob[]): ReturnType<JobStarter['claim']> {
    const claimedAt = performance.now();
    const counts = new Map<string, number>();
    for (const destination of this.#running.values())
      counts.set(destination, (counts.get(destination) ?? 0) + 1);
    const claimed = planned.filter(({ destination }) => {
      const count = counts.get(destination) ?? 0;
      counts.set(destination, count + 1);
      return count < AT_ONCE_PER_DESTINATION && this.#parts.mayStart(destination);
    });
    for (const { job } of claimed) job.holder = job.id;
    return {
      leases: claimed.map(({ job }) => ({ key: this.#keyOf(job.id), ms: LOCK_MS })),
      start: async (isUpToDate) => {
        for (const one of claimed) void this.#run(one, claimedAt, isUpToDate);
        // A request on an open connection leaves within two turns, and so before the log and the reply are written.
        if (claimed.length > 0) await nextTurn().then(nextTurn);
      },
    };
  }

  /** Resolves once no instance is running the job by a head start. Our own run may outlive its lease in an outage of Redis. */
  async outwait(jobId: string, isWorthWaiting: () => boolean): Promise<void> {
    const isLeased = () => this.#parts.store.run((redis) => redis.exists(this.#keyOf(jobId)));
    while (isWorthWaiting() && (this.#running.has(jobId) || (await isLeased()))) await sleep(LOOK_MS);
  }

  #keyOf(jobId: string): string {
    return this.#parts.store.key(`running:${jobId}`);
  }

  async #run(
    { job: { id }, destination }: PlannedJob,
    claimedAt: number,
    isUpToDate: boolean,
  ): Promise<void> {
    const { store, log } = this.#parts;
    const key = this.#keyOf(id);
    const lock = new JobLock(claimedAt, () => store.run((redis) => redis.pexpire(key, LOCK_MS)));
    this.#running.set(id, destination);
    try {
      await this.#parts.process({
        jobId: id,
        destination,
        resumed: false,
        isHeadStart: true,
        isUpToDate,
        lock,
      });
    } catch (error) {
      log.error({ destination }, `a delivery job failed: ${messageOf(error)}`);
    }
    lock.release();
    this.#running.delete(id);
    // The lease would lapse by itself, so this only hands on what is left sooner.
    if (this.#parts.isOwed(id)) await store.run((redis) => redis.del(key)).catch(() => undefined);
  }
}
