import type { Clock } from '../lib/clock.js';

interface Waiting {
  /** A lone id is kept bare, since most times have only one. */
  ids: string | Set<string>;
  /** Unset once the clock's timer has fired. */
  cancel: (() => void) | undefined;
}

/** One timer of the clock for each time at which any id waits. In a storm, thousands wait for the same time. */
export class Timers {
  readonly #waiting = new Map<number, Waiting>();
  readonly #clock: Clock;
  readonly #onDue: (ids: Iterable<string>) => void;
  #stopped = false;

  constructor(clock: Clock, onDue: (ids: Iterable<string>) => void) {
    this.#clock = clock;
    this.#onDue = onDue;
  }

  move(id: string, from: number | undefined, to: number | undefined): void {
    if (from === to) return;
    if (from !== undefined) this.#remove(id, from);
    if (to !== undefined && !this.#stopped) this.#add(id, to);
  }

  stop(): void {
    this.#stopped = true;
    for (const waiting of this.#waiting.values()) disarm(waiting);
  }

  #add(id: string, time: number): void {
    let waiting = this.#waiting.get(time);
    if (!waiting) this.#waiting.set(time, (waiting = { ids: id, cancel: undefined }));
    else if (typeof waiting.ids !== 'string') waiting.ids.add(id);
    else if (waiting.ids !== id) waiting.ids = new Set([waiting.ids, id]);
    waiting.cancel ??= this.#clock.at(time, () => {
      waiting.cancel = undefined;
      this.#onDue(typeof waiting.ids === 'string' ? [waiting.ids] : waiting.ids);
    });
  }

  #remove(id: string, time: number): void {
    const waiting = this.#waiting.get(time);
    if (!waiting) return;
    const { ids } = waiting;
    const isEmptied = typeof ids === 'string' ? ids === id : ids.delete(id) && ids.size === 0;
    if (!isEmptied) return;
    this.#waiting.delete(time);
    disarm(waiting);
  }
}

function disarm(waiting: Waiting): void {
  waiting.cancel?.();
  waiting.cancel = undefined;
}
