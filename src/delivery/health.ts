import type { Outcome } from '../model/channel.js';
import type { Clock } from '../lib/clock.js';
import type { Store } from '../redis/store.js';

export interface Health {
  destination: string;
  notifier: string;
  lastSuccessAt?: number;
  /** The first failure since the last success. */
  failingSince?: number;
  lastError?: string;
}

/**
 * KEYS  health
 * ARGV  one instance's news of each destination, as JSON
 */
const MERGE = `
for _, json in ipairs(ARGV) do
  local news = cjson.decode(json)
  local known = cjson.decode(redis.call('HGET', KEYS[1], news.destination) or '{}')
  if not news.lastSuccessAt then
    news.lastSuccessAt = known.lastSuccessAt
    news.failingSince = known.failingSince or news.failingSince
  end
  redis.call('HSET', KEYS[1], news.destination, cjson.encode(news))
end
`;

/** Whether sends to each destination get through, as all instances see it. */
export class DestinationHealth {
  readonly #key: string;
  #news = new Map<string, Health>();
  readonly #store: Store;
  readonly #clock: Clock;

  constructor(store: Store, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
    this.#key = store.key('health');
  }

  note({ destination, notifier }: Pick<Health, 'destination' | 'notifier'>, outcome: Outcome): void {
    const now = this.#clock.now();
    const { lastSuccessAt, failingSince = now } = this.#news.get(destination) ?? {};
    this.#news.set(
      destination,
      outcome.ok
        ? { destination, notifier, lastSuccessAt: now }
        : { destination, notifier, lastSuccessAt, failingSince, lastError: outcome.error.toWellFormed() },
    );
  }

  /** Also shares this instance's news, so each instance must call it regularly. */
  async read(): Promise<Health[]> {
    await this.#flush();
    const values = await this.#store.run((redis) => redis.hvals(this.#key));
    return values.map((json) => JSON.parse(json) as Health);
  }

  async forget(destination: string): Promise<void> {
    await this.#store.run((redis) => redis.hdel(this.#key, destination));
  }

  async forgetFailure({ destination, notifier, lastSuccessAt }: Health): Promise<void> {
    if (lastSuccessAt === undefined) return this.forget(destination);
    const json = JSON.stringify({ destination, notifier, lastSuccessAt } satisfies Health);
    await this.#store.run((redis) => redis.hset(this.#key, destination, json));
  }

  async #flush(): Promise<void> {
    if (this.#news.size === 0) return;
    const news = [...this.#news.values()];
    this.#news = new Map();
    const texts = news.map((health) => JSON.stringify(health));
    await this.#store.script(MERGE, [this.#key], texts).catch((error: unknown) => {
      for (const health of news) this.#putBack(health);
      throw error;
    });
  }

  /** Merges as the script does, under whatever has been noted since. */
  #putBack(older: Health): void {
    const newer = this.#news.get(older.destination) ?? older;
    const { lastSuccessAt, failingSince = newer.failingSince } = older;
    const merged = newer.lastSuccessAt === undefined ? { ...newer, lastSuccessAt, failingSince } : newer;
    this.#news.set(older.destination, merged);
  }
}
