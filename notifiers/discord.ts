import { SECOND } from '../src/lib/duration.js';
import { httpUrl } from '../src/lib/values.js';
import { defineNotifier } from './contract.js';
import { overallStatus, STATUS_COLORS } from './kit/alerts.js';
import { escapeMarkdown } from './kit/chat.js';
import { isSuccess, replyError } from './kit/errors.js';
import { receipt } from './kit/receipt.js';
import { MESSAGE_TEMPLATES } from './kit/settings.js';

export const discord = defineNotifier({
  description: 'Posts to a Discord channel through a webhook.',
  settings: {
    url: { schema: httpUrl, required: true, secret: true, description: "The webhook's URL." },
    username: { description: "The name on the post, in place of the webhook's own." },
    'icon-url': { schema: httpUrl, description: "The picture on the post, in place of the webhook's own." },
    ...MESSAGE_TEMPLATES,
  },
  async send(context) {
    const { settings, notification } = context;
    const url = new URL(settings.url);
    // Without it, Discord answers 204 even for a message that it drops.
    url.searchParams.set('wait', 'true');
    const embed = {
      description: context.body({ escape: escapeMarkdown, limit: 4096 }),
      color: parseInt(STATUS_COLORS[overallStatus(notification)].slice(1), 16),
    };
    const json = {
      content: context.subject({ escape: escapeMarkdown }),
      embeds: [embed],
      allowed_mentions: { parse: [] },
      username: settings.username,
      avatar_url: settings['icon-url'],
    };
    const reply = await context.http({ url: url.href, json, anyStatus: true });
    const { id, retry_after: wait } = reply.json();
    if (isSuccess(reply)) return receipt(reply, id, `message ${String(id)}`);
    throw replyError(reply, typeof wait === 'number' ? { retryAfterMs: Math.ceil(wait * SECOND) } : {});
  },
});
