import { HOUR } from '../lib/duration.js';
import type { Rate } from '../model/channel.js';
import type { Store } from '../redis/store.js';

/**
 * KEYS  the times of recent sends, newest first
 * ARGV  sends, per milliseconds, now, how many to take, how long to keep the list
 * Gives how many were free, and when the oldest stops counting
 */
const TAKE_SENDS = `
local sends, per, now = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])
local function oldest() return tonumber(redis.call('LINDEX', KEYS[1], -1) or ARGV[3]) end
while oldest() + per <= now do redis.call('RPOP', KEYS[1]) end
local free = math.max(0, sends - redis.call('LLEN', KEYS[1]))
for _ = 1, math.min(free, tonumber(ARGV[4])) do redis.call('LPUSH', KEYS[1], ARGV[3]) end
redis.call('PEXPIRE', KEYS[1], ARGV[5])
return { free, math.min(oldest(), now) + per }
`;

/** Takes up to `wanted` of the sends that a destination's `rate-limit` allows, counted across instances. */
export async function takeSends(
  store: Store,
  destination: string,
  { sends, perMs }: Rate,
  now: number,
  wanted: number,
): Promise<{ free: number; moreAt: number }> {
  const per = Math.ceil(perMs);
  const args = [sends, per, Math.floor(now), wanted, per + HOUR];
  const [free, moreAt] = (await store.script(TAKE_SENDS, [store.key(`rate:${destination}`)], args)) as [
    number,
    number,
  ];
  return { free, moreAt };
}
