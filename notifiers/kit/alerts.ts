/** What every provider needs to know of an alert. */
import { hash } from 'node:crypto';
import { alertUrl, type Alert, type Notification } from '../../src/model/alert.js';
import { worstStatus, type Status } from '../../src/model/check.js';
import { incidentKeyOf } from '../../src/model/incident-key.js';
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

/** The key that the incident was opened under, or else the one that it gets now. */
export function incidentKey(alert: Alert, { items, defaultDatacenter }: Notification, limit: number): string {
  const opened = items.find((item) => item.alert.id === alert.id)?.incidentKey;
  return fitKey(opened ?? incidentKeyOf(alert.id, alert, defaultDatacenter), limit);
}

/** Shortens a key to `limit` bytes. A hash takes the place of its end, so that long keys stay distinct. */
export function fitKey(key: string, limit: number): string {
  if (!exceedsBytes(key, limit)) return key;
  const digest = `#${hash('sha256', key, 'hex').slice(0, 32)}`;
  const start = Buffer.from(key).toString('utf8', 0, limit - digest.length);
  return start.replace(/\ufffd+$/, '') + digest;
}
