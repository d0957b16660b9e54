import type { Alert, Notification, NotificationItem } from '../../src/model/alert.js';
import { alertId } from '../../src/model/check.js';

const SINCE = '2026-03-01T03:04:05.000Z';

/** The check of the recordings, critical for a minute, with these fields changed. */
export function itemOf(fields: Partial<Alert> = {}, rest: Partial<NotificationItem> = {}): NotificationItem {
  const check = {
    kind: 'problem',
    status: fields.kind === 'recovery' || fields.kind === 'removed' ? 'passing' : 'critical',
    datacenter: 'dc1',
    node: 'server-1',
    serviceId: 'web-a',
    service: 'web',
    checkId: 'service:web-a',
    check: "Service 'web' check",
    tags: [],
    labels: {},
    output: '503 Service Unavailable',
    notes: 'Storefront front end',
    since: SINCE,
    ...fields,
  } satisfies Omit<Alert, 'id'>;
  return { alert: { id: alertId(check), ...check }, at: Date.parse(SINCE) + 60_000, ...rest };
}

export function notificationOf(items = [itemOf()], rest: Partial<Notification> = {}): Notification {
  return { items, idempotencyKey: 'key-1', defaultDatacenter: 'dc1', ...rest };
}
