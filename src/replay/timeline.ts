/** What a replay gives to the simulation, and when. */
import type { Check } from '../model/check.js';
import type { Origin } from '../model/report.js';

/** It holds no time, so that a million changes can share a few for each check. */
export interface Input {
  id: string;
  does: 'report' | 'take over' | 'vanish' | 'unlist' | 'forget' | 'acknowledge' | 'unacknowledge';
  origin: Origin;
  check: Check;
  /** For an acknowledgement: how long the alert had been open. With none, one that comes too early does nothing. */
  reactionMs?: number;
}

export const isFromSource = (does: Input['does']) =>
  does === 'report' || does === 'take over' || does === 'vanish';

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

/** The indexes of the times, in order. They are first dealt into equal stretches, which leaves the sort little to do. */
function orderOf(times: readonly number[], earliest: number, latest: number): number[] {
  const scale = (times.length - 1) / (latest - earliest + 1);
  const stretches = new Uint32Array(times.length);
  const starts = new Uint32Array(times.length + 1);
  times.forEach((time, index) => {
    const stretch = (stretches[index] = time > earliest ? Math.floor((time - earliest) * scale) : 0);
    starts[stretch + 1] = (starts[stretch + 1] ?? 0) + 1;
  });
  for (let at = 1; at < starts.length; at++) starts[at] = (starts[at] ?? 0) + (starts[at - 1] ?? 0);
  const order = new Array<number>(times.length);
  stretches.forEach((stretch, index) => {
    const place = starts[stretch] ?? 0;
    starts[stretch] = place + 1;
    order[place] = index;
  });
  return order.sort((a, b) => (times[a] ?? 0) - (times[b] ?? 0) || a - b);
}

export class Timeline {
  readonly #times: number[] = [];
  readonly #inputs: Input[] = [];
  #earliest = Infinity;
  #latest = -Infinity;

  /** Of those that have a time. */
  get earliest(): number {
    return this.#earliest;
  }

  /** Inputs of one moment keep their order. `-Infinity` is for those that set the scene. */
  add(at: number, input: Input): void {
    this.#times.push(at);
    this.#inputs.push(input);
    if (at > -Infinity && at < this.#earliest) this.#earliest = at;
    if (at > this.#latest) this.#latest = at;
  }

  /** In order of time. */
  *turns(): Generator<Turn> {
    const order = orderOf(this.#times, this.#earliest, this.#latest);
    // Gathered in one go, they are far quicker to fetch from memory than one by one between decisions.
    const times = new Float64Array(order).map((index) => this.#times[index] ?? 0);
    const inputs = order.map((index) => this.#inputs[index] as Input);
    for (let first = 0, end = 1; first < inputs.length; first = end++) {
      const at = times[first] ?? 0;
      while (times[end] === at) end++;
      if (end - first === 1) yield { at, inputs: [inputs[first] as Input] };
      else yield* turnsOf(at, inputs.slice(first, end));
    }
  }
}
