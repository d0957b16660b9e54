import { SECOND } from '../src/lib/duration.js';
import { httpUrl } from '../src/lib/values.js';
import { VERSION } from '../src/lib/version.js';
import { defineNotifier } from './contract.js';
import { overallColor } from './kit/alerts.js';
import { escapeMarkdown } from './kit/chat.js';
import { isSuccess, replyError } from './kit/errors.js';
import { quotaBy } from './kit/quota.js';
import { statusReceipt } from './kit/receipt.js';
import { MESSAGE_TEMPLATES } from './kit/settings.js';
import { truncate } from './kit/text.js';

/** Discord may block a client whose agent has another form. */
const USER_AGENT = `DiscordBot (tocsin, ${VERSION})`;
/** The error codes for a thread that is gone, archived or locked. */
const CLOSED_THREAD: readonly unknown[] = [10_003, 50_083, 160_005];

export const discord = defineNotifier({
  description: 'Posts to a Discord channel through a webhook.',
  settings: {
    url: { schema: httpUrl, required: true, secret: true, description: "The webhook's URL." },
    username: { description: "The name on the post, in place of the webhook's own." },
    'icon-url': { schema: httpUrl, description: "The picture on the post, in place of the webhook's own." },
    ...MESSAGE_TEMPLATES,
  },
  chat: true,
  quota: ({ url }) => quotaBy([url.split('?')[0]]),
  async send(context) {
    const { settings, notification } = context;
    const url = new URL(settings.url);
    // Without it, Discord answers 204 even for a message that it drops.
    url.searchParams.set('wait', 'true');
    const embed = {
      description: context.body({ escape: escapeMarkdown, limit: 4096 }),
      color: parseInt(overallColor(notification).slice(1), 16),
    };
    const json = {
      content: context.subject({ escape: escapeMarkdown }),
      embeds: [embed],
      allowed_mentions: { parse: [] },
      username: settings.username && truncate(settings.username, 80),
      avatar_url: settings['icon-url'],
    };
    const post = () =>
      context.http({ url: url.href, headers: { 'user-agent': USER_AGENT }, json, anyStatus: true });
    let reply = await post();
    if (url.searchParams.has('thread_id') && CLOSED_THREAD.includes(reply.json().code)) {
      context.warn(`posted outside the thread, which refused: ${reply.summary}`);
      url.searchParams.delete('thread_id');
      reply = await post();
    }
    const { id, retry_after: wait } = reply.json();
    if (isSuccess(reply)) return typeof id === 'string' ? `message ${id}` : statusReceipt(reply);
    throw replyError(reply, typeof wait === 'number' ? { retryAfterMs: Math.ceil(wait * SECOND) } : {});
  },
});
