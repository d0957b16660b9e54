import { httpUrl } from '../src/lib/values.js';
import { defineNotifier, type ContextOf, type HttpReply, type SendContext } from './contract.js';
import { escapeMattermost, headedText } from './kit/chat.js';
import { isSuccess, replyError } from './kit/errors.js';
import { joinUrl } from './kit/http.js';
import { quotaBy } from './kit/quota.js';
import { receipt } from './kit/receipt.js';
import { MESSAGE_TEMPLATES } from './kit/settings.js';

const POST_LIMIT = 16_383;

const settings = {
  url: { schema: httpUrl, required: true, description: "The Mattermost server's address." },
  username: { description: 'The account to log in as, unless token is set.' },
  password: { secret: true, description: "That account's password." },
  token: { secret: true, description: 'A personal or bot access token, in place of logging in.' },
  team: { required: true, description: "The team's name as in its URL." },
  channel: { required: true, description: "The channel's name as in its URL." },
  ...MESSAGE_TEMPLATES,
} as const;

type Context = ContextOf<typeof settings>;

/** Every log-in opens a session on the server, so each account's is kept until it is refused. */
const sessions = new Map<string, string>();

export const mattermost = defineNotifier({
  description: 'Posts to Mattermost through its API, as a user or a bot.',
  settings,
  notReady: ({ token, username, password }) =>
    token || (username && password) ? undefined : 'set token, or username and password',
  chat: true,
  quota: ({ url }) => quotaBy([url]),
  async send(context) {
    const message = postText(context);
    context.preview(() => `Post to ${context.settings.team}/${context.settings.channel}\n\n${message}`);
    const { url, username, password, token } = context.settings;
    const account = JSON.stringify([url, username, password]);
    const known = token ?? sessions.get(account);
    let reply = known === undefined ? undefined : await post(context, known, message);
    if (!reply || (reply.status === 401 && token === undefined)) {
      sessions.delete(account);
      const session = await logIn(context);
      sessions.set(account, session);
      reply = await post(context, session, message);
    }
    if (!isSuccess(reply)) throw replyError(reply);
    const { id } = reply.json();
    return receipt(reply, id, `post ${String(id)}`);
  },
});

export function postText(context: SendContext): string {
  return headedText(context, { limit: POST_LIMIT, escape: escapeMattermost, emphasis: '**' });
}

export function channelName(written: string): string {
  return written.replace(/^[#~]/, '');
}

function endpoint({ settings }: Context, path: string): string {
  return joinUrl(settings.url.replace(/\/api\/v\d\/?$/, ''), `api/v4/${path}`);
}

async function logIn(context: Context): Promise<string> {
  const { username, password } = context.settings;
  const url = endpoint(context, 'users/login');
  const reply = await context.http({ url, json: { login_id: username, password } });
  return receipt(reply, reply.headers.token, String(reply.headers.token));
}

/** Gives the first reply that is a refusal, or else the reply to the post. */
async function post(context: Context, token: string, message: string): Promise<HttpReply> {
  const request = { headers: { authorization: `Bearer ${token}` }, anyStatus: true };
  const team = encodeURIComponent(context.settings.team);
  const name = encodeURIComponent(channelName(context.settings.channel));
  const url = endpoint(context, `teams/name/${team}/channels/name/${name}`);
  const channel = await context.http({ ...request, url, method: 'GET' });
  const { id } = channel.json();
  if (!isSuccess(channel) || !id) return channel;
  const json = { channel_id: id, message, pending_post_id: context.notification.idempotencyKey };
  return context.http({ ...request, url: endpoint(context, 'posts'), json });
}
