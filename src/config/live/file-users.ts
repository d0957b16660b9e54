/**
 * Instances that share a Redis may have different files. One file replaces another's keys only when no running
 * instance uses that other, which tells a file that has moved from a second one.
 */
import { hash } from 'node:crypto';
import { SECOND } from '../../lib/duration.js';
import type { Logger } from '../../lib/logger.js';
import { repeat } from '../../lib/repeat.js';
import type { Stoppable } from '../../lib/stoppable.js';
import type { Store } from '../../redis/store.js';

const RENEW_MS = 10 * SECOND;
const KEPT_MS = 3 * RENEW_MS;

export interface ConfigFile {
  /** Absolute. */
  path: string;
  /** Of the instance. Containers of different roles often have different files at one path. */
  role: string;
  entries: ReadonlyMap<string, string>;
}

export const ownerOf = ({ role, path }: ConfigFile) => `${role}:${path}`;
export const pathOf = (owner: string) => owner.slice(owner.indexOf(':') + 1);

const keyOf = (store: Store, owner: string) => store.key(`config:file-user:${hash('sha1', owner)}`);

export async function ownersInUse(store: Store, owners: Iterable<string>): Promise<Set<string>> {
  const inUse = new Set<string>();
  for (const owner of new Set(owners)) {
    if (await store.run((redis) => redis.exists(keyOf(store, owner)))) inUse.add(owner);
  }
  return inUse;
}

/** Marks the file as in use until stopped. */
export async function useFile(store: Store, owner: string, log: Logger): Promise<Stoppable> {
  const key = keyOf(store, owner);
  const mark = () => store.run((redis) => redis.set(key, '', 'PX', KEPT_MS));
  await mark();
  const renewing = repeat('marking the configuration file as in use', RENEW_MS, log, mark);
  return {
    async stop() {
      await renewing.stop();
      // While Redis is away, the mark is left to expire.
      await store.run((redis) => redis.del(key)).catch(() => undefined);
    },
  };
}
