import type { Stoppable } from '../../lib/stoppable.js';
import type { SourceContext } from '../source.js';
import { ConsulClient, listOf } from './client.js';
import { resolveEndpoint } from './endpoint.js';
import { acceptEvents } from './events/accept.js';
import { parseEvents } from './events/event.js';
import { follow, PACE, type ConsulContext } from './follow.js';
import { mirrorKv, type MirrorConfig } from './kv-mirror.js';
import { takeOverAlerts } from './predecessor.js';
import { registerWithConsul } from './register.js';
import { watchChecks } from './watch-checks.js';

/**
 * Starts all that the Consul flags ask for. Consul need not be up. `ready` never rejects: it resolves once
 * the configuration has been copied from Consul's KV store, or an attempt has failed.
 */
export function startConsul(
  source: SourceContext,
  mirrorConfig: MirrorConfig,
  pace = PACE,
): Stoppable & { ready: Promise<void> } {
  const { options } = source;
  const consul = new ConsulClient(resolveEndpoint(options, process.env), pace.patienceMs);
  const context: ConsulContext = { ...source, consul, pace };

  const reads = options.role !== 'worker';
  const mirrors = reads && (options.consulKv ?? (options.watchChecks || options.watchEvents));
  const mirror = mirrors ? mirrorKv(context, mirrorConfig) : undefined;
  const stopping = new AbortController();
  const prepare = async () => {
    await mirror?.settled();
    if (mirror) await takeOverAlerts(context, stopping.signal);
  };
  const ready = prepare();
  // Asked anew at Consul's first answer: if Consul was down at the start, `ready` came with no copy.
  let firstAnswer: Promise<void> | undefined;
  const configured = async () => (firstAnswer ??= ready.then(prepare));

  const services = [
    mirror,
    reads && options.watchChecks ? watchChecks(context, configured) : undefined,
    reads && options.watchEvents ? watchEvents(context, configured) : undefined,
    options.consulRegister ? registerWithConsul(context) : undefined,
  ];
  return {
    ready,
    async stop() {
      stopping.abort();
      await Promise.all(services.map(async (service) => service?.stop()));
      await Promise.all([ready, firstAnswer]);
      consul.close();
    },
  };
}

function watchEvents(context: ConsulContext, configured: () => Promise<void>): Stoppable {
  return follow(context, {
    name: 'consul-events',
    request: () => ({ path: '/v1/event/list' }),
    indexIsHash: true,
    async onReply(reply, changed, { signal }) {
      await configured();
      signal.throwIfAborted();
      if (changed) await acceptEvents(context, parseEvents(listOf(reply)).events, 'read');
    },
  });
}
