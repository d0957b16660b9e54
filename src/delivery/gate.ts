import { setTimeout as sleep } from 'node:timers/promises';
import type { Channel } from '../model/channel.js';
import type { Store } from '../store/store.js';

const SENDS_AT_ONCE = 64;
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
  if wait > 0 then return wait end
end
redis.call('LPUSH', KEYS[1], string.format('%d', now))
redis.call('LTRIM', KEYS[1], 0, ARGV[1] - 1)
redis.call('PEXPIRE', KEYS[1], ARGV[2])
return 0
`;

/** Paces the sends to one destination. */
export class Gate {
  /** Set by a provider's `Retry-After`, which speaks for every alert and not just the one it refused. */
  pausedUntil = 0;
  readonly #waiting: (() => void)[] = [];
  #sending = 0;
  #lastTurn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly store: Store,
    private readonly destination: string,
  ) {}

  async withSlot<T>(send: () => Promise<T>): Promise<T> {
    if (this.#sending < SENDS_AT_ONCE) this.#sending++;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      return await send();
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#sending--;
    }
  }

  /** Waits until the rate limit allows a send, or `wanted` says that there is no longer any point. */
  awaitTurn({ sends, perMs }: NonNullable<Channel['rateLimit']>, wanted: () => boolean): Promise<void> {
    const key = this.store.key(`rate:${this.destination}`);
    const turn = this.#lastTurn.then(async () => {
      while (wanted()) {
        const wait = Number(await this.store.script(TAKE_SEND, [key], [sends, Math.ceil(perMs)]));
        if (wait === 0) return;
        await sleep(Math.min(wait, LONGEST_NAP_MS));
      }
    });
    this.#lastTurn = turn.catch(() => undefined);
    return turn;
  }
}
