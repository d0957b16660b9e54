/** What every provider needs to know of an alert. */
import { hash } from 'node:crypto';
import {
  alertUrl,
  groupUrl,
  type Alert,
  type Notification,
  type NotificationItem,
} from '../../src/model/alert.js';
import { severity, worstStatus, type Status } from '../../src/model/check.js';
import { incidentKeyOf } from '../../src/model/incident-key.js';
import { exceedsBytes } from '../../src/lib/limits.js';

export const STATUS_COLORS: Readonly<Record<Status, string>> = {
  critical: '#c62828',
  warning: '#a85d00',
  passing: '#2e7d32',
};

export const ACKNOWLEDGED_COLOR = '#1565c0';

/** A recovery or a removal: what closes an incident. */
export function isClosing({ kind }: Pick<Alert, 'kind'>): boolean {
  return kind === 'recovery' || kind === 'removed';
}

/** A group's good news is not green while others of it still fail. */
export function overallStatus({ items, group }: Notification): Status {
  return worstStatus(
    [...items.map(({ alert }) => alert), ...(group?.failing ?? [])].map(({ status }) => status),
  );
}

export function overallColor(notification: Notification): string {
  return notification.acknowledges ? ACKNOWLEDGED_COLOR : STATUS_COLORS[overallStatus(notification)];
}

/** How loudly to ring: by the worst failure in this send that nobody has acknowledged. */
export function urgencyOf({ items }: Notification): Status {
  return worstStatus(items.flatMap(({ alert, acknowledgement }) => (acknowledgement ? [] : alert.status)));
}

/** Puts the worst first, so that a message which has to be cut loses the least. */
export function worstFirst(notification: Notification): Notification {
  const rank = ({ status, kind }: Alert) => severity(status) * 2 + (kind === 'reminder' ? 0 : 1);
  return { ...notification, items: notification.items.toSorted((a, b) => rank(b.alert) - rank(a.alert)) };
}

/** The counts by state, and the same in words: `2 critical, 1 recovered`. */
export function tallyOf(items: readonly NotificationItem[]) {
  const counts = { critical: 0, warning: 0, recovered: 0, removed: 0 };
  for (const { alert } of items) {
    counts[alert.status !== 'passing' ? alert.status : alert.kind === 'removed' ? 'removed' : 'recovered']++;
  }
  const words = Object.entries(counts).flatMap(([word, count]) => (count > 0 ? `${count} ${word}` : []));
  return { counts, tally: words.join(', ') };
}

/** Where a whole send leads: to its group, to its one alert, or to the list of alerts. */
export function linkToAll({ externalUrl, group, items }: Notification): string | undefined {
  if (!externalUrl) return undefined;
  if (group && group.failing.length > 0) return groupUrl(externalUrl, group.id);
  return !group && items.length === 1 && items[0]
    ? alertUrl(externalUrl, items[0].alert.id)
    : `${externalUrl}/`;
}

/** The alert's page on the dashboard, if `external-url` is set. */
export function linkTo(
  { id }: Alert,
  { externalUrl }: Pick<Notification, 'externalUrl'>,
): string | undefined {
  return externalUrl ? alertUrl(externalUrl, id) : undefined;
}

/** The one link that acknowledges all that a send tells of, if there is such a link and a need for it. */
export function ackUrlOf({ items, group }: Notification): string | undefined {
  const open = items.filter(({ alert }) => !isClosing(alert));
  if (open.length > 0 && open.every(({ acknowledgement }) => acknowledgement)) return undefined;
  if (group) return group.failing.length > 0 ? group.ackUrl : undefined;
  return open.length === 1 ? open[0]?.ackUrl : undefined;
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
