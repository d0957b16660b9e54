/** Copies `consul-alerts/config/` from Consul's KV store into the configuration. */
import { SECOND } from '../../lib/duration.js';
import { decodeText, isRecord } from '../../lib/json.js';
import { decodeWithLatin1, isLegacyText, LATIN1_NOTICE } from '../../lib/legacy-text.js';
import { pause } from '../../lib/repeat.js';
import { KEY_PREFIX } from '../../model/consul.js';
import type { Fence } from '../../model/report.js';
import type { Logger } from '../../lib/logger.js';
import type { Stoppable } from '../../lib/stoppable.js';
import { homeDatacenter } from '../../model/options.js';
import { isLeaseHeld, type Lease } from '../../redis/lease.js';
import type { SourceContext } from '../source.js';
import { ConsulError, defaultAclPolicy, isFilteredByAcls, listOf, type ConsulReply } from './client.js';
import { listedDatacenters } from './datacenters.js';
import { ElectionGrace } from './election.js';
import { namesConsul } from './endpoint.js';
import { follow, type ConsulContext } from './follow.js';
import { forgetSource, KV_SOURCE, recordSourceHealth } from './freshness.js';
import { findOwnCheck, sourceCheck, type Finding } from './own-checks.js';

export type MirrorConfig = (entries: ReadonlyMap<string, string>, fence?: Fence) => Promise<void>;

export interface KvMirror extends Stoppable {
  /** Resolves once some instance has made a copy, or has failed to since the call. Never rejects. */
  settled(): Promise<void>;
}

/** How much of the prefix a copy holds. A read that ACLs may have cut short never replaces a fuller copy. */
const Extent = { none: 0, part: 1, whole: 2 } as const;

const STATE_KEY = 'consul:kv';
const LONGEST_SETTLE_MS = 15 * SECOND;
/** Within this time every instance has loaded a change to the configuration. */
const SPREAD_MS = SECOND;

const ACL_ADVICE = `The ACL token needs key_prefix "${KEY_PREFIX}" { policy = "list" }. If Consul holds no configuration, pass --no-consul-kv.`;
const COPIED: Finding = { status: 'passing', output: `Tocsin follows ${KEY_PREFIX} in Consul's KV store.` };
const HIDDEN: Finding = { status: 'warning', output: `ACLs hide keys under ${KEY_PREFIX}. ${ACL_ADVICE}` };

