import { createHmac } from 'node:crypto';
import { flag, httpUrl } from '../src/lib/values.js';
import { defineNotifier } from './contract.js';
import { headerMap } from './kit/settings.js';

export const webhook = defineNotifier({
  description: "Posts alerts as JSON, in Tocsin's own format.",
  settings: {
    url: { schema: httpUrl, required: true, secret: true, description: 'Where to post.' },
    headers: { schema: headerMap, secret: true, description: 'A JSON object of extra request headers.' },
    secret: {
      secret: true,
      description: 'Signs the body: X-Tocsin-Signature is sha256= and its HMAC-SHA256 in hex.',
    },
    'one-per-alert': {
      schema: flag,
      default: false,
      description: 'Post each alert in a request of its own.',
    },
  },
  grouping: (settings) => (settings['one-per-alert'] ? 'alert' : 'all'),
  async send(context) {
    const { settings, notification } = context;
    const alerts = notification.items.map(({ alert }) => alert);
    const body = JSON.stringify({ version: 1, cluster: settings['cluster-name'], alerts });
    const headers: Record<string, string> = {
      ...settings.headers,
      'idempotency-key': notification.idempotencyKey,
    };
    if (settings.secret) {
      headers['x-tocsin-signature'] =
        `sha256=${createHmac('sha256', settings.secret).update(body).digest('hex')}`;
    }
    return (await context.http({ url: settings.url, headers, body })).summary;
  },
});
