import { randomUUID } from 'node:crypto';
import { messageOf } from '../lib/errors.js';
import { pause } from '../lib/repeat.js';
import type { Fence } from '../model/report.js';
import type { Logger } from '../lib/logger.js';
import type { Stoppable } from '../lib/stoppable.js';
import type { Store } from './store.js';

export interface Lease {
  fence: Fence;
  /** Aborts when the lease is lost, and on stop. */
  signal: AbortSignal;
}

const TERM_MS = 7000;
const RENEW_MS = 1000;
const CONTEND_MS = 250;

// Finding our own value means that an earlier attempt succeeded and its reply was lost.
const ACQUIRE = `
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1`;
const RENEW = `
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
return redis.call('PEXPIRE', KEYS[1], ARGV[2])`;
const RELEASE = `
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
return redis.call('DEL', KEYS[1])`;

const keyOf = (store: Store, name: string) => store.key(`holder:${name}`);

/** Whether any instance holds the named lease. */
export async function isLeaseHeld(store: Store, name: string): Promise<boolean> {
  return (await store.run((redis) => redis.exists(keyOf(store, name)))) === 1;
}

/**
 * Runs `work` whenever this instance holds the named lease, which one instance does at a time. Work that
 * fails gives the lease up, and is tried again.
 */
export function withLease(
  store: Store,
  name: string,
  log: Logger,
  work: (lease: Lease) => Promise<void>,
): Stoppable {
  const stopping = new AbortController();
  let term: AbortController | undefined;

  /** Runs a lease script. Gives `undefined` while Redis is away; the store logs the outage. */
  const tryScript = (lua: string, { key, value }: Fence) =>
    store.script(lua, [key], [value, TERM_MS]).then(Boolean, () => undefined);

  async function renew(fence: Fence, held: AbortController): Promise<void> {
    const lose = () => {
      if (!held.signal.aborted) log.warn({ lease: name }, 'lost the lease');
      held.abort();
    };
    const expiry = setTimeout(lose, TERM_MS);
    await pause(RENEW_MS, held.signal);
    while (!held.signal.aborted) {
      const renewed = await tryScript(RENEW, fence);
      if (renewed) expiry.refresh();
      else if (renewed === false) lose();
      await pause(RENEW_MS, held.signal);
    }
    clearTimeout(expiry);
  }

  async function hold(fence: Fence): Promise<void> {
    const held = (term = new AbortController());
    log.debug({ lease: name }, 'took the lease');
    const renewing = renew(fence, held);
    try {
      await work({ fence, signal: held.signal });
    } catch (error) {
      if (!held.signal.aborted) log.error({ lease: name, cause: messageOf(error) }, 'leased work failed');
      held.abort();
    }
    await renewing;
  }

  async function contend(): Promise<void> {
    const { signal } = stopping;
    while (!signal.aborted) {
      const fence = { key: keyOf(store, name), value: randomUUID() };
      while (!signal.aborted && !(await tryScript(ACQUIRE, fence))) await pause(CONTEND_MS, signal);
      if (!signal.aborted) await hold(fence);
      await tryScript(RELEASE, fence);
      await pause(RENEW_MS, signal);
    }
  }

  const finished = contend();
  return {
    stop() {
      stopping.abort();
      term?.abort();
      return finished;
    },
  };
}
