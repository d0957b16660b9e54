/** A Slack app: the Web API's messages, and Socket Mode over a real WebSocket. */
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { WebSocketServer, type WebSocket } from 'ws';
import { until } from '../until.js';
import { startServer, type Received, type Reply } from './server.js';

const [BOT_TOKEN, APP_TOKEN, CHANNEL] = ['xoxb-stand-in-bot', 'xapp-stand-in-app', 'C0000001'];

/** Slack takes JSON, or a form in which the structured fields are JSON. */
function argumentsOf({ json, text }: Received) {
  if (json) return json;
  const form = Object.fromEntries(new URLSearchParams(text));
  return { ...form, ...(form.blocks && { blocks: JSON.parse(form.blocks) }) };
}

const buttonsIn = (blocks: Received['json'] = []) =>
  blocks.flatMap(({ type, elements }) => (type === 'actions' ? elements : []));

function hasInvalidBlocks({ blocks = [] }): boolean {
  const isTooLong = ({ text, value }) => text.text.length > 75 || value.length > 2000;
  return buttonsIn(blocks).some(isTooLong) || blocks.some(({ text }) => text?.text.length > 3000);
}

export async function startSlackApp() {
  const messages: Received['json'][] = [];
  const whispers: string[] = [];
  const acknowledged = new Set<string>();
  const sockets: WebSocket[] = [];
  const state = { revoked: false, greeted: 0, envelopes: 0 };

  const gateway = new WebSocketServer({ host: '127.0.0.1', port: 0 }).on('connection', (socket) => {
    sockets.push(socket);
    socket.on('close', () => sockets.splice(sockets.indexOf(socket), 1));
    socket.on('message', (data) => acknowledged.add(JSON.parse(String(data)).envelope_id));
    socket.send(JSON.stringify({ type: 'hello' }));
    state.greeted++;
  });
  await once(gateway, 'listening');

  function handle(request: Received): Reply {
    const ok = (fields = {}) => ({ status: 200, body: { ok: true, ...fields } });
    const refuse = (error: string) => ({ status: 200, body: { ok: false, error }, refused: true });
    const { authorization } = request.headers;
    if (request.path === '/api/apps.connections.open') {
      if (authorization !== `Bearer ${APP_TOKEN}`) return refuse('invalid_auth');
      const url = `ws://127.0.0.1:${(gateway.address() as AddressInfo).port}/link/?ticket=one-use`;
      return state.revoked ? refuse('token_revoked') : ok({ url });
    }
    if (authorization !== `Bearer ${BOT_TOKEN}`) return refuse('invalid_auth');
    const given = argumentsOf(request);
    if (hasInvalidBlocks(given)) return refuse('invalid_blocks');
    if (request.path === '/api/chat.postMessage') {
      const ts = `1700000000.${String(messages.length + 1).padStart(6, '0')}`;
      messages.push({ ...given, ts });
      return ok({ channel: CHANNEL, ts });
    }
    if (given.channel !== CHANNEL) return refuse('channel_not_found');
    if (request.path === '/api/chat.postEphemeral') return ok(whispers.push(given.text) && {});
    if (request.path !== '/api/chat.update') return refuse('unknown_method');
    const message = messages.find(({ ts }) => ts === given.ts);
    if (!message) return refuse('message_not_found');
    Object.assign(message, { text: given.text, blocks: given.blocks });
    return ok();
  }
  const server = await startServer({ handle });

  return {
    ...server,
    state,
    sockets,
    messages,
    /** What only the person who pressed was shown. */
    whispers,
    settings: {
      'api-url': `${server.url}/api`,
      'api-token': BOT_TOKEN,
      'app-token': APP_TOKEN,
      channel: '#alerts',
    },
    texts: (): string[] => messages.map(({ text }) => text),
    labels: (at: number): string[] => buttonsIn(messages[at].blocks).map(({ text }) => text.text),
    /** Takes hold of a button, as a screen does that is not refreshed, and gives the function that presses it. */
    button(at: number, label: string) {
      const { ts, text, blocks } = messages[at];
      const { action_id, value } = buttonsIn(blocks).find((button) => button.text.text === label);
      return async (username: string, connection = 0) => {
        const payload = {
          type: 'block_actions',
          user: { id: `U-${username}`, username },
          channel: { id: CHANNEL },
          message: { ts, text, blocks },
          actions: [{ action_id, value }],
        };
        const envelope_id = `envelope-${++state.envelopes}`;
        const answered = server.requests.length;
        await until(() =>
          sockets[connection].send(JSON.stringify({ type: 'interactive', envelope_id, payload })),
        );
        await until(() => {
          const isAnswered = server.requests
            .slice(answered)
            .some(({ path, json }) => !json && /chat\./.test(path));
          if (!acknowledged.has(envelope_id) || !isAnswered) throw new Error('the press has no answer');
        });
      };
    },
    async stop() {
      for (const socket of gateway.clients) socket.terminate();
      gateway.close();
      await server.stop();
    },
  };
}
