/** `--consul-register`: a TTL check on the agent, so that Consul shows when Tocsin is down. Our only write to it. */
import { hostname } from 'node:os';
import { SECOND } from '../../lib/duration.js';
import { messageOf } from '../../lib/errors.js';
import { pause } from '../../lib/repeat.js';
import type { Stoppable } from '../../lib/stoppable.js';
import { type ConsulContext } from './follow.js';

const TTL = '30s';
const UPDATE_MS = 10 * SECOND;
const FAREWELL_MS = 2 * SECOND;

export function registerWithConsul({ consul, store, options, pace, log }: ConsulContext): Stoppable {
  const stopping = new AbortController();
  // The same after a restart, which so takes over the check that a crash left behind.
  const id = `tocsin:${hostname()}:${options.alertAddr.split(':').at(-1)}`;
  const put = (path: string, body: unknown, signal: AbortSignal) =>
    consul.send({ method: 'PUT', path: `/v1/agent/check/${path}`, body }, signal);
  let registered = false;
  let lastFault: string | undefined;

  async function update(): Promise<void> {
    const health = await store
      .run((redis) => redis.ping())
      .then(
        () => ({ Status: 'passing', Output: 'Tocsin is running, and Redis answers.' }),
        (error: unknown) => ({ Status: 'critical', Output: messageOf(error) }),
      );
    if (!registered) {
      await put('register', { ID: id, Name: 'Tocsin', TTL, Status: health.Status }, stopping.signal);
      registered = true;
    }
    await put(`update/${encodeURIComponent(id)}`, health, stopping.signal);
  }

  async function keepUp(): Promise<void> {
    while (!stopping.signal.aborted) {
      try {
        await update();
        lastFault = undefined;
      } catch (error) {
        if (stopping.signal.aborted) break;
        // A restarted agent may have forgotten the check.
        registered = false;
        if (messageOf(error) !== lastFault)
          log.warn({ cause: messageOf(error) }, 'cannot register with Consul');
        lastFault = messageOf(error);
      }
      await pause(registered ? Math.min(UPDATE_MS, pace.waitMs) : pace.longestBackoffMs, stopping.signal);
    }
    await put(`deregister/${encodeURIComponent(id)}`, undefined, AbortSignal.timeout(FAREWELL_MS)).catch(
      (error: unknown) => log.warn({ cause: messageOf(error) }, 'cannot deregister from Consul'),
    );
  }

  const finished = keepUp();
  return {
    stop() {
      stopping.abort();
      return finished;
    },
  };
}
