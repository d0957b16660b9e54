import { MINUTE, SECOND } from '../src/lib/duration.js';
import { flag, wholeNumber } from '../src/lib/values.js';
import { memosAfter, responders, sendAndSettle, type Post } from './answers/buttons.js';
import { fieldsOf } from './answers/payload.js';
import { addNote, keyboardOf, pollTelegram, TEXT_LIMIT } from './answers/telegram-buttons.js';
import {
  defineNotifier,
  type ContextOf,
  type HttpReply,
  type SendResult,
  type Settings,
} from './contract.js';
import { disarmMentions, headedText } from './kit/chat.js';
import { isSuccess, replyError } from './kit/errors.js';
import { joinUrl } from './kit/http.js';
import { quotaBy } from './kit/quota.js';
import { receipt } from './kit/receipt.js';
import { apiUrl, MESSAGE_TEMPLATES } from './kit/settings.js';

const CLOSED_TOPIC = /thread not found|TOPIC_(CLOSED|DELETED)/i;

const settings = {
  token: { required: true, secret: true, description: "The bot's token." },
  'chat-id': { required: true, description: "The chat's ID, or @name for a public channel." },
  'thread-id': { schema: wholeNumber, description: 'The topic to post in, for a group with topics.' },
  buttons: {
    schema: flag,
    default: false,
    description: 'Whether messages have buttons. Nothing else may poll this bot.',
  },
  responders: responders('user IDs or usernames'),
  'api-url': apiUrl('https://api.telegram.org'),
  ...MESSAGE_TEMPLATES,
} as const satisfies Settings;

type Context = ContextOf<typeof settings>;

interface Sent {
  answer?: string;
  post?: Omit<Post, 'alerts'>;
}

async function sendMessage(context: Context): Promise<Sent> {
  const { settings } = context;
  const url = joinUrl(settings['api-url'], `bot${settings.token}/sendMessage`);
  const ticket = await context.ticket();
  const message = {
    chat_id: settings['chat-id'] as string | number,
    text: headedText(context, { limit: TEXT_LIMIT, escape: disarmMentions }),
    message_thread_id: settings['thread-id'],
    link_preview_options: { is_disabled: true },
    reply_markup: ticket && keyboardOf(settings, ticket),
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
  const { ok, error_code: code, result } = reply.json();
  if (isSuccess(reply) && ok !== false) {
    const sent = {
      chat: String(message.chat_id),
      id: String(fieldsOf(result).message_id),
      text: message.text,
    };
    return { answer: receipt(reply, ok, `HTTP ${reply.status}`), post: ticket ? sent : undefined };
  }
  const wait = parameter(reply, 'retry_after');
  const status = typeof code === 'number' ? code : reply.status;
  throw replyError({ ...reply, status }, wait === undefined ? {} : { retryAfterMs: wait * SECOND });
}

function parameter(reply: HttpReply, name: string): number | undefined {
  const value = fieldsOf(reply.json().parameters)[name];
  return typeof value === 'number' ? value : undefined;
}

async function sendOnce(context: Context): Promise<SendResult> {
  let sent = JSON.parse(context.progress ?? '{}') as Sent;
  if (sent.answer === undefined) context.saveProgress(JSON.stringify((sent = await sendMessage(context))));
  const { answer = '', post } = sent;
  return post ? { answer, memos: memosAfter(context, context.notification.items, '', post) } : answer;
}

export const telegram = defineNotifier({
  description: 'Sends plain text to a Telegram chat, as a bot.',
  settings,
  addressedBy: ['token', 'chat-id', 'thread-id', 'api-url'],
  chat: true,
  quota: (values) => quotaBy([values.token, values['chat-id']], 20, MINUTE),
  listening: ({ buttons, responders, token, 'api-url': url }) =>
    buttons ? { account: [url, token], exclusive: true, responders } : undefined,
  listen: pollTelegram,
  send: (context) =>
    sendAndSettle(
      context,
      () => sendOnce(context),
      (post, note) => addNote(context, post, note),
    ),
});
