import { HOUR, MINUTE } from '../lib/duration.js';
import type { Clock } from '../lib/clock.js';
import { RedisUnavailableError } from '../lib/errors.js';
import { Slots } from '../lib/slots.js';
import type { Outcome, Rate } from '../model/channel.js';
import type { Store } from '../redis/store.js';
import { allowance, firstPace, outageOf, paceAt, refuse, reopen, spend, type Pace } from './pace.js';

export const SENDS_AT_ONCE = 64;
/** All that is on the wire when a quota runs out is refused, so fewer go at once where that is near. */
const AT_ONCE_PAST_DOCUMENTED = 8;
const AT_ONCE_AFTER_REFUSAL = 2;
const SENDS_PER_WIDENING = 16;
const KEPT_MS = 2 * HOUR;

/**
 * KEYS  the pace
 * ARGV  what it should hold, what to put there, for how long
 * Gives nothing, or what it holds instead
 */
const REPLACE = `
local held = redis.call('GET', KEYS[1]) or ''
if held ~= ARGV[1] then return held end
redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3])
`;

/** Leave for one send. A refusal of any other send takes it back. */
export interface Permit {
  /** How many sends may be on the wire, with this one. */
  atOnce: number;
  refusals: number;
  isProbe: boolean;
}

/** The quota of one account at a provider, as all instances share it. Until a refusal, it costs no call to Redis. */
export class AccountQuota {
  documented: Rate | undefined;
  readonly #turns = new Slots(1);
  #stored = '';
  #pace: Pace | undefined;
  /** Accepted sends that the pace does not count yet. */
  #accepted = 0;
  #refusals = 0;
  /** Permits given since the last refusal or, with no pace, in the present period. */
  #given = 0;
  #periodEnd = 0;
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #key: string;

  constructor(store: Store, clock: Clock, account: string) {
    this.#store = store;
    this.#clock = clock;
    this.#key = store.key(`pace:${account}`);
  }

  /** As this instance last saw it. */
  get pace(): Pace | undefined {
    return paceAt(this.#pace, this.#clock.now());
  }

  get outageMs(): number | undefined {
    return outageOf(this.pace, this.documented);
  }

  async refresh(): Promise<void> {
    await this.#turns.run(async () =>
      this.#adopt((await this.#store.run((redis) => redis.get(this.#key))) ?? ''),
    );
  }

  /** Takes as many permits as `choose` wants of those that there are. `othersWait` keeps the pace alive. */
  async take(
    choose: (allowed: number) => number,
    othersWait: (granted: number) => boolean,
  ): Promise<Permit[]> {
    let [granted, isProbe] = [0, false];
    if (!this.pace && this.#turns.isIdle) granted = choose(Infinity);
    else {
      await this.#change((pace) => {
        [granted, isProbe] = [choose(allowance(pace)), pace?.dry !== undefined];
        return pace && spend(pace, granted, othersWait(granted));
      });
    }
    const isPaced = this.pace !== undefined;
    if (!isPaced && this.#clock.now() >= this.#periodEnd) {
      this.#periodEnd = this.#clock.now() + (this.documented?.perMs ?? MINUTE);
      this.#given = this.#accepted = 0;
    }
    return Array.from({ length: granted }, () => ({
      atOnce: this.#atOnce(isPaced),
      refusals: this.#refusals,
      isProbe,
    }));
  }

  holds(permit: Permit): boolean {
    return permit.refusals === this.#refusals;
  }

  /** Learns from a send. It gives a promise only if there is something to store, and that never rejects. */
  note(permit: Permit, outcome: Outcome): Promise<void> | undefined {
    if (outcome.ok || !outcome.throttled) {
      if (permit.isProbe) return this.#changeIfAble((pace) => pace && reopen(pace, this.documented));
      this.#accepted++;
      return undefined;
    }
    const { retryAfterMs } = outcome;
    if (!this.holds(permit) && retryAfterMs === undefined) return undefined;
    this.#refusals++;
    this.#given = 0;
    return this.#changeIfAble((pace, accepted) =>
      refuse(pace ?? firstPace(this.#clock.now(), accepted), retryAfterMs),
    );
  }

  #atOnce(isPaced: boolean): number {
    const given = this.#given++;
    if (isPaced)
      return Math.min(SENDS_AT_ONCE, AT_ONCE_AFTER_REFUSAL + Math.floor(given / SENDS_PER_WIDENING));
    // Half, since another instance may have used the rest.
    return this.documented && given > this.documented.sends / 2 ? AT_ONCE_PAST_DOCUMENTED : SENDS_AT_ONCE;
  }

  #adopt(stored: string): void {
    this.#stored = stored;
    this.#pace = stored ? (JSON.parse(stored) as Pace) : undefined;
  }

  /** A send's result must be recorded even if the pace cannot be. */
  #changeIfAble(change: (pace: Pace | undefined, accepted: number) => Pace | undefined): Promise<void> {
    return this.#change(change).catch((error: unknown) => {
      if (!(error instanceof RedisUnavailableError)) throw error;
    });
  }

  /** Runs `change` again if another instance came first. */
  #change(change: (pace: Pace | undefined, accepted: number) => Pace | undefined): Promise<void> {
    return this.#turns.run(async () => {
      for (;;) {
        const accepted = this.#accepted;
        const changed = change(paceAt(this.#pace, this.#clock.now(), accepted), accepted);
        const next = changed ? JSON.stringify(changed) : '';
        const held = await this.#store.script(REPLACE, [this.#key], [this.#stored, next, KEPT_MS]);
        this.#adopt(typeof held === 'string' ? held : next);
        if (typeof held === 'string') continue;
        if (changed) this.#accepted -= accepted;
        return;
      }
    });
  }
}
