import { MINUTE, SECOND } from '../src/lib/duration.js';
import { isRecord } from '../src/lib/json.js';
import { wholeNumber } from '../src/lib/values.js';
import { defineNotifier, type HttpReply } from './contract.js';
import { disarmMentions, headedText } from './kit/chat.js';
import { isSuccess, replyError } from './kit/errors.js';
import { joinUrl } from './kit/http.js';
import { quotaBy } from './kit/quota.js';
import { receipt } from './kit/receipt.js';
import { apiUrl, MESSAGE_TEMPLATES } from './kit/settings.js';

const CLOSED_TOPIC = /thread not found|TOPIC_(CLOSED|DELETED)/i;

export const telegram = defineNotifier({
  description: 'Sends plain text to a Telegram chat, as a bot.',
  settings: {
    token: { required: true, secret: true, description: "The bot's token." },
    'chat-id': { required: true, description: "The chat's ID, or @name for a public channel." },
    'thread-id': { schema: wholeNumber, description: 'The topic to post in, for a group with topics.' },
    'api-url': apiUrl('https://api.telegram.org'),
    ...MESSAGE_TEMPLATES,
  },
  quota: (values) => quotaBy([values.token, values['chat-id']], 20, MINUTE),
  async send(context) {
    const { settings } = context;
    const url = joinUrl(settings['api-url'], `bot${settings.token}/sendMessage`);
    const message = {
      chat_id: settings['chat-id'] as string | number,
      text: headedText(context, { limit: 4096, escape: disarmMentions }),
      message_thread_id: settings['thread-id'],
      link_preview_options: { is_disabled: true },
    };
    const post = () => context.http({ url, json: message, anyStatus: true });

    let reply = await post();
    const movedTo = parameter(reply, 'migrate_to_chat_id');
    if (movedTo !== undefined) {
      context.warn(`the group has become a supergroup: set chat-id to ${movedTo}`);
      message.chat_id = movedTo;
      reply = await post();
    }
    if (message.message_thread_id !== undefined && CLOSED_TOPIC.test(String(reply.json().description))) {
      context.warn(`posted outside the topic, which refused: ${reply.summary}`);
      message.message_thread_id = undefined;
      reply = await post();
    }
    const { ok, error_code: code } = reply.json();
    if (isSuccess(reply) && ok !== false) return receipt(reply, ok, `HTTP ${reply.status}`);
    const wait = parameter(reply, 'retry_after');
    const status = typeof code === 'number' ? code : reply.status;
    throw replyError({ ...reply, status }, wait === undefined ? {} : { retryAfterMs: wait * SECOND });
  },
});

function parameter(reply: HttpReply, name: string): number | undefined {
  const { parameters } = reply.json();
  const value = isRecord(parameters) ? parameters[name] : undefined;
  return typeof value === 'number' ? value : undefined;
}
