import type { Clock } from '../lib/clock.js';
import { Multimap } from '../lib/multimap.js';

/** One timer of the clock for each time at which any id waits. In a storm, thousands wait for the same time. */
export class Timers {
  readonly #waiting = new Multimap<number>();
  readonly #cancel = new Map<number, () => void>();
  readonly #clock: Clock;
  readonly #onDue: (ids: Iterable<string>) => void;
  #stopped = false;

  constructor(clock: Clock, onDue: (ids: Iterable<string>) => void) {
    this.#clock = clock;
    this.#onDue = onDue;
  }

  move(id: string, from: number | undefined, to: number | undefined): void {
    if (from === to) return;
    if (from !== undefined) {
      this.#waiting.delete(from, id);
      if (!this.#waiting.has(from)) this.#disarm(from);
    }
    if (to === undefined || this.#stopped) return;
    this.#waiting.add(to, id);
    if (this.#cancel.has(to)) return;
    const cancel = this.#clock.at(to, () => {
      this.#cancel.delete(to);
      this.#onDue(this.#waiting.get(to));
    });
    this.#cancel.set(to, cancel);
  }

  stop(): void {
    this.#stopped = true;
    for (const time of this.#cancel.keys()) this.#disarm(time);
  }

  #disarm(time: number): void {
    this.#cancel.get(time)?.();
    this.#cancel.delete(time);
  }
}
