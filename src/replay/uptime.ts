/** A check's status over time, and how much of the time it was up. */
import { severity, type Status } from '../model/check.js';
import { firstState, type SeenState, type Track } from '../model/journal.js';
import type { Span } from './span.js';

export interface Stretch {
  from: number;
  to: number;
  status: Status;
}

const known = (state: SeenState, before?: Status) =>
  state === 'none' ? undefined : state === 'absent' ? before : state;

/** The times of the span in which the status is known. An absent check keeps its status until it is removed. */
export function stretchesOf(
  track: Track,
  present: SeenState,
  { since, until, journalSince }: Span,
): Stretch[] {
  const stretches: Stretch[] = [];
  let from = Math.max(since, journalSince);
  let status = known(firstState(track) ?? present);
  const turn = (at: number, next: Status | undefined) => {
    const to = Math.min(at, until);
    if (status && to >= from) stretches.push({ from, to, status });
    from = Math.max(from, at);
    status = next;
  };
  for (const [index, entry] of track.entries()) {
    if (entry.kind === 'change') turn(entry.at, known(entry.to, status));
    else if (entry.kind === 'left') turn(entry.at, undefined);
    else if (entry.kind === 'cut') {
      status = undefined;
      turn(entry.at, known(firstState(track.slice(index)) ?? present));
    }
  }
  turn(until, undefined);
  return stretches;
}

/** In milliseconds. A warning counts as up. */
export interface Availability {
  known: number;
  up: number;
}

export function addAvailability(sum: Availability, stretches: readonly Stretch[]): Availability {
  for (const { from, to, status } of stretches) {
    sum.known += to - from;
    if (status !== 'critical') sum.up += to - from;
  }
  return sum;
}

export const uptimeOf = ({ known, up }: Availability) => (known > 0 ? up / known : null);

/** Equal parts of a span. */
export class Buckets {
  readonly ms: number;

  constructor(
    readonly span: Span,
    readonly count: number,
  ) {
    this.ms = Math.max(1, Math.ceil((span.until - span.since) / count));
  }

  indexOf(time: number): number {
    return Math.min(this.count - 1, Math.floor((time - this.span.since) / this.ms));
  }
}

export function barsOf(stretches: readonly Stretch[], buckets: Buckets): (Status | null)[] {
  const bars = new Array<Status | null>(buckets.count).fill(null);
  for (const { from, to, status } of stretches) {
    const last = buckets.indexOf(Math.max(from, to - 1));
    for (let index = buckets.indexOf(from); index <= last; index++) {
      const bar = bars[index];
      if (!bar || severity(status) > severity(bar)) bars[index] = status;
    }
  }
  return bars;
}