export function mirrorKv(context: ConsulContext, mirrorConfig: MirrorConfig): KvMirror {
  const { store, log, options, pace, consul, checks } = context;
  const stateKey = store.key(STATE_KEY);
  const stopping = new AbortController();
  let hasCopy = false;

  let finding = COPIED;
  const dc = listedDatacenters(options)[0];
  const grace = new ElectionGrace(context.clock, () => undefined);

  /** A list that ACLs deny looks like an empty one, but Consul refuses a single key outright. */
  async function mayReadPrefix(signal: AbortSignal): Promise<boolean> {
    try {
      const reply = await consul.send(
        { path: `/v1/kv/${KEY_PREFIX}`, query: { dc }, mayBeMissing: true },
        signal,
      );
      return reply.headers['x-consul-index'] !== undefined;
    } catch (error) {
      if (error instanceof ConsulError && error.status === 403) return false;
      throw error;
    }
  }

  async function publish({ status, output }: Finding, fence: Fence): Promise<void> {
    const known = findOwnCheck(checks, KV_SOURCE);
    const source = { name: KV_SOURCE, datacenter: known?.datacenter ?? homeDatacenter(options) };
    const error = status === 'passing' ? undefined : output;
    await recordSourceHealth(store, fence, source, { stale: status === 'critical', error });
    if (known || error)
      await context.submit({ origin: 'self', checks: [sourceCheck(source, status, output)], fence });
  }

  async function onFailure({ status, message }: ConsulError, fence: Fence): Promise<void> {
    await store.run((redis) => redis.hincrby(stateKey, 'failures', 1));
    const isOutage =
      status === undefined || status === 429 || status >= 500 || message.endsWith('ACL not found');
    if (!isOutage)
      return publish(
        { status: 'critical', output: status === 403 ? `${message}. ${ACL_ADVICE}` : message },
        fence,
      );
    // One outage is one page, which the watch on checks sends.
    if (options.watchChecks) return;
    // Where only a datacenter is named, there may be no Consul to ask at all.
    const isExpected = hasCopy || status !== undefined || namesConsul(options) || options.watchEvents;
    if (isExpected) await publish({ status: 'critical', output: message }, fence);
  }

  async function copy(reply: ConsulReply, { fence, signal }: Lease): Promise<Finding> {
    const rows = reply.status === 404 ? [] : listOf(reply);
    const filtered = isFilteredByAcls(reply);
    const extent = rows.length === 0 ? Extent.none : filtered ? Extent.part : Extent.whole;
    const mayBeDenied = filtered || (rows.length === 0 && defaultAclPolicy(reply) !== 'allow');
    const kept = Number(await store.run((redis) => redis.hget(stateKey, 'extent')));
    if (mayBeDenied && extent < kept) {
      throw new ConsulError(
        `ACLs may be hiding ${KEY_PREFIX}, so the last good copy stays in use. ${ACL_ADVICE}`,
        reply.status,
      );
    }
    const isHidden = filtered || (mayBeDenied && !(await mayReadPrefix(signal)));
    if (isHidden && finding !== HIDDEN) log.warn({}, HIDDEN.output);
    const entries = keysIn(rows, log);
    await mirrorConfig(entries, fence);
    await store.run((redis) => redis.hset(stateKey, 'extent', extent));
    hasCopy = true;
    log.debug({ keys: entries.size }, "copied the configuration from Consul's KV store");
    return isHidden ? HIDDEN : COPIED;
  }

  const watch = follow(context, {
    name: KV_SOURCE,
    request: () => ({
      path: `/v1/kv/${KEY_PREFIX}`,
      query: { recurse: '', dc },
      mayBeMissing: true,
    }),
    async onReply(reply, changed, lease) {
      grace.noteAnswer();
      // An empty answer stays the same when the token gains or loses its rights.
      if (changed || (reply.status === 404 && defaultAclPolicy(reply) !== 'allow'))
        finding = await copy(reply, lease);
      await publish(finding, lease.fence);
    },
    excuses: (error) => grace.excuses(error),
    onFailure,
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
    async stop() {
      stopping.abort();
      await watch.stop();
      grace.cancel();
    },
  };
}

/** `--no-consul-kv`: a copy from earlier would stay in force, with no way left to edit it. */
export async function dropMirror(context: SourceContext, mirrorConfig: MirrorConfig): Promise<void> {
  const { store, log, checks } = context;
  if (!(await store.run((redis) => redis.exists(store.key(STATE_KEY))))) return;
  if (await isLeaseHeld(store, KV_SOURCE)) {
    log.warn({}, "another instance follows Consul's KV store, so the keys from there stay in force");
    return;
  }
  await mirrorConfig(new Map());
  await store.run((redis) => redis.del(store.key(STATE_KEY)));
  await forgetSource(store, KV_SOURCE);
  const own = findOwnCheck(checks, KV_SOURCE);
  if (own) await context.submit({ origin: 'self', checks: [], gone: [own] });
  log.warn({}, "dropped the keys that came from Consul's KV store, because of --no-consul-kv");
}

function keysIn(rows: readonly unknown[], log: Logger): Map<string, string> {
  const entries = new Map<string, string>();
  for (const row of rows) {
    if (!isRecord(row) || typeof row.Key !== 'string')
      throw new ConsulError("Consul's answer is not a list of keys");
    // Consul gives null for every empty value: a folder's, but also a blacklist entry's.
    const bytes = Buffer.from(typeof row.Value === 'string' ? row.Value : '', 'base64');
    if (!row.Key.startsWith(KEY_PREFIX) || (row.Key.endsWith('/') && bytes.length === 0)) continue;
    const key = row.Key.slice(KEY_PREFIX.length);
    const isLatin1 = isLegacyText(bytes);
    if (isLatin1) log.warn({ key }, `the value of ${key} in Consul ${LATIN1_NOTICE}`);
    entries.set(key, isLatin1 ? decodeWithLatin1(bytes) : decodeText(bytes));
  }
  return entries;
}
