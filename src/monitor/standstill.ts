/** Faults that raise no error: something that should move has stood still. */
import { allDestinations } from '../config/config.js';
import type { Engine } from '../engine/engine.js';
import { SECOND } from '../lib/duration.js';
import type { Lane } from '../model/ledger.js';

const TIMERS_STUCK_MS = 30 * SECOND;

/** How long something has been in the same state, going by the looks taken at it. */
class Unchanged {
  #last?: { state: string; since: number };

  /** No state means that all is well. */
  look(state: string | undefined, now: number): number {
    if (state !== this.#last?.state) this.#last = state === undefined ? undefined : { state, since: now };
    return this.#last ? now - this.#last.since : -Infinity;
  }
}

export class Standstill {
  readonly #timers = new Unchanged();
  readonly #unready = new Unchanged();
  readonly #engine: Engine;

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  /** The earliest timers are overdue and none of them has run. A long backlog that shrinks is no standstill. */
  timersAreStuck(): boolean {
    const now = this.#engine.clock.now();
    let [earliest, count] = [now, 0];
    for (const { wakeAt = Infinity } of this.#engine.table.active.values()) {
      if (wakeAt < earliest) [earliest, count] = [wakeAt, 0];
      if (wakeAt === earliest) count++;
    }
    return this.#timers.look(count > 0 ? `${count}@${earliest}` : undefined, now) >= TIMERS_STUCK_MS;
  }

  /** Timers wait for Redis, which is a fault of its own. */
  excuseTimers(): void {
    this.#timers.look(undefined, 0);
  }

  /** Every enabled notifier that reaches a person has been unable to send for `delivery/failing-after`. */
  noPagerIsReady(): boolean {
    const { policy, clock } = this.#engine;
    const pagers = allDestinations(policy.config).filter(
      ({ channel }) => channel.enabled && !channel.passive,
    );
    const noneIsReady = pagers.length > 0 && pagers.every(({ channel }) => channel.notReady);
    return (
      this.#unready.look(noneIsReady ? 'unready' : undefined, clock.now()) >=
      policy.config.notifierFailingAfterMs
    );
  }

  /** A send has been due for `delivery/failing-after`. */
  sendsAreOverdue(): boolean {
    const { table, policy, clock } = this.#engine;
    const limit = clock.now() - policy.config.notifierFailingAfterMs;
    for (const { lanes } of table.active.values()) {
      // A member of a group waits on purpose, and its carrier shows whether the send is late.
      const isLate = ({ owed: [first], job }: Lane) =>
        first && job && !job.group && Math.max(first.at, job.at) <= limit;
      if (lanes?.some(isLate)) return true;
    }
    return false;
  }
}
