/** Consul agents that push the same watch can overtake each other. Its index tells which push is newer. */
import { hash } from 'node:crypto';
import { SECOND } from '../lib/duration.js';
import type { CheckRecord } from '../model/record.js';
import type { Fence, Report } from '../model/report.js';
import type { Store } from '../redis/store.js';

/** After this long a lower index is not a straggler, but a Consul that was restored or rebuilt. */
const STRAGGLER_MS = 30 * SECOND;
/** So is one that falls by both this factor and this much. */
const RESET = { factor: 10, distance: 100 };

/**
 * KEYS  the watch's highest recent index
 * ARGV  index
 * Gives 0 for a straggler, else 1
 */
const RAISE = `
local highest, index = tonumber(redis.call('GET', KEYS[1])), tonumber(ARGV[1])
if highest and index < highest
  and not (index * ${RESET.factor} < highest and highest - index > ${RESET.distance}) then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ${STRAGGLER_MS})
return 1
`;

type Order = NonNullable<Report['order']>;

/** Gives the fences that stop this report's writes once a newer one has arrived, or nothing if one has. */
export async function takeTurn(store: Store, order: Order): Promise<Fence[] | undefined> {
  const fence = {
    key: store.key(`order:${hash('sha256', order.watch, 'hex').slice(0, 20)}`),
    value: String(order.index),
    keptMs: STRAGGLER_MS,
  };
  const isNewest = (await store.script(RAISE, [fence.key], [fence.value])) === 1;
  if (order.authoritative) return [];
  return isNewest ? [fence] : undefined;
}

/** Whether another watch has just brought newer word of this check. */
export function isOvertaken(record: CheckRecord, order: Order | undefined, now: number): boolean {
  if (!order || order.authoritative || !record.order) return false;
  const { index: highest, at } = record.order;
  const isReset = order.index * RESET.factor < highest && highest - order.index > RESET.distance;
  return order.index < highest && now - at < STRAGGLER_MS && !isReset;
}
