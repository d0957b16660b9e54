/**
 * `--consul-register`: a service with a TTL check, so that Consul shows when Tocsin is down. Our only write to it. A
 * check with no service would be the node's, and its failure would take all the node's services out of discovery.
 */
import { hostname } from 'node:os';
import { SECOND } from '../../lib/duration.js';
import { messageOf } from '../../lib/errors.js';
import { pause } from '../../lib/repeat.js';
import type { Stoppable } from '../../lib/stoppable.js';
import { ConsulError } from './client.js';
import { type ConsulContext } from './follow.js';

const SERVICE = 'tocsin';
const ACL_ADVICE = `the ACL token needs service "${SERVICE}" { policy = "write" }`;
const TTL = '30s';
const UPDATE_MS = 10 * SECOND;
const FAREWELL_MS = 2 * SECOND;

export function registerWithConsul({ consul, store, options, pace, log }: ConsulContext): Stoppable {
  const stopping = new AbortController();
  // The same after a restart, which so takes over the check that a crash left behind.
  const port = options.alertAddr.split(':').at(-1);
  const id = `${SERVICE}:${hostname()}:${port}`;
  const checkId = `service:${id}`;
  const put = (path: string, body: unknown, signal: AbortSignal) =>
    consul.send({ method: 'PUT', path: `/v1/agent/${path}`, body }, signal);
  let registered = false;
  let lastFault: string | undefined;

  /** An earlier version kept one under this ID. Consul's versions differ in how they say that there is none. */
  async function removeNodeCheck(): Promise<void> {
    try {
      await put(`check/deregister/${encodeURIComponent(id)}`, undefined, stopping.signal);
    } catch (error) {
      if (!(error instanceof ConsulError) || error.status === undefined) throw error;
      if (error.status === 403 && lastFault === undefined)
        log.warn(
          { cause: error.message },
          `cannot remove the node check ${id}; deregister it if the agent has it`,
        );
    }
  }

  async function update(): Promise<void> {
    const health = await store
      .run((redis) => redis.ping())
      .then(
        () => ({ Status: 'passing', Output: 'Tocsin is running, and Redis answers.' }),
        (error: unknown) => ({ Status: 'critical', Output: messageOf(error) }),
      );
    if (!registered) {
      await removeNodeCheck();
      const Check = { CheckID: checkId, Name: 'Tocsin', TTL, Status: health.Status };
      await put('service/register', { ID: id, Name: SERVICE, Port: Number(port), Check }, stopping.signal);
      registered = true;
    }
    await put(`check/update/${encodeURIComponent(checkId)}`, health, stopping.signal);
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
        const advice = error instanceof ConsulError && error.status === 403 ? `: ${ACL_ADVICE}` : '';
        if (messageOf(error) !== lastFault)
          log.warn({ cause: messageOf(error) }, `cannot register with Consul${advice}`);
        lastFault = messageOf(error);
      }
      await pause(registered ? Math.min(UPDATE_MS, pace.waitMs) : pace.longestBackoffMs, stopping.signal);
    }
    await put(
      `service/deregister/${encodeURIComponent(id)}`,
      undefined,
      AbortSignal.timeout(FAREWELL_MS),
    ).catch((error: unknown) => log.warn({ cause: messageOf(error) }, 'cannot deregister from Consul'));
  }

  const finished = keepUp();
  return {
    stop() {
      stopping.abort();
      return finished;
    },
  };
}
