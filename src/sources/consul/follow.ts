/** Consul's blocking queries, run by whichever instance holds a lease. */
import { hash } from 'node:crypto';
import { MINUTE, SECOND } from '../../lib/duration.js';
import { messageOf, RedisUnavailableError } from '../../lib/errors.js';
import { pause } from '../../lib/repeat.js';
import type { Fence } from '../../model/report.js';
import type { Stoppable } from '../../lib/stoppable.js';
import { withLease, type Lease } from '../../redis/lease.js';
import type { SourceContext } from '../source.js';
import {
  ConsulError,
  defaultAclPolicy,
  isFilteredByAcls,
  type ConsulClient,
  type ConsulReply,
  type ConsulRequest,
} from './client.js';

export interface Pace {
  /** How long Consul may hold a query. */
  waitMs: number;
  /** How much longer it may stay silent before the request counts as hung. */
  patienceMs: number;
  /** Between reads. */
  gapMs: number;
  /** Between reads when Consul does not block, and so has to be polled. */
  pollMs: number;
  longestBackoffMs: number;
  /** How long reads may fail before another instance, whose agent may be well, takes the watch over. */
  yieldAfterMs: number;
  /** The size up to which a list of checks is read again at each change. */
  smallBytes?: number;
}

export const PACE: Pace = {
  waitMs: 30 * SECOND,
  patienceMs: 10 * SECOND,
  gapMs: 100,
  pollMs: SECOND,
  longestBackoffMs: 5 * SECOND,
  yieldAfterMs: 15 * SECOND,
};

export interface ConsulContext extends SourceContext {
  consul: ConsulClient;
  pace: Pace;
}

export interface Query {
  /** Names the lease, and the query in logs. */
  name: string;
  /** May throw a ConsulError, which counts as a failed read. */
  request(): ConsulRequest;
  /** The event list's index is a hash, which may go down as well as up. */
  indexIsHash?: boolean;
  /** If this throws, Consul is read afresh. `changed` is false for a reply that it has already taken. */
  onReply(reply: ConsulReply, changed: boolean, lease: Lease): Promise<void>;
  /** How long to wait before the next read, in place of the usual gap. */
  restMs?(reply: ConsulReply): number;
  /** A failure that is excused is only tried again. */
  excuses?(error: ConsulError): boolean;
  /** Called from the second failed read in a row: the first may be no more than a closed connection. */
  onFailure?(error: ConsulError, fence: Fence): Promise<void>;
}

/** An unchanged reply is taken again this often, in case Redis lost a write in a failover. */
const RETAKE_AFTER_MS = 5 * MINUTE;
/** An answer within this share of the wait did not come because the wait was over. */
const EARLY = 0.9;
const LONGEST_YIELD_AFTER_MS = 5 * MINUTE;

export function backoffMs({ gapMs, longestBackoffMs }: Pace, failures: number): number {
  return Math.min(gapMs * 2 ** failures, longestBackoffMs) * (0.75 + Math.random() / 4);
}

/** What outlasts a term of the lease, and is shared by the queries under it. */
export interface Standing {
  /** How often in a row the lease was given up for failed reads. */
  yields: number;
  lastFault?: string;
}

export const newStanding = (): Standing => ({ yields: 0 });

export function follow(context: ConsulContext, query: Query): Stoppable {
  const standing = newStanding();
  return withLease(context.store, query.name, context.log, (lease) =>
    keepAsking(context, query, lease, standing),
  );
}

/** Ends with the lease. Rejects when reads have failed for so long that another instance should try. */
export async function keepAsking(
  { log, consul, pace }: ConsulContext,
  query: Query,
  lease: Lease,
  standing: Standing,
): Promise<void> {
  const watch = query.name;
  const { signal, fence } = lease;
  let index: string | undefined;
  let taken = { digest: '', at: 0 };
  let failures = 0;
  let failingSince = 0;
  let isDoubleCheck = false;

  const noteFault = (error: unknown) => {
    // The store reports its own outages.
    if (error instanceof RedisUnavailableError || messageOf(error) === standing.lastFault) return;
    standing.lastFault = messageOf(error);
    log.warn({ watch, cause: standing.lastFault }, 'a Consul watch is failing');
  };

  /** Gives how long to rest. */
  async function ask(): Promise<number> {
    const askedAt = performance.now();
    const reply = await consul.send(blocking(query.request(), index, pace), signal);
    const digest = `${hash('sha1', reply.bytes)} ${isFilteredByAcls(reply)} ${defaultAclPolicy(reply)}`;
    const changed = digest !== taken.digest || performance.now() - taken.at > RETAKE_AFTER_MS;
    await query.onReply(reply, changed, lease);
    if (changed) taken = { digest, at: performance.now() };
    if (index === undefined && standing.lastFault !== undefined)
      log.info({ watch }, 'a Consul watch works again');
    if (index === undefined) [standing.lastFault, standing.yields] = [undefined, 0];
    failures = 0;

    const next = nextIndex(index, reply.headers['x-consul-index'], query.indexIsHash);
    const isSame = !changed && (next === index || isDoubleCheck);
    const restMs = query.restMs?.(reply) ?? pace.gapMs;
    // A restore wakes a query with its old answer. Only a plain read shows the lower index before a write raises it.
    isDoubleCheck = isSame && index !== undefined && performance.now() - askedAt < pace.waitMs * EARLY;
    const doesNotBlock = isSame && index === undefined;
    index = isDoubleCheck ? undefined : next;
    return Math.max(doesNotBlock ? pace.pollMs : 0, restMs);
  }

  async function afterFailure(error: unknown): Promise<number> {
    [index, taken] = [undefined, { digest: '', at: 0 }];
    if (++failures === 1) failingSince = performance.now();
    const isConsuls = error instanceof ConsulError;
    if (failures > 1) noteFault(error);
    if (isConsuls && query.excuses?.(error)) return Math.min(backoffMs(pace, failures), pace.pollMs);
    if (isConsuls && failures > 1) await query.onFailure?.(error, fence).catch(noteFault);
    const yieldAfterMs = Math.min(pace.yieldAfterMs * 2 ** standing.yields, LONGEST_YIELD_AFTER_MS);
    if (isConsuls && performance.now() - failingSince > yieldAfterMs) {
      standing.yields++;
      throw new Error(`${error.message}; another instance may try`, { cause: error });
    }
    return backoffMs(pace, failures);
  }

  while (!signal.aborted) {
    const restMs = await ask().catch((error: unknown) => (signal.aborted ? 0 : afterFailure(error)));
    if (restMs > 0) await pause(restMs, signal);
  }
}

function blocking(request: ConsulRequest, index: string | undefined, { waitMs }: Pace): ConsulRequest {
  if (index === undefined) return request;
  // Consul adds up to a sixteenth to the wait.
  const blocksForMs = waitMs + waitMs / 16;
  const wait = waitMs % SECOND === 0 ? `${waitMs / SECOND}s` : `${waitMs}ms`;
  return { ...request, query: { ...request.query, index, wait }, blocksForMs };
}

/** Text throughout, because an index may need all 64 bits. Undefined starts over with a plain read. */
function nextIndex(last: string | undefined, header: unknown, isHash = false): string | undefined {
  if (typeof header !== 'string' || !/^\d{1,20}$/.test(header)) return undefined;
  // Zero would never block.
  const index = BigInt(header) === 0n ? '1' : header;
  return !isHash && last !== undefined && BigInt(index) < BigInt(last) ? undefined : index;
}
