/** Copies `consul-alerts/config/` from Consul's KV store into the configuration. */
import { SECOND } from '../../lib/duration.js';
import { decodeText, isRecord } from '../../lib/json.js';
import { decodeWithLatin1, isLegacyText, LATIN1_NOTICE } from '../../lib/legacy-text.js';
import { pause } from '../../lib/repeat.js';
import type { Fence } from '../../model/report.js';
import type { Logger } from '../../lib/logger.js';
import type { Stoppable } from '../../lib/stoppable.js';
import type { SourceContext } from '../source.js';
import { ConsulError, isFilteredByAcls, listOf, type ConsulReply } from './client.js';
import { listedDatacenters } from './datacenters.js';
import { follow, type ConsulContext } from './follow.js';

export type MirrorConfig = (entries: ReadonlyMap<string, string>, fence?: Fence) => Promise<void>;

export interface KvMirror extends Stoppable {
  /** Resolves once some instance has made a copy, or has failed to since the call. Never rejects. */
  settled(): Promise<void>;
}

/** How much of the prefix a copy holds. A read that ACLs may have cut short never replaces a fuller copy. */
const Extent = { none: 0, part: 1, whole: 2 } as const;

const PREFIX = 'consul-alerts/config/';
const STATE_KEY = 'consul:kv';
const LEASE = 'consul-kv';
const LONGEST_SETTLE_MS = 15 * SECOND;
/** Within this time every instance has loaded a change to the configuration. */
const SPREAD_MS = SECOND;

export function mirrorKv(context: ConsulContext, mirrorConfig: MirrorConfig): KvMirror {
  const { store, log, options, pace } = context;
  const stateKey = store.key(STATE_KEY);
  const stopping = new AbortController();
  let hasCopy = false;

  async function copy(reply: ConsulReply, fence: Fence): Promise<void> {
    const rows = reply.status === 404 ? [] : listOf(reply);
    const filtered = isFilteredByAcls(reply);
    const extent = rows.length === 0 ? Extent.none : filtered ? Extent.part : Extent.whole;
    const mayBeDenied =
      filtered || (rows.length === 0 && reply.headers['x-consul-default-acl-policy'] !== 'allow');
    const kept = Number(await store.run((redis) => redis.hget(stateKey, 'extent')));
    if (mayBeDenied && extent < kept) {
      throw new ConsulError(`ACLs may be hiding ${PREFIX}, so the last good copy stays in use`);
    }
    if (filtered) log.warn({}, `ACLs hide keys under ${PREFIX}`);
    const entries = readEntries(rows, log);
    await mirrorConfig(entries, fence);
    await store.run((redis) => redis.hset(stateKey, 'extent', extent));
    hasCopy = true;
    log.debug({ keys: entries.size }, "copied the configuration from Consul's KV store");
  }

  const watch = follow(context, {
    name: LEASE,
    request: () => ({
      path: `/v1/kv/${PREFIX}`,
      query: { recurse: '', dc: listedDatacenters(options)[0] },
      mayBeMissing: true,
    }),
    async onReply(reply, changed, { fence }) {
      if (changed) await copy(reply, fence);
    },
    async onFailure() {
      await store.run((redis) => redis.hincrby(stateKey, 'failures', 1));
    },
  });

  return {
    async settled() {
      const { signal } = stopping;
      const deadline = performance.now() + LONGEST_SETTLE_MS;
      let failuresBefore: number | undefined;
      while (!hasCopy && !signal.aborted && performance.now() < deadline) {
        const state = await store.run((redis) => redis.hgetall(stateKey)).catch(() => undefined);
        if (state?.extent !== undefined) {
          if (failuresBefore !== undefined && !hasCopy) await pause(SPREAD_MS, signal);
          return;
        }
        if (state) {
          const failures = Number(state.failures ?? 0);
          // The first to fail may have begun before the call.
          if (failures > (failuresBefore ??= failures) + 1) return;
        }
        await pause(pace.gapMs / 4, signal);
      }
    },
    stop() {
      stopping.abort();
      return watch.stop();
    },
  };
}

/** `--no-consul-kv`: a copy from earlier would stay in force, with no way left to edit it. */
export async function dropMirror({ store, log }: SourceContext, mirrorConfig: MirrorConfig): Promise<void> {
  const exists = (name: string) => store.run((redis) => redis.exists(store.key(name)));
  if (!(await exists(STATE_KEY))) return;
  if (await exists(`holder:${LEASE}`)) {
    log.warn({}, "another instance follows Consul's KV store, so the keys from there stay in force");
    return;
  }
  await mirrorConfig(new Map());
  await store.run((redis) => redis.del(store.key(STATE_KEY)));
  log.warn({}, "dropped the keys that came from Consul's KV store, because of --no-consul-kv");
}

function readEntries(rows: readonly unknown[], log: Logger): Map<string, string> {
  const entries = new Map<string, string>();
  for (const row of rows) {
    if (!isRecord(row) || typeof row.Key !== 'string')
      throw new ConsulError("Consul's answer is not a list of keys");
    // Consul gives null for every empty value: a folder's, but also a blacklist entry's.
    const bytes = Buffer.from(typeof row.Value === 'string' ? row.Value : '', 'base64');
    if (!row.Key.startsWith(PREFIX) || (row.Key.endsWith('/') && bytes.length === 0)) continue;
    const key = row.Key.slice(PREFIX.length);
    const isLatin1 = isLegacyText(bytes);
    if (isLatin1) log.warn({ key }, `the value of ${key} in Consul ${LATIN1_NOTICE}`);
    entries.set(key, isLatin1 ? decodeWithLatin1(bytes) : decodeText(bytes));
  }
  return entries;
}
