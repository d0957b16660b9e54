/** Honours `deregister_critical_service_after` for the probes that a client registered, and so can register again. */
import { Chore } from '../../lib/chore.js';
import { MINUTE } from '../../lib/duration.js';
import type { Stoppable } from '../../lib/stoppable.js';
import { sidecarIdOf } from '../../model/sidecar.js';
import type { SourceContext } from '../source.js';
import { isReapable, type Catalog, type Entry } from './catalog.js';
import { PROBE_PREFIX, probeKeys } from './records.js';

/** Consul takes anything shorter for this. */
const SHORTEST_WAIT_MS = MINUTE;

/** A sidecar that stayed behind would fail for ever. */
const leavesWith = ({ identity: a }: Entry, { identity: b }: Entry) =>
  [b.serviceId, sidecarIdOf(b.serviceId)].includes(a.serviceId) &&
  a.node === b.node &&
  a.datacenter === b.datacenter;

export function startReaper(context: SourceContext, catalog: () => Catalog): Stoppable {
  const { checks, clock, settings, store, log } = context;
  /** A service that is registered again gets the whole wait, however long its check has been failing. */
  const registeredAt = new WeakMap<Entry, number>();
  let cancel: (() => void) | undefined;

  function deadlineOf(probe: Entry): number {
    const since = registeredAt.get(probe) ?? clock.now();
    registeredAt.set(probe, since);
    const { absent, check, heldSince = since } = checks.get(probe.alertId) ?? {};
    if (absent || check?.status !== 'critical') return Infinity;
    const waitMs = Math.max(SHORTEST_WAIT_MS, probe.fields.deregister_critical_service_after ?? 0);
    return Math.max(since, heldSince) + waitMs;
  }

  async function deregister(failed: Entry): Promise<void> {
    const { serviceId } = failed.identity;
    const own = [...catalog().values()].filter((one) => one.fields.registered && leavesWith(one, failed));
    await store.run((redis) => redis.hdel(probeKeys(store).services, serviceId));
    await settings.apply?.(new Map(own.map(({ id }) => [PROBE_PREFIX + id, null])));
    log.warn({ service: serviceId, probe: failed.id }, 'deregistered a service that stayed critical');
  }

  const looking: Chore = new Chore('deregistering services that stay critical', log, async () => {
    let next = Infinity;
    for (const probe of [...catalog().values()].filter(isReapable)) {
      const deadline = deadlineOf(probe);
      if (deadline > clock.now()) next = Math.min(next, deadline);
      else if (catalog().get(probe.id) === probe) await deregister(probe);
    }
    cancel?.();
    if (next < Infinity) cancel = clock.at(next, looking.request);
  });

  const subscriptions = [
    settings.onChange(looking.request),
    checks.onChange((before, after) => {
      const hasBegun = before?.absent === true || !before?.check.consul?.reapable;
      if (hasBegun && after?.check.consul?.reapable) looking.request();
    }),
  ];
  looking.request();
  return {
    async stop() {
      for (const unsubscribe of subscriptions) unsubscribe();
      await looking.stop();
      cancel?.();
    },
  };
}
