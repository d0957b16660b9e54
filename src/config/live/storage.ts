/** Where the configuration lies in Redis. */
import { LoggedHashes, type Copy, type Fields, type Hashes } from '../../redis/logged-hashes.js';
import type { Store } from '../../redis/store.js';

const KEYS = {
  local: 'config',
  consul: 'config:consul',
  stamps: 'config:stamps',
  file: 'config:file',
  /** For each key of `file`, the file that it came from. */
  owners: 'config:file-owners',
} as const;

export type Layer = keyof typeof KEYS;
export type Layers = Hashes<Layer>;
export type LayerEdits = Fields<Layer>;
export type Stored = Copy<Layer>;

export function openLayers(store: Store): LoggedHashes<Layer> {
  return new LoggedHashes(store, 'config:log', KEYS);
}

/** The stamps' index is part of it, because an instance of format 1 moves that and logs nothing. */
const DIGEST = `
return redis.sha1hex(table.concat(redis.call('HGETALL', KEYS[1]), '\\0')) .. (redis.call('HGET', KEYS[2], '') or '')
`;

/** Changes with any edit of the local hash, even a direct HSET. Redis reads the whole hash to make it. */
export async function localDigest(store: Store): Promise<string> {
  return (await store.script(DIGEST, [store.key(KEYS.local), store.key(KEYS.stamps)], [])) as string;
}
