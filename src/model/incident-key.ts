import type { CheckIdentity } from './check.js';

/**
 * `node[:serviceId]:checkId`, as consul-alerts keyed its incidents, so that those it opened get closed.
 * Other datacenters than `home` get `<datacenter>/` in front.
 */
export function incidentKeyOf(id: string, check: CheckIdentity, home: string): string {
  const { datacenter, node, serviceId, checkId } = check;
  const prefix = datacenter === home ? '' : `${datacenter}/`;
  const key = prefix + (serviceId ? `${node}:${serviceId}:${checkId}` : `${node}:${checkId}`);
  return isAmbiguous(check) ? `${key}#${id}` : key;
}

/** What a lane keeps of the incident that it opens for a check. */
export function openingOf({ id, check }: { id: string; check: CheckIdentity }, home: string) {
  return { key: incidentKeyOf(id, check, home), home };
}

/**
 * Whether another check could spell the same key. Of all the ways to read a key only one counts as plain, and
 * it is the one that Consul's own naming gives, such as `web-1:web:service:web:2`.
 */
function isAmbiguous({ datacenter, node, serviceId, checkId }: CheckIdentity): boolean {
  if (/[:/]/.test(datacenter + node) || /#[0-9a-f]{20}$/.test(checkId)) return true;
  if (!serviceId) return checkId.includes(':');
  const parts = `${serviceId}:${checkId}`.split(':');
  const named = parts.findIndex((part, at) => {
    const id = parts.slice(0, at).join(':');
    return (
      at > 0 &&
      /^(service|_service_maintenance)$/.test(part) &&
      `${parts.slice(at + 1).join(':')}:`.startsWith(`${id}:`)
    );
  });
  return serviceId !== parts.slice(0, Math.max(1, named)).join(':');
}
