import type { Clock } from '../lib/clock.js';

interface Timer {
  at: number;
  /** Timers of one moment fire in the order in which they were set. */
  order: number;
  callback: (() => void) | undefined;
}

const isBefore = (a: Timer, b: Timer) => a.at < b.at || (a.at === b.at && a.order < b.order);

/** Time that passes only when it is told to. Like the daemon's clock, it leaves out the steps of the wall clock. */
export class VirtualTime implements Clock {
  wallOffset = 0;
  #now: number;
  #timersSet = 0;
  /** A binary heap, earliest first. */
  #timers: Timer[] = [];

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
    const timer: Timer = { at: this.#now + ms, order: this.#timersSet++, callback };
    const timers = this.#timers;
    let at = timers.length;
    for (
      let parent;
      at > 0 && (parent = timers[(at - 1) >> 1]) && isBefore(timer, parent);
      at = (at - 1) >> 1
    )
      timers[at] = parent;
    timers[at] = timer;
    return () => (timer.callback = undefined);
  }

  /** Moves on to the next timers that are due by `limit`, and fires them. With none, moves to `limit` and gives false. */
  fireNext(limit: number): boolean {
    while (this.#timers[0] && !this.#timers[0].callback) this.#removeFirst();
    const next = this.#timers[0]?.at ?? Infinity;
    this.#now = Math.max(this.#now, Math.min(next, limit));
    if (next > this.#now) return false;
    for (let timer; (timer = this.#timers[0]) && timer.at <= this.#now;) {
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
  }

  #removeFirst(): void {
    const timers = this.#timers;
    const last = timers.pop();
    if (!last || timers.length === 0) return;
    let at = 0;
    for (;;) {
      const left = timers[2 * at + 1];
      const right = timers[2 * at + 2];
      const child = left && right && isBefore(right, left) ? right : left;
      if (!child || !isBefore(child, last)) break;
      timers[at] = child;
      at = 2 * at + (child === left ? 1 : 2);
    }
    timers[at] = last;
  }
}
