/** Slack's buttons, whose presses come over Socket Mode. Slack's packages are loaded only by a listener. */
import type { Logger } from '@slack/socket-mode';
import type { FetchFunction, KnownBlock } from '@slack/web-api';
import { SECOND } from '../../src/lib/duration.js';
import { messageOf } from '../../src/lib/errors.js';
import { within } from '../../src/lib/within.js';
import { RESPONSES } from '../../src/model/response.js';
import { socketAgent } from '../../src/net/index.js';
import type { ListenContext } from '../contract.js';
import { joinUrl } from '../kit/http.js';
import { escapeAngles } from '../kit/text.js';
import { LABELS } from './buttons.js';
import { fieldsOf, textOf } from './payload.js';

const CONNECT_MS = 20 * SECOND;

type Context = ListenContext<{ 'api-url': string; 'api-token'?: string; 'app-token'?: string }>;

const plain = (text: string) => ({ type: 'plain_text', text, emoji: false }) as const;

/** Blocks take the place of a message's text, so they repeat it. */
export function buttonBlocks(title: string, ticket: string): KnownBlock[] {
  const elements = RESPONSES.map((response) => ({
    type: 'button' as const,
    action_id: response,
    text: plain(LABELS[response]),
    // A press may come without its message, and the update needs the title.
    value: `${ticket} ${title}`,
    ...(response === 'acknowledge' && { style: 'primary' as const }),
  }));
  return [
    { type: 'section', text: plain(title) },
    { type: 'actions', elements },
  ];
}

/** The arguments of chat.update that put a note in place of the buttons. The attachments stay as they are. */
export function withNote(channel: string, ts: string, title: string, note: string) {
  const blocks: KnownBlock[] = [
    { type: 'section', text: plain(title) },
    { type: 'context', elements: [plain(escapeAngles(note))] },
  ];
  return { channel, ts, text: `${title}\n${escapeAngles(note)}`, mrkdwn: false, blocks };
}

async function clientsFor({ settings, http }: Context, signal: AbortSignal) {
  const [{ SocketModeClient, LogLevel }, { WebClient }] = await Promise.all([
    import('@slack/socket-mode'),
    import('@slack/web-api'),
  ]);
  const ignore = () => undefined;
  // The packages' own lines may quote a socket's address, which is a secret.
  const lines = { debug: ignore, info: ignore, warn: ignore, error: ignore };
  const logger: Logger = { ...lines, setLevel: ignore, setName: ignore, getLevel: () => LogLevel.ERROR };
  const fetch: FetchFunction = async (url, { body, headers } = {}) => {
    const reply = await http({ url: String(url), headers, body: typeof body === 'string' ? body : '' });
    return new Response(reply.text);
  };
  const clientOptions = { slackApiUrl: joinUrl(settings['api-url'], ''), fetch, retryConfig: { retries: 0 } };
  const appToken = settings['app-token'] ?? '';
  return {
    web: new WebClient(settings['api-token'], { ...clientOptions, logger }),
    // The package's own reconnecting ends in an unhandled rejection once a token is revoked.
    socket: new SocketModeClient({
      appToken,
      logger,
      clientOptions,
      dispatcher: socketAgent(signal),
      autoReconnectEnabled: false,
    }),
  };
}

type Web = Awaited<ReturnType<typeof clientsFor>>['web'];

async function answerClick(context: Context, web: Web, click: Record<string, unknown>): Promise<void> {
  const { action_id: name, value } = fieldsOf([click.actions].flat()[0]);
  const response = RESPONSES.find((known) => known === name);
  const [, ticket, title] = /^(\S+) (.+)$/s.exec(String(value)) ?? [];
  const [who, container] = [fieldsOf(click.user), fieldsOf(click.container)];
  const user = textOf(who.id);
  if (click.type !== 'block_actions' || !response || !ticket || !title || !user) return;
  const username = textOf(who.username);
  const author = username ?? textOf(who.name) ?? user;
  const { outcome, text } = await context.answer({ response, ticket, author, userId: user, username });

  const channel = textOf(fieldsOf(click.channel).id) ?? textOf(container.channel_id);
  const ts = textOf(fieldsOf(click.message).ts) ?? textOf(container.message_ts);
  if (!channel) return;
  if (outcome === 'refused' || !ts) await web.chat.postEphemeral({ channel, user, text: escapeAngles(text) });
  else await web.chat.update(withNote(channel, ts, title, text));
}

/** Holds one connection, until Slack or the signal ends it. */
export async function listenToSlack(context: Context): Promise<void> {
  const closed = new AbortController();
  const { web, socket } = await clientsFor(context, closed.signal);
  // The package reads frames in an async listener, where one that it cannot read would end the process.
  const readers: ((...frame: unknown[]) => unknown)[] = socket.listeners('ws_message');
  socket.removeAllListeners('ws_message').on('ws_message', (...frame: unknown[]) => {
    void Promise.allSettled(readers.map((read) => read(...frame)));
  });
  const answering = new Set<Promise<unknown>>();
  socket.on('interactive', ({ ack, body }: { ack: () => Promise<void>; body: unknown }) => {
    // A press counts even if Slack can no longer be told that it arrived.
    ack().catch(() => undefined);
    const answer = answerClick(context, web, fieldsOf(body))
      .catch((error: unknown) => context.warn(`a pressed message could not be updated: ${messageOf(error)}`))
      .finally(() => answering.delete(answer));
    answering.add(answer);
  });
  let fault: unknown = 'the connection closed before it was ready';
  socket.on('error', (error: unknown) => (fault = error));
  const ended = new Promise((resolve) => socket.once('disconnected', resolve));
  try {
    const late = () => Promise.reject(new Error('Slack did not greet the connection in time'));
    await within(CONNECT_MS, socket.start(), late, context.signal).catch((error: unknown) => {
      throw new Error(`cannot open Socket Mode with app-token: ${messageOf(error ?? fault)}`);
    });
    context.connected();
    await untilAborted(ended, context.signal);
  } finally {
    await within(2 * SECOND, socket.disconnect());
    closed.abort();
    await Promise.all(answering);
  }
}

function untilAborted(work: Promise<unknown>, signal: AbortSignal): Promise<unknown> {
  return within(Infinity, work, () => undefined, signal);
}
