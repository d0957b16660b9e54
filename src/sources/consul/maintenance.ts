import { isMaintenance, type Check, type CheckIdentity } from '../../model/check.js';
import type { Instance } from './listing.js';

/**
 * Maintenance ends by its check disappearing, which a partial listing cannot show. But where a listing
 * holds every check of some instances, the maintenance checks that it lacks are known to be gone.
 */
export function endedMaintenance(instances: Iterable<Instance>, listed: readonly Check[]): CheckIdentity[] {
  const keyOf = ({ datacenter, node, serviceId }: Instance) => JSON.stringify([datacenter, node, serviceId]);
  const settled = new Set(listed.filter(isMaintenance).map(keyOf));
  const gone: CheckIdentity[] = [];
  const add = (identity: CheckIdentity) => {
    const key = keyOf(identity);
    if (!settled.has(key)) gone.push(identity);
    settled.add(key);
  };
  for (const { datacenter, node, serviceId } of instances) {
    add({ datacenter, node, serviceId: '', checkId: '_node_maintenance' });
    if (serviceId) add({ datacenter, node, serviceId, checkId: `_service_maintenance:${serviceId}` });
  }
  return gone;
}
