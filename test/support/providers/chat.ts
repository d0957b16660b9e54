/** Mattermost, HipChat, Discord, Telegram and Teams. Where one would split or cut a text, these refuse it. */
import { demand, demandJson, demandText, markdownPost, mentionsIn, startRuled, type Post } from './rules.js';

export const CHAT_SECRET = 'chatSecret0123456789abcdef';

function mattermostPost(text: string): Post {
  demandText('the message', text, 16_383);
  demand(!text.includes('\0'), 'unable to save the post', 500);
  const { shown, live } = markdownPost(text);
  // Slack's notation is translated first, whatever backslashes stand before it.
  const translated = text.match(/<[!@][^>]*>|<[^<|>]+\|[^|>]+>/g) ?? [];
  // Mentions are looked for in links too.
  return { shown, live: [...live, ...translated, ...(text.match(/\/@(all|channel|here)\b/g) ?? [])] };
}

export async function startMattermost() {
  const sessions = new Set(['personalAccessToken']);
  const pending = new Set<string>();
  let logins = 0;
  const server = await startRuled((request, posts) => {
    if (request.path === '/api/v4/users/login') {
      const { login_id: user, password } = demandJson(request, request.path);
      demand(user === 'tocsin' && password === CHAT_SECRET, 'invalid credentials', 401);
      const token = `sessionToken${++logins}`;
      sessions.add(token);
      return { status: 200, headers: { token }, body: { id: 'user1' } };
    }
    demand(sessions.has(request.headers.authorization?.replace('Bearer ', '') ?? ''), 'session expired', 401);
    if (request.method === 'GET') {
      demand(request.path === '/api/v4/teams/name/ops/channels/name/alerts', 'no such channel', 404);
      return { status: 200, body: { id: 'channel1' } };
    }
    const { channel_id: channel, message, pending_post_id: key } = demandJson(request, '/api/v4/posts');
    demand(channel === 'channel1', 'no such channel', 403);
    if (!pending.has(key)) posts.push(mattermostPost(message));
    if (key) pending.add(key);
    return { status: 201, body: { id: `post${posts.length}` } };
  });
  const settings = {
    url: server.url,
    username: 'tocsin',
    password: CHAT_SECRET,
    team: 'ops',
    channel: 'alerts',
  };
  return { ...server, settings, sessions, logins: () => logins };
}

export async function startMattermostWebhook() {
  const path = `/hooks/${CHAT_SECRET}`;
  const server = await startRuled((request, posts) => {
    const { text, channel = 'alerts' } = demandJson(request, path);
    demand(channel === 'alerts', 'no such channel', 404);
    posts.push(mattermostPost(text));
    return { status: 200, body: 'ok' };
  });
  return { ...server, settings: { url: server.url + path, channel: '#alerts' } };
}

export async function startHipChat() {
  const server = await startRuled((request, posts) => {
    const body = demandJson(request, '/v2/room/On%20call/notification');
    demand(request.headers.authorization === `Bearer ${CHAT_SECRET}`, 'invalid token', 401);
    demand(/^(yellow|green|red|purple|gray|random)$/.test(body.color), 'unknown color');
    demandText('message', body.message, 10_000);
    const live =
      body.message_format === 'text' ? mentionsIn(body.message) : (body.message.match(/<.*?>/g) ?? []);
    posts.push({ shown: body.message, live });
    return { status: 204 };
  });
  return {
    ...server,
    settings: { 'base-url': `${server.url}/v2/`, 'room-id': 'On call', 'auth-token': CHAT_SECRET },
  };
}

export async function startDiscord() {
  const path = `/api/webhooks/1/${CHAT_SECRET}`;
  const server = await startRuled((request, posts) => {
    const { content, embeds = [], allowed_mentions: allowed } = demandJson(request, path);
    demand(/^DiscordBot \(.+, .+\)/.test(request.headers['user-agent'] ?? ''), 'blocked agent', 403);
    if (request.query.has('thread_id'))
      return { status: 403, body: { message: 'Thread is locked', code: 160005 } };
    const descriptions: string[] = embeds.map(({ description }) => description);
    demandText('content', content, 2000, embeds.length > 0);
    for (const text of descriptions) demandText('description', text, 4096);
    demand(embeds.length <= 10 && descriptions.join('').length <= 6000, 'the embeds are too large');
    const post = markdownPost([content, ...descriptions].join('\n'));
    if (allowed?.parse?.length !== 0) post.live.push('mentions are allowed');
    posts.push(post);
    return request.query.get('wait') === 'true'
      ? { status: 200, body: { id: `${posts.length}` } }
      : { status: 204 };
  });
  return { ...server, settings: { url: server.url + path } };
}

export async function startTelegram() {
  const token = `123456:${CHAT_SECRET}`;
  const server = await startRuled(
    (request, posts) => {
      const {
        chat_id: chat,
        text,
        parse_mode: mode,
        message_thread_id: topic,
      } = demandJson(request, `/bot${token}/sendMessage`);
      demand(/^-?\d+$/.test(chat), 'chat not found');
      demandText('text', text, 4096);
      if (topic > 1)
        return {
          status: 400,
          body: { ok: false, error_code: 400, description: 'Bad Request: TOPIC_CLOSED' },
        };
      posts.push({ shown: text, live: [...mentionsIn(text), ...(mode ? [mode] : [])] });
      return { status: 200, body: { ok: true, result: { message_id: posts.length } } };
    },
    { status: 200, body: { ok: false, error_code: 400, description: 'Bad Request: chat not found' } },
  );
  return { ...server, settings: { 'api-url': server.url, token, 'chat-id': '-100' } };
}

export async function startTeams() {
  const server = await startRuled(
    (request, posts) => {
      const { type, attachments } = demandJson(request, '/workflows/1/invoke');
      demand(request.query.get('sig') === CHAT_SECRET, 'the signature is wrong', 401);
      demand(Buffer.byteLength(request.text) <= 24_000, 'the card is too large', 413);
      const [{ contentType, content }] = attachments;
      demand(type === 'message' && contentType === 'application/vnd.microsoft.card.adaptive', 'not a card');
      const lines: Post[] = content.body.map(({ type, text, inlines }) =>
        type === 'TextBlock'
          ? markdownPost(text)
          : { shown: inlines.map((run) => run.text).join(''), live: [] },
      );
      posts.push({
        shown: lines.map(({ shown }) => shown).join('\n'),
        live: lines.flatMap(({ live }) => live),
      });
      return { status: 202 };
    },
    { status: 200, body: 'Webhook message delivery failed with error: HTTP error 413' },
  );
  return {
    ...server,
    settings: { url: `${server.url}/workflows/1/invoke?api-version=1&sig=${CHAT_SECRET}` },
  };
}
