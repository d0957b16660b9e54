/** With the stall check, a crashed worker's job resumes within seven seconds. */
export const LOCK_MS = 5000;
const RENEW_MS = 1000;
/** Time for a request to reach its destination before another worker may follow it. */
const MARGIN_MS = 1000;

/**
 * Renews a job's lock, and knows without asking Redis whether it still holds. BullMQ's own renewal cannot
 * say that, and a worker that wakes from a freeze must know before it writes another byte.
 */
export class JobLock {
  readonly #timer: NodeJS.Timeout;
  #safeUntil: number;
  #renewing = false;
  readonly #extend: () => Promise<number>;

  /** `askedAt` is by `performance.now()`, from before the lock was taken. `extend` gives 0 if it is lost. */
  constructor(askedAt: number, extend: () => Promise<number>) {
    this.#extend = extend;
    this.#safeUntil = askedAt + LOCK_MS - MARGIN_MS;
    this.#timer = setInterval(() => void this.#renew(), RENEW_MS);
  }

  readonly held = (): boolean => performance.now() < this.#safeUntil;

  release(): void {
    clearInterval(this.#timer);
  }

  async #renew(): Promise<void> {
    if (this.#renewing) return;
    this.#renewing = true;
    const askedAt = performance.now();
    const renewed = await this.#extend().catch(() => 0);
    if (renewed) this.#safeUntil = askedAt + LOCK_MS - MARGIN_MS;
    this.#renewing = false;
  }
}
