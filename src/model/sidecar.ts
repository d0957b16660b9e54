import type { CheckIdentity } from './check.js';

const SUFFIX = '-sidecar-proxy';

/** Consul derives a sidecar's ID from its parent's, and its name likewise. */
export const sidecarIdOf = (parent: string) => parent + SUFFIX;

/** The service that this sidecar proxy stands in front of. Unset for any other check. */
export function parentServiceId({ serviceId }: CheckIdentity): string | undefined {
  return (serviceId.endsWith(SUFFIX) && serviceId.slice(0, -SUFFIX.length)) || undefined;
}

/** A key for a service on the check's node, or with no service for the node itself. */
export const placeOf = ({ datacenter, node }: CheckIdentity, serviceId: string): string =>
  JSON.stringify([datacenter, node, serviceId]);
