/** Takes over the alerts that consul-alerts left open. One that recovers during the swap would otherwise never close. */
import { messageOf } from '../../lib/errors.js';
import { isRecord } from '../../lib/json.js';
import { KEY_ROOT } from '../../model/consul.js';
import { identifyAgent } from './agent.js';
import { listOf } from './client.js';
import { DatacenterNames, listedDatacenters } from './datacenters.js';
import type { ConsulContext } from './follow.js';
import { parseListing } from './listing.js';

const PREFIX = `${KEY_ROOT}checks/`;
const DONE_KEY = 'consul:taken-over';

/** `Current` is the status that it last confirmed, and `ForNotification` is set until it has told of that. */
function announcedEntry(row: unknown): Record<string, unknown>[] {
  if (!isRecord(row) || typeof row.Value !== 'string') return [];
  try {
    const state: unknown = JSON.parse(Buffer.from(row.Value, 'base64').toString());
    if (!isRecord(state) || !isRecord(state.HealthCheck) || state.ForNotification === true) return [];
    return [{ ...state.HealthCheck, Status: state.Current }];
  } catch {
    return [];
  }
}

/** Does nothing once any check of Consul's has been tracked. Never rejects. */
export async function takeOverAlerts(context: ConsulContext, signal: AbortSignal): Promise<void> {
  const { store, checks, options, consul, log } = context;
  // A watch on one node would never bring word of the others' alerts.
  if (options.nodeWatch === 'local' || options.serviceWatch === 'local') return;
  for (const { origin } of checks.all()) if (origin === 'consul') return;
  try {
    if (await store.run((redis) => redis.exists(store.key(DONE_KEY)))) return;
    const [dc] = listedDatacenters(options);
    const request = { path: `/v1/kv/${PREFIX}`, query: { recurse: '', dc }, mayBeMissing: true };
    const reply = await consul.send(request, signal);
    const entries = reply.status === 404 ? [] : listOf(reply).flatMap(announcedEntry);
    if (entries.length > 0) {
      const names = new DatacenterNames(context);
      const { datacenter } = await identifyAgent(consul, signal);
      await names.learnFromAgent(datacenter);
      const listing = parseListing(entries, () => names.nameOf(dc ?? datacenter));
      const open = listing.checks.filter(({ status }) => status !== 'passing');
      await context.settings.refresh?.();
      await context.submit({ origin: 'consul', checks: open, announced: true });
      log.info({ alerts: open.length }, 'took over the alerts that consul-alerts left open');
    }
    await store.run((redis) => redis.set(store.key(DONE_KEY), 1));
  } catch (error) {
    if (!signal.aborted)
      log.warn({ cause: messageOf(error) }, 'cannot look for alerts that consul-alerts left open');
  }
}
