/** How fresh our own view of Consul is. It is kept in Redis, so that every instance can tell. */
import { MINUTE, SECOND } from '../../model/duration.js';
import type { Fence } from '../../model/report.js';
import type { Store } from '../../store/store.js';

export interface SourceHealth {
  /** `consul:<datacenter>`, with a suffix where only part of the datacenter is watched. */
  name: string;
  datacenter: string;
  /** The node of the agent that is read, where it is known and in this datacenter. */
  agentNode?: string;
  /** When Consul last confirmed the view, by Redis's clock. Until it has, when watching began. */
  lastReadAt: number;
  stale: boolean;
  /** Also set on a view that is fresh but partial, such as one filtered by ACLs. */
  error?: string;
}

type Source = Pick<SourceHealth, 'name' | 'datacenter' | 'agentNode'>;

interface Stored extends Omit<SourceHealth, 'name'> {
  /** The key of the watcher's lease. */
  lease: string;
}

/** Three times as long as a blocking query waits. */
const STALE_AFTER_MS = 90 * SECOND;
const FORGET_AFTER_MS = 15 * MINUTE;
const KEY = 'consul:sources';

const NOW = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)`;

const RECORD = `${NOW}
if redis.call('GET', KEYS[2]) ~= ARGV[1] then return 0 end
if ARGV[3] == '' then return redis.call('HDEL', KEYS[1], ARGV[2]) end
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
  if now - source.triedAt > ${FORGET_AFTER_MS} then
    redis.call('HDEL', KEYS[1], fields[at])
  else
    rows[#rows + 1] = {fields[at], fields[at + 1], now - source.lastReadAt, redis.call('EXISTS', source.lease)}
  end
end
return rows`;

/** Every source that some instance watches, or did within the last 15 minutes. One round trip. */
export async function readSourceHealth(store: Store): Promise<SourceHealth[]> {
  const rows = (await store.script(READ, [store.key(KEY)], [])) as [string, string, number, number][];
  return rows
    .map(([name, text, ageMs, watched]) => {
      const { datacenter, agentNode, lastReadAt, stale, error } = JSON.parse(text) as Stored;
      const lapse = !watched
        ? 'no instance is watching Consul'
        : ageMs > STALE_AFTER_MS
          ? 'Consul has not answered lately'
          : undefined;
      return {
        name,
        datacenter,
        agentNode,
        lastReadAt,
        stale: stale || Boolean(lapse),
        error: lapse ?? error,
      };
    })
    .sort((a, b) => a.name.localeCompare(b.name));
}

/** Notes the outcome of a read or, given none, that the source no longer exists. */
export async function recordSourceHealth(
  store: Store,
  fence: Fence,
  { name, datacenter, agentNode }: Source,
  outcome?: Pick<SourceHealth, 'stale' | 'error'>,
): Promise<void> {
  const text = outcome ? JSON.stringify({ datacenter, agentNode, ...outcome, lease: fence.key }) : '';
  await store.script(RECORD, [store.key(KEY), fence.key], [fence.value, name, text]);
}
