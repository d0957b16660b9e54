import { MINUTE } from '../src/lib/duration.js';
import { httpUrl } from '../src/lib/values.js';
import { defineNotifier } from './contract.js';
import { overallStatus } from './kit/alerts.js';
import { disarmMentions, headedText } from './kit/chat.js';
import { joinUrl } from './kit/http.js';
import { quotaBy } from './kit/quota.js';
import { statusReceipt } from './kit/receipt.js';
import { apiUrl, MESSAGE_TEMPLATES } from './kit/settings.js';
import { truncate } from './kit/text.js';

const COLORS = { critical: 'red', warning: 'yellow', passing: 'green' };

export const hipchat = defineNotifier({
  description: "Posts to a room through HipChat's v2 API. HipChat itself is discontinued.",
  settings: {
    'room-id': { required: true, description: "The room's ID or name." },
    'auth-token': { required: true, secret: true, description: 'A notification token for that room.' },
    from: { description: "A label shown beside the sender's name." },
    'base-url': apiUrl('https://api.hipchat.com/v2/', "The API's address, with its version."),
    'api-url': { schema: httpUrl, description: 'The same as base-url, over which it wins.' },
    ...MESSAGE_TEMPLATES,
  },
  chat: true,
  quota: (values) => quotaBy([values['api-url'] ?? values['base-url'], values['room-id']], 30, MINUTE),
  async send(context) {
    const { settings } = context;
    const { acknowledges } = context.notification;
    const status = overallStatus(context.notification);
    const path = `room/${encodeURIComponent(settings['room-id'])}/notification`;
    const reply = await context.http({
      url: joinUrl(settings['api-url'] ?? settings['base-url'], path),
      headers: { authorization: `Bearer ${settings['auth-token']}` },
      json: {
        message: headedText(context, { limit: 10_000, escape: disarmMentions }),
        message_format: 'text',
        color: acknowledges ? 'gray' : COLORS[status],
        notify: !acknowledges && status !== 'passing',
        from: settings.from && truncate(settings.from, 64),
      },
    });
    return statusReceipt(reply);
  },
});
