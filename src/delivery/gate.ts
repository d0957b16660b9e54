import { setTimeout as sleep } from 'node:timers/promises';
import type { Config } from '../config/config.js';
import type { Channel } from '../model/channel.js';
import { HOUR } from '../lib/duration.js';
import type { Store } from '../redis/store.js';
import { Slots } from '../lib/slots.js';

const SENDS_AT_ONCE = 64;
/** Sending goes on while results are being stored. This many may be repeated after a crash. */
const UNRECORDED_AT_ONCE = 256;
const LONGEST_PAUSE_MS = HOUR;
const LONGEST_NAP_MS = 250;

/**
 * Takes one of the sends that the last stretch of time allows, counted across instances.
 *
 * KEYS  the times of recent sends
 * ARGV  sends, per milliseconds
 * Gives 0, or how long to wait before asking again
 */
const TAKE_SEND = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
if redis.call('LLEN', KEYS[1]) >= tonumber(ARGV[1]) then
  local wait = redis.call('LINDEX', KEYS[1], -1) + ARGV[2] - now
  -- A longer wait than the limit's own means that Redis's clock was set back.
  if wait > 0 and wait <= tonumber(ARGV[2]) then return wait end
end
redis.call('LPUSH', KEYS[1], string.format('%d', now))
redis.call('LTRIM', KEYS[1], 0, ARGV[1] - 1)
redis.call('PEXPIRE', KEYS[1], ARGV[2])
return 0
`;

/** Paces the sends to one destination. */
export class Gate {
  readonly sending = new Slots(SENDS_AT_ONCE);
  readonly unrecorded = new Slots(UNRECORDED_AT_ONCE);
  #pause: { until: number; config: Config } | undefined;
  #lastTurn: Promise<unknown> = Promise.resolve();
  readonly #store: Store;
  readonly #destination: string;

  constructor(store: Store, destination: string) {
    this.#store = store;
    this.#destination = destination;
  }

  /** A provider's `Retry-After` speaks for every alert, and not just the one it refused. */
  pause(askedMs: number, now: number, config: Config): void {
    const until = Math.max(this.pausedUntil(config), now + Math.min(askedMs, LONGEST_PAUSE_MS));
    this.#pause = { until, config };
  }

  /** A change of configuration ends the pause, since the destination may now be another. */
  pausedUntil(config: Config): number {
    return this.#pause?.config === config ? this.#pause.until : 0;
  }

  /** Waits until the rate limit allows a send, or `wanted` says that there is no longer any point. */
  awaitTurn({ sends, perMs }: NonNullable<Channel['rateLimit']>, wanted: () => boolean): Promise<void> {
    const key = this.#store.key(`rate:${this.#destination}`);
    const turn = this.#lastTurn.then(async () => {
      while (wanted()) {
        const wait = Number(await this.#store.script(TAKE_SEND, [key], [sends, Math.ceil(perMs)]));
        if (wait === 0) return;
        await sleep(Math.min(wait, LONGEST_NAP_MS));
      }
    });
    this.#lastTurn = turn.catch(() => undefined);
    return turn;
  }
}
