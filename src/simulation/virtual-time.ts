import type { Clock } from '../lib/clock.js';

interface Timer {
  /** Timers of one moment fire in the order in which they were set. */
  order: number;
  callback: (() => void) | undefined;
}

/** Time that passes only when it is told to. Like the daemon's clock, it leaves out the steps of the wall clock. */
export class VirtualTime implements Clock {
  wallOffset = 0;
  #now: number;
  #timersSet = 0;
  /** A binary heap, earliest first. */
  #timers: Timer[] = [];
  /** When each is due. Kept apart, they can be compared without fetching the timers. */
  #times: number[] = [];

  constructor(start: number) {
    this.#now = start;
  }

  now(): number {
    return this.#now;
  }

  at(time: number, callback: () => void): () => void {
    return this.after(Math.max(0, time - this.#now), callback);
  }

  /** Returns a function that cancels. */
  after(ms: number, callback: () => void): () => void {
    const timer: Timer = { order: this.#timersSet++, callback };
    const time = this.#now + ms;
    let at = this.#timers.length;
    for (let parent; at > 0 && time < this.#timeAt((parent = (at - 1) >> 1)); at = parent)
      this.#move(parent, at);
    this.#timers[at] = timer;
    this.#times[at] = time;
    return () => (timer.callback = undefined);
  }

  /** Moves on to the next timers that are due by `limit`, and fires them. With none, moves to `limit` and gives false. */
  fireNext(limit: number): boolean {
    const end = Math.max(this.#now, limit);
    while (this.#timers.length > 0 && this.#timeAt(0) <= end && !this.#timers[0]?.callback)
      this.#removeFirst();
    const next = this.#timeAt(0);
    this.#now = Math.max(this.#now, Math.min(next, limit));
    if (next > this.#now) return false;
    for (let timer; this.#timeAt(0) <= this.#now && (timer = this.#timers[0]);) {
      this.#removeFirst();
      timer.callback?.();
    }
    return true;
  }

  /** Lets time pass with no timer firing. */
  skip(ms: number): void {
    this.#now += ms;
  }

  stepWallClock(ms: number): void {
    this.wallOffset += ms;
  }

  dropTimers(): void {
    this.#timers = [];
    this.#times = [];
  }

  #timeAt(at: number): number {
    return this.#times[at] ?? Infinity;
  }

  #isBefore(a: number, b: number): boolean {
    const lead = this.#timeAt(b) - this.#timeAt(a);
    return lead > 0 || (lead === 0 && (this.#timers[a]?.order ?? 0) < (this.#timers[b]?.order ?? 0));
  }

  #move(from: number, to: number): void {
    this.#timers[to] = this.#timers[from] as Timer;
    this.#times[to] = this.#timeAt(from);
  }

  #removeFirst(): void {
    const last = this.#timers.length - 1;
    let at = 0;
    for (let child; (child = 2 * at + 1) < last; at = child) {
      if (child + 1 < last && this.#isBefore(child + 1, child)) child++;
      if (!this.#isBefore(child, last)) break;
      this.#move(child, at);
    }
    this.#move(last, at);
    this.#timers.pop();
    this.#times.pop();
  }
}
