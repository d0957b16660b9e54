import { severity } from '../src/model/check.js';
import { clipBytes } from '../src/lib/limits.js';
import { readWith, text } from '../src/lib/values.js';
import { defineNotifier, type NotificationItem, type Values } from './contract.js';
import { isSuccess, replyError } from './kit/errors.js';
import { basicAuth, joinUrl } from './kit/http.js';
import { statusReceipt } from './kit/receipt.js';
import { oneLine } from './kit/text.js';

const STRING_BYTES = 64_000;
/** With the longest outputs, this many stay within the 25 MB that InfluxDB 1.x takes at once. */
const POINTS_PER_REQUEST = 400;

const address = readWith('host:port, or an http or https URL', (value) => {
  const host = String(value);
  const url = host.includes('://') ? host : `http://${host}${/:\d|\//.test(host) ? '' : ':8086'}`;
  return /^https?:/i.test(url) && URL.canParse(url) ? url : undefined;
});

const settings = {
  host: { schema: address, required: true, description: 'host:port (8086 if left out), or a URL for HTTPS.' },
  'series-name': {
    // A line that starts with # is a comment, which InfluxDB accepts and drops.
    schema: text.refine((name) => !/^\s*[_#]/.test(name), 'expected a name that starts with neither _ nor #'),
    default: 'alerts',
    description: 'The measurement to write points to.',
  },
  database: { description: 'InfluxDB 1.x: the database.' },
  'retention-policy': { description: "InfluxDB 1.x: the retention policy. Unset, the database's default." },
  username: { description: 'InfluxDB 1.x: the user.' },
  password: { secret: true, description: "InfluxDB 1.x: that user's password." },
  bucket: { description: 'InfluxDB 2.x: the bucket. Setting it selects the 2.x API.' },
  org: { description: "InfluxDB 2.x: the bucket's organization." },
  token: { secret: true, description: 'InfluxDB 2.x: an API token that may write to the bucket.' },
} as const;

export const influxdb = defineNotifier({
  description: 'Writes a point for each alert to InfluxDB 1.x or 2.x.',
  passive: true,
  settings,
  notReady({ database, bucket, org, token }) {
    if (bucket) return org && token ? undefined : 'bucket needs org and token';
    return database ? undefined : 'set database for InfluxDB 1.x, or bucket for 2.x';
  },
  async send({ settings, notification, http }) {
    const measurement = name(settings['series-name'], /[, ]/g);
    const points = notification.items.map((item) => point(measurement, item));
    const request = { ...target(settings), contentType: 'text/plain; charset=utf-8', anyStatus: true };
    let answer = '';
    for (let at = 0; at < points.length; at += POINTS_PER_REQUEST) {
      const reply = await http({ ...request, body: points.slice(at, at + POINTS_PER_REQUEST).join('\n') });
      // 1.x reports this mistake in the settings as a server error.
      const mistaken = reply.text.includes('retention policy not found');
      if (!isSuccess(reply)) throw replyError(reply, mistaken ? { permanent: true } : {});
      answer = statusReceipt(reply);
    }
    return answer;
  },
});

function target(values: Values<typeof settings>) {
  const {
    host,
    database = '',
    'retention-policy': rp,
    username,
    password = '',
    bucket,
    org = '',
    token,
  } = values;
  const [path, query, authorization] = bucket
    ? ['api/v2/write', { org, bucket }, `Token ${token}`]
    : ['write', { db: database, ...(rp && { rp }) }, username && basicAuth(username, password)];
  const search = new URLSearchParams([...Object.entries<string>(query), ['precision', 'ms']]);
  return {
    url: joinUrl(host, `${path}?${search.toString()}`),
    ...(authorization && { headers: { authorization } }),
  };
}

/** Points with the same tags and time merge. So `id`, `kind` and `status` keep events apart, and a retry adds none. */
function point(measurement: string, { alert, at }: NotificationItem): string {
  const { checkId, datacenter, id, kind, node, service, serviceId, status } = alert;
  const tags = Object.entries({ checkId, datacenter, id, kind, node, service, serviceId, status })
    .map(([key, value]) => [key, name(value, /[,= ]/g)])
    .flatMap(([key, value]) => (value ? `,${key}=${value}` : []));
  const fields = Object.entries({ checks: alert.check, notes: alert.notes, output: alert.output }).map(
    ([key, value]) => `${key}="${clipBytes(oneLine(value), STRING_BYTES).replace(/["\\]/g, '\\$&')}"`,
  );
  return `${measurement}${tags.join('')} ${fields.join(',')},severity=${severity(status)}i ${Math.floor(at)}`;
}

/** The line protocol has no way to write a backslash at the end of a name or before a separator. */
function name(value: string, separators: RegExp): string {
  return oneLine(value)
    .replace(/\\(?=[,= ]|$)/g, '/')
    .replace(separators, '\\$&');
}
