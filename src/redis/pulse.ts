/** A count that running instances keep raising in Redis. It shows who sends, and whether Redis has lost writes. */
import { uniqueId } from '../lib/ids.js';
import type { Store } from './store.js';
import { REDIS_NOW } from './timekeeper.js';

/** How long a sender counts as running after its last beat. */
const SENDER_TERM_MS = 20_000;

/**
 * KEYS  pulse, senders
 * ARGV  a new id, for a namespace that has none; this instance; 'sender', 'other', or 'read' to change nothing
 * Gives {the namespace's id, the count before, the count after}
 */
const BEAT = `${REDIS_NOW}
local id, before = unpack(redis.call('HMGET', KEYS[1], 'id', 'count'))
local after = tonumber(before or 0)
if not id then
  id = ARGV[1]
  redis.call('HSET', KEYS[1], 'id', id)
end
if ARGV[3] ~= 'read' then
  after = redis.call('HINCRBY', KEYS[1], 'count', 1)
  redis.call('ZREMRANGEBYSCORE', KEYS[2], '-inf', now - ${SENDER_TERM_MS})
  redis.call('ZREMRANGEBYSCORE', KEYS[2], now + ${SENDER_TERM_MS}, '+inf')
  if ARGV[3] == 'sender' then redis.call('ZADD', KEYS[2], now, ARGV[2]) else redis.call('ZREM', KEYS[2], ARGV[2]) end
end
return {id, tonumber(before or 0), after}`;

const COUNT_SENDERS = `${REDIS_NOW}
return #redis.call('ZRANGEBYSCORE', KEYS[1], now - ${SENDER_TERM_MS}, '+inf')`;

export type Loss = 'emptied' | 'older';

export class Pulse {
  readonly #instance = uniqueId();
  #last?: { id: string; count: number };
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  /** Gives the loss, if Redis holds less than at the last call. `read` does not raise the count. Calls must not overlap. */
  async beat(as: 'sender' | 'other' | 'read'): Promise<Loss | undefined> {
    const keys = ['pulse', 'senders'].map((name) => this.#store.key(name));
    const reply = await this.#store.script(BEAT, keys, [uniqueId(), this.#instance, as]);
    const [id, found, count] = reply as [string, number, number];
    const last = this.#last;
    this.#last = { id, count };
    if (!last) return undefined;
    return id !== last.id ? 'emptied' : found < last.count ? 'older' : undefined;
  }

  /** How many instances that can send are running. */
  async senders(): Promise<number> {
    return (await this.#store.script(COUNT_SENDERS, [this.#store.key('senders')], [])) as number;
  }
}
