/** Telegram's buttons, whose presses are fetched by long polling. */
import { createHmac } from 'node:crypto';
import { SECOND } from '../../src/lib/duration.js';
import { messageOf } from '../../src/lib/errors.js';
import { pause } from '../../src/lib/repeat.js';
import { isSameSecret } from '../../src/lib/same-secret.js';
import { RESPONSES, type Response, type Verdict } from '../../src/model/response.js';
import type { InboundContext, ListenContext } from '../contract.js';
import { disarmMentions } from '../kit/chat.js';
import { joinUrl } from '../kit/http.js';
import { truncate } from '../kit/text.js';
import { LABELS, type Post } from './buttons.js';
import { fieldsOf, textOf } from './payload.js';

export const TEXT_LIMIT = 4096;
const POLL_SECONDS = 25;
/** Each press comes with its whole message, and a reply's size is limited. */
const PRESSES_PER_POLL = 8;
const SHORTEST_POLL_MS = 200;
const NOTICE_LIMIT = 200;
const FORGED: Verdict = { outcome: 'refused', text: 'This button no longer works. Use a newer message.' };

type Bot = { 'api-url': string; token: string };

async function call(
  { settings, http }: InboundContext<Bot>,
  method: string,
  json: object,
  timeoutMs?: number,
) {
  const url = joinUrl(settings['api-url'], `bot${settings.token}/${method}`);
  const reply = await http({ url, json, anyStatus: true }, timeoutMs);
  const { ok, result, description } = reply.json();
  if (ok !== true && !/message is not modified/.test(String(description))) throw new Error(reply.summary);
  return result;
}

/** A client can send any data as a press, so it is signed. With a ticket it takes 55 of the 64 bytes allowed. */
function dataOf({ token }: Bot, response: Response, ticket: string): string {
  const text = `${response.charAt(0)}:${ticket}`;
  return `${text}:${createHmac('sha256', token).update(text).digest('base64url').slice(0, 16)}`;
}

export function keyboardOf(bot: Bot, ticket: string) {
  const row = RESPONSES.map((response) => ({
    text: LABELS[response],
    callback_data: dataOf(bot, response, ticket),
  }));
  return { inline_keyboard: [row] };
}

/** Puts a note under the message's text, and takes its buttons away. */
export function addNote(context: InboundContext<Bot>, post: Omit<Post, 'alerts'>, note: string) {
  const ending = `\n\n${disarmMentions(note)}`;
  return call(context, 'editMessageText', {
    chat_id: Number(post.chat) || post.chat,
    message_id: Number(post.id),
    text: truncate(post.text, TEXT_LIMIT - ending.length) + ending,
    link_preview_options: { is_disabled: true },
    reply_markup: { inline_keyboard: [] },
  });
}

async function answerPress(context: ListenContext<Bot>, query: Record<string, unknown>): Promise<void> {
  const data = String(query.data);
  const [, ticket = ''] = data.split(':');
  const response = RESPONSES.find((known) => isSameSecret(data, dataOf(context.settings, known, ticket)));
  const { id, username, first_name: first, last_name: last } = fieldsOf(query.from);
  const who = { userId: String(id), username: textOf(username) };
  const author = textOf(username) ?? ([textOf(first), textOf(last)].join(' ').trim() || String(id));
  const { outcome, text } = response ? await context.answer({ response, ticket, author, ...who }) : FORGED;

  const notice = {
    callback_query_id: query.id,
    text: truncate(text, NOTICE_LIMIT),
    show_alert: outcome === 'refused',
  };
  const { chat, message_id: messageId, text: shown } = fieldsOf(query.message);
  const post = typeof shown === 'string' && {
    chat: String(fieldsOf(chat).id),
    id: String(messageId),
    text: shown,
  };
  const replies = await Promise.allSettled([
    call(context, 'answerCallbackQuery', notice),
    post && outcome !== 'refused' && addNote(context, post, text),
  ]);
  for (const reply of replies)
    if (reply.status === 'rejected')
      context.warn(`a press could not be answered: ${messageOf(reply.reason)}`);
}

/** A press is confirmed to Telegram only once it is dealt with, so that another instance gets what this one drops. */
export async function pollTelegram(context: ListenContext<Bot>): Promise<void> {
  let offset: number | undefined;
  while (!context.signal.aborted) {
    const poll = {
      offset,
      timeout: POLL_SECONDS,
      limit: PRESSES_PER_POLL,
      allowed_updates: ['callback_query'],
    };
    const startedAt = performance.now();
    const updates = [await call(context, 'getUpdates', poll, (POLL_SECONDS + 10) * SECOND)]
      .flat()
      .map(fieldsOf);
    context.connected();
    // After an idle week the numbers start anywhere, so an offset is used once.
    offset = undefined;
    for (const { update_id: id, callback_query: query } of updates) {
      if (query) await answerPress(context, fieldsOf(query));
      if (typeof id === 'number') offset = id + 1;
    }
    if (offset === undefined)
      await pause(Math.max(0, startedAt + SHORTEST_POLL_MS - performance.now()), context.signal);
  }
}
