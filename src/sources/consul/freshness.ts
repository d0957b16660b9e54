/** How fresh our own view of Consul is. It is kept in Redis, so that every instance can tell. */
import { MINUTE, SECOND } from '../../lib/duration.js';
import type { Fence } from '../../model/report.js';
import type { Store } from '../../redis/store.js';
import { CLOCK_KEY, steadyNowLua } from '../../redis/timekeeper.js';

export interface SourceHealth {
  /** `consul:<datacenter>`, with a suffix where only part of the datacenter is watched. */
  name: string;
  datacenter: string;
  /** The node of this instance's agent or, if it watches none, of the watcher's. Only in the agent's datacenter. */
  agentNode?: string;
  /** The source is a local watch, and says nothing of any node but `agentNode`. */
  local?: true;
  /** When Consul last confirmed the view. Until it has, when watching began. */
  lastReadAt: number;
  stale: boolean;
  /** Also set on a view that is fresh but partial, such as one filtered by ACLs. */
  error?: string;
  /** Of a partial view: the ids of the tracked checks that it lacks, with commas between. */
  unseen?: string;
}

type Source = Pick<SourceHealth, 'name' | 'datacenter' | 'agentNode' | 'local'>;

interface Stored extends Omit<SourceHealth, 'name'> {
  /** The key of the watcher's lease. */
  lease: string;
}

/** Three times as long as a blocking query waits. */
const STALE_AFTER_MS = 90 * SECOND;
const FORGET_AFTER_MS = 15 * MINUTE;
const KEY = 'consul:sources';
/** The mirror of Consul's KV store, which is a source of configuration and not of checks. */
export const KV_SOURCE = 'consul-kv';

/** Each script's last key is the clock's. */
const NOW = steadyNowLua('KEYS[#KEYS]');

const RECORD = `${NOW}
if redis.call('GET', KEYS[2]) ~= ARGV[1] then return 0 end
local source = cjson.decode(ARGV[3])
local before = cjson.decode(redis.call('HGET', KEYS[1], ARGV[2]) or '{}')
source.lastReadAt = source.stale and before.lastReadAt or now
source.agentNode = source.agentNode or (source.stale and before.agentNode) or nil
source.triedAt = now
return redis.call('HSET', KEYS[1], ARGV[2], cjson.encode(source))`;

const READ = `${NOW}
local fields = redis.call('HGETALL', KEYS[1])
local rows = {}
for at = 1, #fields, 2 do
  local source = cjson.decode(fields[at + 1])
  rows[#rows + 1] = {fields[at], fields[at + 1], now - source.lastReadAt, redis.call('EXISTS', source.lease)}
end
return rows`;

const FORGET_ABANDONED = `${NOW}
local fields = redis.call('HGETALL', KEYS[1])
for at = 1, #fields, 2 do
  if now - cjson.decode(fields[at + 1]).triedAt > ${FORGET_AFTER_MS} then redis.call('HDEL', KEYS[1], fields[at]) end
end`;

const ownAgents = new WeakMap<Store, { datacenter: string; node?: string }>();

/** Another instance may hold the lease, but "the local node" is still our own agent's. */
export function noteOwnAgent(store: Store, datacenter: string, node: string | undefined): void {
  ownAgents.set(store, { datacenter, node });
}

/**
 * Every source that some instance watches, or did and is not yet forgotten. Those of this instance's
 * agent come first. One round trip.
 */
export async function readAllSources(store: Store): Promise<SourceHealth[]> {
  const rows = (await store.script(READ, [store.key(KEY), store.key(CLOCK_KEY)], [])) as [
    string,
    string,
    number,
    number,
  ][];
  const own = ownAgents.get(store);
  const sources = rows.map(([name, text, ageMs, watched]): SourceHealth => {
    const { datacenter, agentNode, local, lastReadAt, stale, error, unseen } = JSON.parse(text) as Stored;
    const silence = ageMs > STALE_AFTER_MS && !stale ? 'Consul has not answered lately' : undefined;
    const lapse = watched ? silence : 'no instance is watching Consul';
    return {
      name,
      datacenter,
      agentNode: !local && datacenter === own?.datacenter ? own.node : agentNode,
      local,
      lastReadAt,
      stale: stale || lapse !== undefined,
      error: lapse ?? error,
      unseen,
    };
  });
  const rank = ({ agentNode, name }: SourceHealth) =>
    name === KV_SOURCE ? 2 : agentNode !== undefined && agentNode === own?.node ? 0 : 1;
  return sources.sort((a, b) => rank(a) - rank(b) || a.name.localeCompare(b.name));
}

/** The sources of checks. */
export async function readSourceHealth(store: Store): Promise<SourceHealth[]> {
  return (await readAllSources(store)).filter(({ name }) => name !== KV_SOURCE);
}

export async function recordSourceHealth(
  store: Store,
  fence: Fence,
  { name, datacenter, agentNode, local }: Source,
  outcome: Pick<SourceHealth, 'stale' | 'error' | 'unseen'>,
): Promise<void> {
  const text = JSON.stringify({ datacenter, agentNode, local, ...outcome, lease: fence.key });
  await store.script(RECORD, [store.key(KEY), fence.key, store.key(CLOCK_KEY)], [fence.value, name, text]);
}

/** An instance that still watches the source records it again at its next read. */
export async function forgetSource(store: Store, name: string): Promise<void> {
  await store.run((redis) => redis.hdel(store.key(KEY), name));
}

/** For a datacenter that is no longer tracked under this name. */
export async function forgetSourcesIn(store: Store, datacenter: string): Promise<void> {
  for (const source of await readSourceHealth(store))
    if (source.datacenter === datacenter) await forgetSource(store, source.name);
}

export async function forgetAbandonedSources(store: Store): Promise<void> {
  await store.script(FORGET_ABANDONED, [store.key(KEY), store.key(CLOCK_KEY)], []);
}
