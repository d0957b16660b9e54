/** The situations that a person on call meets, as notifiers are given them. */
import type { Alert, GroupNews, NotificationItem } from '../../src/model/alert.js';
import { itemOf, notificationOf } from '../support/notifications.js';

const BEGAN = Date.parse('2026-03-01T03:04:05Z');
const MINUTE = 60_000;
const externalUrl = 'https://ops.example.com/tocsin';
export const ACK_URL = `${externalUrl}/ack/signed-token`;

const WEB = {
  output: 'HTTP GET http://10.0.0.5:8080/health: 503 Service Unavailable Output: no free workers',
  notes: 'Runbook: https://wiki.example.com/web_down.',
};
const SHOP = {
  node: 'probes',
  serviceId: '',
  service: '',
  checkId: 'shop',
  check: 'shop',
  notes: '',
  labels: { url: 'https://shop.example.com/' },
};
const after = (minutes: number) => BEGAN + minutes * MINUTE;
const endedAfter = (minutes: number) =>
  ({ kind: 'recovery', since: new Date(after(minutes)).toISOString() }) as const;
const one = (fields: Partial<Alert>, rest: Partial<NotificationItem> = {}) =>
  notificationOf([itemOf(fields, { failingSince: BEGAN, ackUrl: ACK_URL, ...rest })], { externalUrl });

/** Checks of three services on four nodes, which have all lost one database. */
export function members(count: number, fields: (n: number) => Partial<Alert> = () => ({})) {
  return Array.from({ length: count }, (_, n) => {
    const service = ['web', 'web', 'api', 'cart', 'web'][n % 5];
    const output = `dial tcp db-7:5432: connect: connection refused`;
    const names = { service, serviceId: `${service}-${n}`, check: `Service '${service}' check` };
    return itemOf({ node: `app-${(n % 4) + 1}`, ...names, output, notes: '', ...fields(n) });
  });
}

export function grouped(items: NotificationItem[], failing = items, rest: Partial<GroupNews> = {}) {
  const group = { id: 'g1', name: 'storm', storm: true, since: BEGAN, ackUrl: ACK_URL, ...rest } as const;
  return notificationOf(items, {
    externalUrl,
    group: { ...group, failing: failing.map(({ alert }) => alert) },
  });
}

const recovered = (items: NotificationItem[], minutes: number) =>
  items.map(({ alert }) =>
    itemOf({ ...alert, ...endedAfter(minutes), status: 'passing' }, { at: after(minutes) }),
  );

const storm = members(300);
const joined = members(12, (n) => ({ node: 'edge-1', output: `no answer from 10.0.1.${n} in ${n + 5}s` }));

export const SCENES = {
  failure: one(WEB),
  worse: one(WEB, { previousStatus: 'warning' }),
  reminder: one({ ...WEB, kind: 'reminder' }, { at: after(120) }),
  escalation: one(WEB, { at: after(11), unacknowledgedMs: 10 * MINUTE }),
  acknowledged: {
    ...one(WEB, { acknowledgement: { author: 'on-call', comment: 'Rolling back.' } }),
    acknowledges: true,
  },
  recovery: one({ ...endedAfter(12), output: 'HTTP GET http://10.0.0.5:8080/health: 200 OK Output: <html>' }),
  'dead-node': one({
    node: 'app-3',
    serviceId: '',
    service: '',
    checkId: 'serfHealth',
    check: 'Serf Health Status',
    output: 'Agent not live or unreachable',
    notes: '',
    affectedServices: ['api', 'auth', 'cart', 'mail', 'pay', 'search', 'ship', 'web'],
  }),
  website: one({
    ...SHOP,
    output: '502 Bad Gateway\nHTTP GET https://shop.example.com/\n(a web page: Oops)',
  }),
  storm: grouped(storm),
  'storm-follow-up': grouped(
    [...joined, ...recovered(storm.slice(260), 3)],
    [...storm.slice(0, 260), ...joined],
    {
      followUp: true,
    },
  ),
  'storm-over': grouped(recovered(storm, 14), [], { followUp: true }),
};
