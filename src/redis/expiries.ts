import type { Store } from './store.js';

/** As long as the longest lock or lease, so that one renewed since the step keeps its whole term. */
const SHORTEST_LEFT_MS = 7000;

/**
 * KEYS  any key of the namespace, which leads a Cluster to the right node
 * ARGV  cursor, the namespace's prefix, milliseconds to take off
 * Gives the next cursor
 */
const SHORTEN = `
local page = redis.call('SCAN', ARGV[1], 'COUNT', 1000)
for _, key in ipairs(page[2]) do
  local left = string.sub(key, 1, #ARGV[2]) == ARGV[2] and redis.call('PTTL', key) or 0
  if left > ${SHORTEST_LEFT_MS} then
    redis.call('PEXPIRE', key, string.format('%d', math.max(left - ARGV[3], ${SHORTEST_LEFT_MS})))
  end
end
return page[1]`;

/**
 * Redis expires keys by its wall clock. Once that is set back, a dead instance's leases and job locks,
 * BullMQ's stall check and the rate limits would all last that much longer.
 */
export async function shortenExpiries(store: Store, ms: number): Promise<void> {
  const prefix = store.key('');
  let cursor = '0';
  do cursor = String(await store.script(SHORTEN, [prefix], [cursor, prefix, Math.round(ms)]));
  while (cursor !== '0');
}
