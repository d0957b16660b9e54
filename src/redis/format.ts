/** The version of the stored format, and the move of a namespace from format 1. */
import { UserError } from '../lib/errors.js';
import type { Store } from './store.js';

export const FORMAT_VERSION = 2;
const UPGRADED_FROM = 'upgraded-from';

/**
 * Gives format 1's records their new key, and leaves text under the old ones. An instance of format 1 that
 * still runs then fails at its next read of them, and so takes no input and sends nothing. Format 2 also names
 * its queues and leases differently, so that such an instance can hold none of them.
 *
 * KEYS  format, checks, changes, records, upgraded-from
 * ARGV  this format
 * Gives the namespace's format
 */
const CLAIM = `
local found = redis.call('GET', KEYS[1])
if found == '1' then
  if redis.call('EXISTS', KEYS[2]) == 1 then redis.call('RENAME', KEYS[2], KEYS[4]) end
  redis.call('MSET', KEYS[2], 'upgraded', KEYS[3], 'upgraded', KEYS[5], found)
elseif found then
  return found
end
redis.call('SET', KEYS[1], ARGV[1])
return ARGV[1]
`;

/** Marks a new namespace with our format, moves an older one to it, and refuses one that a newer Tocsin wrote. */
export async function claimFormat(store: Store, namespace: string): Promise<void> {
  const keys = ['format', 'checks', 'changes', 'records', UPGRADED_FROM].map((name) => store.key(name));
  const found = String(await store.script(CLAIM, keys, [FORMAT_VERSION]));
  if (found === String(FORMAT_VERSION)) return;
  throw new UserError(
    `namespace "${namespace}" holds data in format ${found}, and this Tocsin reads formats up to ${FORMAT_VERSION}; ` +
      'upgrade Tocsin, or choose another --namespace',
  );
}

/** Whether the namespace began in an older format, so that its users are used to the defaults of that time. */
export async function wasUpgraded(store: Store): Promise<boolean> {
  return (await store.run((redis) => redis.exists(store.key(UPGRADED_FROM)))) === 1;
}
