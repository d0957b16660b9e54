/** All in milliseconds. */
export interface TimeSources {
  wall(): number;
  monotonic(): number;
  /** Grows by the time that passes unseen by `monotonic`. It is read only when the two clocks part. */
  suspended?(): number;
  /** Calls back after about `ms` of monotonic time. Returns a function that cancels. */
  after(ms: number, callback: () => void): () => void;
}

/** A smaller difference between two readings is noise. */
const SMALLEST_STEP_MS = 100;
/** Some systems give their uptime in whole seconds. */
const SHORTEST_SUSPEND_MS = 2000;

interface Timer {
  time: number;
  callback: () => void;
  cancel?: () => void;
}

/** Follows the wall clock, but leaves out its steps. It never runs backwards, and a suspend counts as time. */
export class SteadyClock {
  #offset = 0;
  #latest = -Infinity;
  /** The wall clock less the monotonic one, at the last reading. */
  #gap: number;
  #suspended: number;
  readonly #timers = new Set<Timer>();
  readonly #sources: TimeSources;

  constructor(sources: TimeSources) {
    this.#sources = sources;
    this.#gap = sources.wall() - sources.monotonic();
    this.#suspended = sources.suspended?.() ?? 0;
  }

  now(): number {
    let wall = this.#sources.wall();
    let gap = wall - this.#sources.monotonic();
    if (Math.abs(gap - this.#gap) >= SMALLEST_STEP_MS) {
      // The process may only have been held up between its two readings.
      wall = this.#sources.wall();
      gap = wall - this.#sources.monotonic();
    }
    const jump = gap - this.#gap;
    this.#gap = gap;
    if (Math.abs(jump) >= SMALLEST_STEP_MS) this.#leaveOut(jump);
    return (this.#latest = Math.max(this.#latest, wall - this.#offset));
  }

  get wallOffset(): number {
    this.now();
    return this.#offset;
  }

  at(time: number, callback: () => void): () => void {
    const timer: Timer = { time, callback };
    this.#arm(timer);
    this.#timers.add(timer);
    return () => {
      this.#timers.delete(timer);
      timer.cancel?.();
    };
  }

  /** Takes up the time of an earlier run or another instance. Only a clock not yet in use may be set back. */
  setWallOffset(offset: number): void {
    if (offset === this.wallOffset) return;
    this.#offset = offset;
    this.#latest = -Infinity;
    this.#rearm();
  }

  #leaveOut(jump: number): void {
    const suspended = this.#sources.suspended?.() ?? 0;
    const slept = suspended - this.#suspended >= SHORTEST_SUSPEND_MS ? suspended - this.#suspended : 0;
    this.#suspended = suspended;
    if (slept === 0 || Math.abs(jump - slept) >= SHORTEST_SUSPEND_MS)
      this.#offset += Math.round(jump - slept);
    if (slept > 0) this.#rearm();
  }

  #rearm(): void {
    for (const timer of this.#timers) this.#arm(timer);
  }

  #arm(timer: Timer): void {
    const wait = Math.max(0, timer.time - this.now());
    timer.cancel?.();
    timer.cancel = this.#sources.after(wait, () => {
      if (this.now() < timer.time) this.#arm(timer);
      else if (this.#timers.delete(timer)) timer.callback();
    });
  }
}
