/** Telegram's Bot API, with inline keyboards and long polling. */
import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { until } from '../until.js';
import type { Received } from './server.js';

const TOKEN = '123456:stand-in-bot-token';
const CHAT = -100200;
type Fields = Received['json'];

export async function startTelegramBot() {
  const messages: Fields[] = [];
  const whispers: string[] = [];
  const state = { conflicts: 0, updates: 0, confirmed: 0, hangsOnEdits: false };
  let pending: Fields[] = [];
  let poller: ServerResponse | undefined;

  const give = (response: ServerResponse, result: unknown) =>
    response.end(JSON.stringify({ ok: true, result }));
  const refuse = (response: ServerResponse, error_code: number, description: string) =>
    response.writeHead(error_code).end(JSON.stringify({ ok: false, error_code, description }));
  const keysOf = (message: Fields) => message.reply_markup?.inline_keyboard.flat() ?? [];

  function flush() {
    if (!poller || pending.length === 0) return;
    give(poller, pending);
    poller = undefined;
  }

  const methods = {
    sendMessage(given: Fields, response: ServerResponse) {
      if (keysOf(given).some(({ callback_data: data }) => Buffer.byteLength(data) > 64))
        return refuse(response, 400, 'Bad Request: BUTTON_DATA_INVALID');
      give(response, { message_id: messages.push(given), chat: { id: CHAT } });
    },
    editMessageText({ chat_id: chat, message_id: id, text, reply_markup }: Fields, response: ServerResponse) {
      if (state.hangsOnEdits) return;
      const message = Number(chat) === CHAT && messages[id - 1];
      if (!message) return refuse(response, 400, 'Bad Request: message to edit not found');
      if (message.text === text) return refuse(response, 400, 'Bad Request: message is not modified');
      give(response, Object.assign(message, { text, reply_markup }));
    },
    answerCallbackQuery({ text, show_alert: isAlert }: Fields, response: ServerResponse) {
      if (isAlert) whispers.push(text);
      give(response, true);
    },
    getUpdates({ offset = 0 }: Fields, response: ServerResponse) {
      pending = pending.filter(({ update_id: id }) => id >= offset);
      state.confirmed = Math.max(state.confirmed, offset - 1);
      if (poller) {
        state.conflicts++;
        refuse(poller, 409, 'Conflict: terminated by other getUpdates request');
      }
      poller = response.on('close', () => poller === response && (poller = undefined));
      flush();
    },
  };

  const server = createServer(async (request, response) => {
    const given = await json(request).catch(() => ({}));
    const method = methods[request.url!.replace(`/bot${TOKEN}/`, '')];
    response.setHeader('content-type', 'application/json');
    if (method) method(given, response);
    else refuse(response, 401, 'Unauthorized');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  return {
    state,
    messages,
    /** What only the person who pressed was shown. */
    whispers,
    settings: {
      'api-url': `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
      token: TOKEN,
      'chat-id': String(CHAT),
      buttons: true,
    },
    texts: (): string[] => messages.map(({ text }) => text),
    labels: (at: number): string[] => keysOf(messages[at]).map(({ text }) => text),
    /** Takes hold of a button, as a screen does that is not refreshed, and gives the function that presses it. */
    button(at: number, label: string, alter = (data: string) => data) {
      const message = { message_id: at + 1, chat: { id: CHAT }, text: messages[at].text };
      const data = alter(keysOf(messages[at]).find(({ text }) => text === label).callback_data);
      return async (username: string) => {
        const id = ++state.updates;
        const from = { id: 1000 + username.length, first_name: 'On', last_name: 'Call', username };
        pending.push({ update_id: id, callback_query: { id: `query-${id}`, from, message, data } });
        flush();
        await until(() => {
          if (state.confirmed < id) throw new Error('the press is not confirmed');
        });
      };
    },
    async stop() {
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
