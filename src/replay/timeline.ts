/** What a replay gives to the simulation, and when. */
import type { Check } from '../model/check.js';
import type { Origin } from '../model/report.js';

/** It holds no time, so that a million changes can share a few for each check. */
export interface Input {
  id: string;
  does: 'report' | 'vanish' | 'unlist' | 'forget' | 'acknowledge' | 'unacknowledge';
  origin: Origin;
  check: Check;
  /** For an acknowledgement: how long the alert had been open. With none, one that comes too early does nothing. */
  reactionMs?: number;
}

/** Inputs that go together, as they came. It holds at most one for each check. */
export interface Turn {
  at: number;
  inputs: Input[];
}

function turnsOf(at: number, inputs: readonly Input[]): Turn[] {
  const turns: Turn[] = [];
  const taken = new Map<string, number>();
  for (const input of inputs) {
    const turn = taken.get(input.id) ?? 0;
    taken.set(input.id, turn + 1);
    (turns[turn] ??= { at, inputs: [] }).inputs.push(input);
  }
  return turns;
}

export class Timeline {
  readonly #times: number[] = [];
  readonly #inputs: Input[] = [];
  #earliest = Infinity;

  /** Of those that have a time. */
  get earliest(): number {
    return this.#earliest;
  }

  /** Inputs of one moment keep their order. `-Infinity` is for those that set the scene. */
  add(at: number, input: Input): void {
    this.#times.push(at);
    this.#inputs.push(input);
    if (at > -Infinity && at < this.#earliest) this.#earliest = at;
  }

  /** In order of time. */
  *turns(): Generator<Turn> {
    const times = this.#times;
    const order = new Uint32Array(times.length)
      .map((_, index) => index)
      .sort((a, b) => (times[a] ?? 0) - (times[b] ?? 0) || a - b);
    // Gathered in one go, they are far quicker to fetch from memory than one by one between decisions.
    const sortedTimes = Float64Array.from(order).map((index) => times[index] ?? 0);
    const inputs = Array.from(order, (index) => this.#inputs[index] as Input);
    for (let first = 0, end = 1; first < inputs.length; first = end++) {
      const at = sortedTimes[first] ?? 0;
      while (sortedTimes[end] === at) end++;
      if (end - first === 1) yield { at, inputs: inputs.slice(first, end) };
      else yield* turnsOf(at, inputs.slice(first, end));
    }
  }
}
