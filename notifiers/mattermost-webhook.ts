import { httpUrl } from '../src/lib/values.js';
import { defineNotifier } from './contract.js';
import { isSuccess, replyError } from './kit/errors.js';
import { quotaBy } from './kit/quota.js';
import { statusReceipt } from './kit/receipt.js';
import { MESSAGE_TEMPLATES } from './kit/settings.js';
import { channelName, postText } from './mattermost.js';

const WEBHOOKS_DISABLED = 501;

export const mattermostWebhook = defineNotifier({
  description: 'Posts to Mattermost through an incoming webhook.',
  settings: {
    url: { schema: httpUrl, required: true, secret: true, description: "The incoming webhook's URL." },
    channel: { description: "The channel's name as in its URL, or @user. Unset, the webhook's own channel." },
    username: { description: 'The name on the post, if the server lets webhooks change it.' },
    'icon-url': { schema: httpUrl, description: 'The picture on the post, if the server allows it.' },
    ...MESSAGE_TEMPLATES,
  },
  chat: true,
  quota: ({ url }) => quotaBy([url.split('/hooks/')[0]]),
  async send(context) {
    const { url, channel, username, 'icon-url': icon } = context.settings;
    const json = {
      text: postText(context),
      channel: channel && channelName(channel),
      username,
      icon_url: icon,
    };
    const reply = await context.http({ url, json, anyStatus: true });
    if (!isSuccess(reply))
      throw replyError(reply, reply.status === WEBHOOKS_DISABLED ? { permanent: true } : {});
    return statusReceipt(reply);
  },
});
