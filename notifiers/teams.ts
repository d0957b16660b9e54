import { MINUTE } from '../src/lib/duration.js';
import { httpUrl } from '../src/lib/values.js';
import { defineNotifier, type SendContext } from './contract.js';
import { ackUrlOf, linkToAll, overallStatus } from './kit/alerts.js';
import { replyError } from './kit/errors.js';
import { quotaBy } from './kit/quota.js';
import { statusReceipt } from './kit/receipt.js';
import { MESSAGE_TEMPLATES } from './kit/settings.js';

/** Teams allows 28 KB, but that includes an overhead of its own. */
const REQUEST_BYTES = 20_000;
const SHORTEST_BODY = 100;
const COLORS = { critical: 'Attention', warning: 'Warning', passing: 'Good' };

export const teams = defineNotifier({
  description: 'Posts a card to Microsoft Teams through a Workflows webhook.',
  settings: {
    url: {
      schema: httpUrl,
      required: true,
      secret: true,
      description: "The workflow's URL, with its query.",
    },
    ...MESSAGE_TEMPLATES,
  },
  chat: true,
  quota: ({ url }) => quotaBy([url], 25, 5 * MINUTE),
  async send(context) {
    let body = '';
    // Each line costs a block of JSON, so the room for text is found by trying.
    for (let limit = REQUEST_BYTES; limit >= SHORTEST_BODY; limit = Math.floor(limit * 0.7)) {
      body = JSON.stringify(message(context, context.body({ limit, unit: 'bytes' })));
      if (Buffer.byteLength(body) <= REQUEST_BYTES) break;
    }
    const reply = await context.http({ url: context.settings.url, body });
    // A connector's webhook answers 200 whatever happened, and tells of a failure in words.
    if (!/delivery failed|returned HTTP error/i.test(reply.text)) return statusReceipt(reply);
    throw replyError({ ...reply, status: Number(/HTTP error (\d{3})/i.exec(reply.text)?.[1] ?? 500) });
  },
});

/** A TextRun, unlike a TextBlock, is never read as Markdown. */
function line(text: string, spacing: string, style: object = {}) {
  return { type: 'RichTextBlock', spacing, inlines: [{ type: 'TextRun', text, ...style }] };
}

function message(context: SendContext, text: string) {
  const { notification } = context;
  const color = notification.acknowledges ? 'Accent' : COLORS[overallStatus(notification)];
  const heading = { weight: 'Bolder', size: 'Medium', color };
  const lines = text
    .split(/\r?\n/)
    .flatMap((each, at, all) => (each.trim() ? line(each, all[at - 1]?.trim() ? 'None' : 'Default') : []));
  const links = { Acknowledge: ackUrlOf(notification), 'Open the dashboard': linkToAll(notification) };
  const content = {
    type: 'AdaptiveCard',
    version: '1.2',
    msteams: { width: 'Full' },
    body: [line(context.subject(), 'None', heading), ...lines],
    actions: Object.entries(links).flatMap(([title, url]) =>
      url ? { type: 'Action.OpenUrl', title, url } : [],
    ),
  };
  return {
    type: 'message',
    attachments: [{ contentType: 'application/vnd.microsoft.card.adaptive', content }],
  };
}
