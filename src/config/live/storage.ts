import type { Fence } from '../../model/report.js';
import type { Store } from '../../redis/store.js';
import type { LayerEdits, Layers } from './snapshot.js';

/** The layers, and a digest of them that a write must match. */
export interface Stored extends Layers {
  version: string;
}

const HASHES = ['local', 'consul', 'stamps'] as const;

// A direct HSET moves no counter, so the version is made from the local hash's content.
// Our own writes are covered by the count in KEYS[4].
const VERSION = `
local fields = redis.call('HGETALL', KEYS[1])
local version = redis.sha1hex(table.concat(fields, '\\0')) .. ':' .. redis.call('HLEN', KEYS[2])
  .. ':' .. (redis.call('GET', KEYS[4]) or '0')
`;

/** ARGV: the version that the caller has. Returns nothing if that is current, else the version and the hashes. */
const READ = `${VERSION}
if version == ARGV[1] then return {} end
return {version, fields, redis.call('HGETALL', KEYS[2]), redis.call('HGETALL', KEYS[3])}
`;

/**
 * KEYS[5] is the revision and KEYS[6], if given, the fence. ARGV: the version that the edits were made from, the
 * fence's value, then for each hash the number of fields to delete, those fields, the number to set, and those pairs.
 */
const WRITE = `${VERSION}
if KEYS[6] and redis.call('GET', KEYS[6]) ~= ARGV[2] then return 'fenced' end
if version ~= ARGV[1] then return 'outdated' end
redis.call('INCR', KEYS[4])
redis.call('INCR', KEYS[5])
local at = 3
for hash = 1, 3 do
  for _ = 1, tonumber(ARGV[at]) do
    at = at + 1
    redis.call('HDEL', KEYS[hash], ARGV[at])
  end
  at = at + 1
  for _ = 1, tonumber(ARGV[at]) do
    redis.call('HSET', KEYS[hash], ARGV[at + 1], ARGV[at + 2])
    at = at + 2
  end
  at = at + 1
end
return 'written'
`;

function keysOf(store: Store): string[] {
  return ['config', 'config:consul', 'config:stamps', 'config:writes'].map((name) => store.key(name));
}

function toMap(flat: readonly string[]): Map<string, string> {
  const map = new Map<string, string>();
  for (let at = 0; at < flat.length; at += 2) map.set(flat[at] ?? '', flat[at + 1] ?? '');
  return map;
}

/** Gives `undefined`, and transfers nothing, while `knownVersion` is current. */
export async function readLayers(store: Store, knownVersion: string): Promise<Stored | undefined> {
  const reply = (await store.script(READ, keysOf(store), [knownVersion])) as
    [] | [string, string[], string[], string[]];
  if (reply.length === 0) return undefined;
  const [version, local, consul, stamps] = reply;
  return { version, local: toMap(local), consul: toMap(consul), stamps: toMap(stamps) };
}

type WriteOutcome = 'written' | 'outdated' | 'fenced';

export async function writeLayers(
  store: Store,
  version: string,
  edits: LayerEdits,
  fence?: Fence,
): Promise<WriteOutcome> {
  const fields = HASHES.flatMap((name) => {
    const deleted = [...edits[name]].flatMap(([field, value]) => (value === null ? [field] : []));
    const set = [...edits[name]].flatMap(([field, value]) => (value === null ? [] : [field, value]));
    return [deleted.length, ...deleted, set.length / 2, ...set];
  });
  const keys = [...keysOf(store), store.key('revision'), ...(fence ? [fence.key] : [])];
  return (await store.script(WRITE, keys, [version, fence?.value ?? '', ...fields])) as WriteOutcome;
}
