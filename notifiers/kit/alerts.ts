/** What every provider needs to know of an alert. */
import { hash } from 'node:crypto';
import { alertUrl, type Alert, type Notification } from '../../src/model/alert.js';
import { worstStatus, type Status } from '../../src/model/check.js';
import { exceedsBytes } from '../../src/lib/limits.js';

export const STATUS_COLORS: Readonly<Record<Status, string>> = {
  critical: '#c62828',
  warning: '#a85d00',
  passing: '#2e7d32',
};

/** A recovery or a removal: what closes an incident. */
export function isClosing({ kind }: Alert): boolean {
  return kind === 'recovery' || kind === 'removed';
}

export function overallStatus({ items }: Notification): Status {
  return worstStatus(items.map(({ alert }) => alert.status));
}

/** The alert's page on the dashboard, if `external-url` is set. */
export function linkTo({ id }: Alert, { externalUrl }: Notification): string | undefined {
  return externalUrl ? alertUrl(externalUrl, id) : undefined;
}

/**
 * `node[:serviceId]:checkId`, as consul-alerts keyed its incidents, so that those it opened get closed.
 * Other datacenters than the default get `<datacenter>/` in front.
 */
export function incidentKey(alert: Alert, { defaultDatacenter }: Notification, limit: number): string {
  const { datacenter, node, serviceId, checkId } = alert;
  const prefix = datacenter === defaultDatacenter ? '' : `${datacenter}/`;
  const key = prefix + (serviceId ? `${node}:${serviceId}:${checkId}` : `${node}:${checkId}`);
  return fitKey(isAmbiguous(alert) ? `${key}#${alert.id}` : key, limit);
}

/**
 * Whether another check could spell the same key. Of all the ways to read a key only one counts as plain, and
 * it is the one that Consul's own naming gives, such as `web-1:web:service:web:2`.
 */
function isAmbiguous({ datacenter, node, serviceId, checkId }: Alert): boolean {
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

/** Shortens a key to `limit` bytes. A hash takes the place of its end, so that long keys stay distinct. */
export function fitKey(key: string, limit: number): string {
  if (!exceedsBytes(key, limit)) return key;
  const digest = `#${hash('sha256', key, 'hex').slice(0, 32)}`;
  const start = Buffer.from(key).toString('utf8', 0, limit - digest.length);
  return start.replace(/\ufffd+$/, '') + digest;
}
