/** Slack's incoming webhooks and chat.postMessage. Where Slack would silently cut a message, this refuses it. */
import { startServer, type Received, type Reply } from './server.js';

const HOOK_PATH = '/services/T0000000/B0000000/slackHookSecret0123456789';
const TOKEN = 'xoxb-stand-in-token';

export interface SlackMessage {
  channel?: string;
  text: string;
  attachments?: { title?: string; title_link?: string; text?: string; color?: string }[];
  thread_ts?: string;
  reply_broadcast?: boolean;
  ts: string;
  /** The text and every attachment's, as a reader sees them. */
  shown: string;
  /** Whom it would ping. */
  mentions: string[];
}

function faultIn({ method, headers, json }: Received): string | undefined {
  if (method !== 'POST' || !headers['content-type']?.startsWith('application/json') || !json)
    return 'invalid_payload';
  const { text = '', attachments = [], blocks = [] } = json;
  if (!text && attachments.length === 0 && blocks.length === 0) return 'no_text';
  if (text.length > 40_000) return 'msg_too_long';
  if (blocks.length > 50) return 'invalid_blocks';
  if (attachments.length > 100) return 'too_many_attachments';
  const tooLong = ({ text = '' }) => Buffer.byteLength(text) > 8000;
  return attachments.some(tooLong) ? 'invalid_attachments' : undefined;
}

export async function startSlack({ scopes = ['chat:write', 'chat:write.customize'] } = {}) {
  /** The error that a reply gets, by thread. */
  const closedThreads = new Map<string, string>();
  const messages: SlackMessage[] = [];

  function post({ json }: Received): string {
    const attachments: SlackMessage['attachments'] = json.attachments;
    const raw = [json.text, ...(attachments ?? []).flatMap(({ title, text }) => [title, text])]
      .filter(Boolean)
      .join('\n');
    const mentions = raw.match(json.link_names ? /<[!@][^>]*>|@\w+/g : /<[!@][^>]*>/g) ?? [];
    const shown = raw.replaceAll('&lt;', '<').replaceAll('&gt;', '>').replaceAll('&amp;', '&');
    const ts = `1700000000.${String(messages.length + 1).padStart(6, '0')}`;
    messages.push({ ...json, ts, shown, mentions });
    return ts;
  }

  function webApi(request: Received): Reply {
    const refuse = (error: string) => ({ status: 200, body: { ok: false, error }, refused: true });
    if (request.headers.authorization !== `Bearer ${TOKEN}`) return refuse('invalid_auth');
    const { channel, thread_ts, username, icon_url, icon_emoji } = request.json ?? {};
    if ((username ?? icon_url ?? icon_emoji) && !scopes.includes('chat:write.customize'))
      return refuse('missing_scope');
    const fault = faultIn(request) ?? (channel ? closedThreads.get(thread_ts) : 'channel_not_found');
    return fault
      ? refuse(fault)
      : { status: 200, body: { ok: true, channel: 'C0000000', ts: post(request) } };
  }

  const server = await startServer({
    hiddenFailure: { status: 200, body: { ok: false, error: 'channel_not_found' } },
    handle(request) {
      if (request.path === '/api/chat.postMessage') return webApi(request);
      if (request.path !== HOOK_PATH) return { status: 404, body: 'no_service' };
      const fault = faultIn(request);
      if (fault) return { status: 400, body: fault };
      post(request);
      return { status: 200, body: 'ok' };
    },
  });
  return {
    ...server,
    messages,
    closedThreads,
    /** The notifier's settings for the incoming webhook. */
    settings: { url: server.url + HOOK_PATH },
    botSettings: { 'api-url': `${server.url}/api`, 'api-token': TOKEN, channel: '#alerts' },
  };
}
