/** Which keys of a namespace a backup holds, and how each type of key is read and written. No field is looked at. */
import { MINUTE } from '../../lib/duration.js';
import type { Store } from '../../redis/store.js';

/** A key that expires sooner is a lease, a lock or a count of the moment. */
const SHORTEST_KEPT_MS = 10 * MINUTE;
const ITEMS_PER_READ = 200;

/** These logs keep the instances' copies in step. An instance that finds one begun anew reads everything again. */
export const LOGS = ['config:log', 'silences:log'];
export const RECORD_LOG = 'commits';
/** These describe the instances that run, or a backup under way, and not the install. The links' key stays in Redis. */
const OF_THE_MOMENT = /^(?:(?:format|revision|pulse|senders|proof|lost|link-key)$|backup:|restore:)/;

export const KEY_TYPES = ['string', 'hash', 'set', 'zset', 'list', 'stream'] as const;
export type KeyType = (typeof KEY_TYPES)[number];

/** Each item is the arguments with which this command adds it to its key. */
export const ADD: Record<KeyType, string> = {
  string: 'append',
  hash: 'hset',
  set: 'sadd',
  zset: 'zadd',
  list: 'rpush',
  stream: 'xadd',
};

/**
 * KEYS  any key of the namespace, which leads a Cluster to the right node
 * ARGV  cursor, the namespace's prefix
 * Gives {the next cursor, {{name, milliseconds left}, ...}}
 */
const SCAN = `
local page = redis.call('SCAN', ARGV[1], 'MATCH', ARGV[2] .. '*', 'COUNT', 1000)
local found = {}
for at, key in ipairs(page[2]) do found[at] = {string.sub(key, #ARGV[2] + 1), redis.call('PTTL', key)} end
return {page[1], found}`;

/** BullMQ's queues are left out, since every job that is owed is added again from the records. */
export function isKept(store: Store, name: string): boolean {
  const isLog = name === RECORD_LOG || LOGS.includes(name);
  return !isLog && !OF_THE_MOMENT.test(name) && !store.key(name).startsWith(`${store.bull.prefix}:`);
}

export async function keptKeys(store: Store): Promise<Set<string>> {
  const prefix = store.key('');
  const names = new Set<string>();
  let cursor = '0';
  do {
    const [next, found] = (await store.script(SCAN, [prefix], [cursor, prefix])) as [
      string,
      [string, number][],
    ];
    for (const [name, left] of found)
      if (isKept(store, name) && (left === -1 || left > SHORTEST_KEPT_MS)) names.add(name);
    cursor = next;
  } while (cursor !== '0');
  return names;
}

type Page = [next: string | undefined, items: Buffer[][]];
type Call = <Reply>(command: string, ...args: (string | number)[]) => Promise<Reply>;

async function scan(call: Call, command: string, cursor: string, width: number): Promise<Page> {
  const [next, flat] = await call<[Buffer, Buffer[]]>(command, cursor || '0', 'COUNT', ITEMS_PER_READ);
  const items = Array.from({ length: flat.length / width }, (_, at) =>
    flat.slice(at * width, (at + 1) * width),
  );
  return [String(next) === '0' ? undefined : String(next), items];
}

const READ: Record<KeyType, (call: Call, cursor: string) => Promise<Page>> = {
  string: async (call) => [undefined, [[(await call<Buffer | null>('get')) ?? Buffer.alloc(0)]]],
  hash: (call, cursor) => scan(call, 'hscan', cursor, 2),
  set: (call, cursor) => scan(call, 'sscan', cursor, 1),
  async zset(call, cursor) {
    const [next, items] = await scan(call, 'zscan', cursor, 2);
    return [next, items.map((pair) => pair.toReversed())];
  },
  async list(call, cursor) {
    const end = Number(cursor) + ITEMS_PER_READ;
    const values = await call<Buffer[]>('lrange', Number(cursor), end - 1);
    return [values.length > 0 ? String(end) : undefined, values.map((value) => [value])];
  },
  async stream(call, cursor) {
    const entries = await call<[Buffer, Buffer[]][]>(
      'xrange',
      cursor ? `(${cursor}` : '-',
      '+',
      'COUNT',
      ITEMS_PER_READ,
    );
    return [entries.at(-1)?.[0].toString(), entries.map(([id, fields]) => [id, ...fields])];
  },
};

/** `key` is a full name. */
export async function* itemsOf(store: Store, key: string, type: KeyType): AsyncGenerator<Buffer[][]> {
  const call: Call = <Reply>(command: string, ...args: (string | number)[]) =>
    store.run((redis) => redis.callBuffer(command, key, ...args) as Promise<Reply>);
  for (let cursor: string | undefined = ''; cursor !== undefined;) {
    const [next, items]: Page = await READ[type](call, cursor);
    yield items;
    cursor = next;
  }
}
