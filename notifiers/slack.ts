import { hash } from 'node:crypto';
import type { FetchFunction, IncomingWebhookSendArguments } from '@slack/webhook';
import { SECOND } from '../src/lib/duration.js';
import { flag, httpUrl } from '../src/lib/values.js';
import { memosAfter, ownLine, responders, sendAndSettle, type Post } from './answers/buttons.js';
import { buttonBlocks, listenToSlack, withNote } from './answers/slack-buttons.js';
import { defineNotifier } from './contract.js';
import type {
  ContextOf,
  HttpReply,
  Notification,
  NotificationItem,
  SendResult,
  Settings,
} from './contract.js';
import { linkTo, overallColor, STATUS_COLORS, worstFirst } from './kit/alerts.js';
import { replyError } from './kit/errors.js';
import { joinUrl } from './kit/http.js';
import { quotaBy } from './kit/quota.js';
import { isWebPage } from './kit/receipt.js';
import { apiUrl, MESSAGE_TEMPLATES } from './kit/settings.js';
import { escapeAngles } from './kit/text.js';
import { isSummedUp } from './wording/brief.js';

/** Slack may split a message of more than 4,000 characters, and cuts an attachment near 8,000 bytes. */
const BODY_LIMIT = 3700;
const ATTACHMENT_BYTES = 7000;
const WHOLE_ATTACHMENT = { limit: ATTACHMENT_BYTES, unit: 'bytes' } as const;
const DENIED = /^(invalid_auth|not_authed|account_inactive|token_expired|token_revoked|missing_scope)$/;
const THROTTLED = /^rate_?limited$/;
/** The last two last while a workspace is being moved to an organization. */
const TRANSIENT =
  /^(request_timeout|service_unavailable|(fatal|internal|rollup)_error|org_login_required|team_added_to_org)$/;
const CLOSED_THREAD = /thread|^cannot_reply_to_message$|^message_not_found$/;
const OWN_IDENTITY = { username: undefined, icon_url: undefined, icon_emoji: undefined };

const settings = {
  url: { schema: httpUrl, secret: true, description: 'The address of an incoming webhook.' },
  'api-token': {
    secret: true,
    description:
      "A bot token with chat:write, in place of url. Later news of an alert goes into its problem's thread.",
  },
  'app-token': {
    secret: true,
    description: 'An app-level token with connections:write. It turns the buttons on.',
  },
  buttons: {
    schema: flag,
    default: true,
    description: 'Whether messages have buttons, where app-token is set.',
  },
  responders: responders('member IDs or usernames'),
  channel: { description: "Where to post. A token needs it; an app's webhook ignores it." },
  username: {
    description: 'The name to post under. For this and the icons, a token needs chat:write.customize.',
  },
  'icon-url': { description: 'The address of an image to post with.' },
  'icon-emoji': { description: 'An emoji to post with, such as :ghost:.' },
  detailed: {
    schema: flag,
    default: false,
    description: 'Give each alert of a message an attachment of its own.',
  },
  'api-url': apiUrl('https://slack.com/api', "The Web API's address, used with api-token."),
  ...MESSAGE_TEMPLATES,
} as const satisfies Settings;

type Context = ContextOf<typeof settings>;
type Items = readonly NotificationItem[];

/** Formatting is on for users' templates, where a backtick in a check's text would end their code span. */
const escapeFormatted = (text: string) => escapeAngles(text).replaceAll('`', "'");

function payloadOf(
  context: Context,
  items: Items,
  ticket?: string,
): IncomingWebhookSendArguments & { mrkdwn: boolean } {
  const { channel, username, 'icon-url': icon_url, 'icon-emoji': icon_emoji, detailed } = context.settings;
  const sender = { channel, username, icon_url, icon_emoji, unfurl_links: false, unfurl_media: false };
  const formatted = { items, escape: escapeFormatted, limit: BODY_LIMIT };
  const own = context.userTemplate('body-template', formatted) ?? context.userTemplate('template', formatted);
  const mrkdwn = own !== undefined;
  const subject = context.subject({ items, escape: mrkdwn ? escapeFormatted : escapeAngles });
  const part = { ...context.notification, items };
  const color = overallColor(part);
  if (mrkdwn && !detailed && !ticket) return { ...sender, mrkdwn, text: `${subject}\n${own}` };
  const whole = () => context.builtInTemplate('text', { items, escape: escapeAngles, ...WHOLE_ATTACHMENT });
  const attachments =
    detailed && !mrkdwn && !isSummedUp(part) && !part.acknowledges
      ? attachmentsOf(context, items)
      : [{ color, fallback: subject, text: own ?? whole(), mrkdwn_in: mrkdwn ? ['text' as const] : [] }];
  return {
    ...sender,
    mrkdwn,
    text: subject,
    attachments,
    blocks: ticket ? buttonBlocks(subject, ticket) : undefined,
  };
}

function attachmentsOf(context: Context, all: Items) {
  const { items } = worstFirst({ ...context.notification, items: all });
  const limit = Math.floor(Math.min(ATTACHMENT_BYTES, (2 * ATTACHMENT_BYTES) / items.length));
  return items.map((item) => {
    const options = { items: [item], escape: escapeAngles };
    const title = context.builtInTemplate('slack-title', { ...options, limit: 250 });
    return {
      color: STATUS_COLORS[item.alert.status],
      fallback: title,
      title,
      title_link: linkTo(item.alert, context.notification),
      text: context.builtInTemplate('slack-attachment', { ...options, limit, unit: 'bytes' }),
      mrkdwn_in: [],
    };
  });
}

/** For a refusal that came as a 200. A web page is from something in between, which may yet give way. */
function refusal(reply: HttpReply, code: unknown): Error {
  const throttled = THROTTLED.test(String(code));
  const permanent = !throttled && !TRANSIENT.test(String(code)) && !isWebPage(reply);
  const uncertain = code === 'fatal_error' || code === 'internal_error';
  return replyError(reply, {
    permanent,
    uncertain,
    throttled,
    ...(DENIED.test(String(code)) && { denied: true }),
  });
}

async function postToWebhook(context: Context, url: string): Promise<string> {
  const { IncomingWebhook, IncomingWebhookRequestError } = await import('@slack/webhook');
  // The SDK's own transport knows neither proxies nor Retry-After.
  const fetch: FetchFunction = async (_, { body, headers } = {}) => {
    const reply = await context.http({ url, headers, body: typeof body === 'string' ? body : '' });
    const { ok, success, error = reply.text.trim() } = reply.json();
    if (ok !== true && success !== true && !/^(ok)?$/i.test(reply.text.trim())) throw refusal(reply, error);
    return new Response(reply.summary);
  };
  try {
    return (await new IncomingWebhook(url, { fetch }).send(payloadOf(context, context.notification.items)))
      .text;
  } catch (error) {
    throw error instanceof IncomingWebhookRequestError ? error.original : error;
  }
}

/** By the thread that each alert's problem began; those that have none come first, under empty text. */
function byThread({ items, group }: Notification, channel: string): Map<string, NotificationItem[]> {
  const threads = new Map<string, NotificationItem[]>([['', []]]);
  for (const item of items) {
    const [, ts = '', postedIn] = /^(\S+) (.*)$/s.exec(ownLine(item.memo)) ?? [];
    const thread = postedIn === channel ? ts : '';
    if (!threads.get(thread)?.push(item)) threads.set(thread, [item]);
  }
  // A group speaks once, in the first thread that any of its members has.
  if (group) return new Map([[[...threads.keys()][1] ?? '', [...items]]]);
  return new Map([...threads].filter(([, members]) => members.length > 0));
}

function callApi({ http, settings }: Context, method: string, json: object): Promise<HttpReply> {
  const headers = {
    authorization: `Bearer ${settings['api-token']}`,
    'content-type': 'application/json; charset=utf-8',
  };
  return http({ url: joinUrl(settings['api-url'], method), headers, json });
}

interface Posted {
  /** The thread that the message is in, or begins. */
  root: string;
  post?: Omit<Post, 'alerts'>;
}

/** A closed thread or a missing scope does not cost the page. */
async function postMessage(context: Context, items: Items, thread: string): Promise<Posted> {
  // A change shows in the channel too; a reminder stays in its thread.
  const reply_broadcast = items.some(({ alert }) => alert.kind !== 'reminder');
  let message = payloadOf(context, items, await context.ticket(items));
  for (;;) {
    const reply = await callApi(context, 'chat.postMessage', {
      ...message,
      ...(thread && { thread_ts: thread, reply_broadcast }),
    });
    const { ok, error, ts, channel } = reply.json();
    if (ok === true) {
      const id = typeof ts === 'string' ? ts : '';
      return {
        root: thread || id,
        post: message.blocks && { chat: String(channel), id, text: message.text ?? '' },
      };
    }
    if (thread && CLOSED_THREAD.test(String(error))) thread = '';
    else if (error === 'missing_scope' && (message.username ?? message.icon_url ?? message.icon_emoji)) {
      context.warn("posted under the bot's own name and icon: others need the scope chat:write.customize");
      message = { ...message, ...OWN_IDENTITY };
    } else throw refusal(reply, error);
  }
}

async function postAsBot(context: Context): Promise<SendResult> {
  const { channel = '' } = context.settings;
  const posted = JSON.parse(context.progress ?? '{}') as Record<string, Posted | string>;
  const memos: Record<string, string> = {};
  const roots: string[] = [];
  for (const [thread, items] of byThread(context.notification, channel)) {
    const part = hash('sha256', items.map(({ alert, at }) => `${alert.id} ${alert.kind} ${at}`).join()).slice(
      0,
      16,
    );
    if (posted[part] === undefined) {
      posted[part] = await postMessage(context, items, thread);
      context.saveProgress(JSON.stringify(posted));
    }
    // An earlier version saved only the thread.
    const saved = posted[part];
    const { root, post }: Posted = typeof saved === 'string' ? { root: saved } : saved;
    if (root) Object.assign(memos, memosAfter(context, items, `${root} ${channel}`, post));
    context.noteArrival(items, memos);
    roots.push(root);
  }
  return { answer: `posted in ${channel} as ${roots.join(', ')}`, memos };
}

async function update(context: Context, { chat, id, text }: Post, note: string): Promise<void> {
  const reply = await callApi(context, 'chat.update', withNote(chat, id, text, note));
  if (reply.json().ok !== true) throw new Error(reply.summary);
}

export const slack = defineNotifier({
  description: 'Posts to Slack, through an incoming webhook or as a bot.',
  settings,
  notReady({ url, channel, 'api-token': token }) {
    if (token) return channel ? undefined : 'channel is not set';
    return url ? undefined : 'url (or api-token) is not set';
  },
  quota: ({ url, channel, 'api-token': token }) => quotaBy(token ? [token, channel] : [url], 1, SECOND),
  // Buttons do not move a message, so setting them up must not make this another destination.
  addressedBy: ['url', 'api-token', 'channel', 'username', 'icon-url', 'icon-emoji', 'detailed', 'api-url'],
  chat: true,
  listening({ buttons, responders, 'app-token': app, 'api-token': bot, 'api-url': url }) {
    return buttons && app && bot ? { account: [url, app], responders } : undefined;
  },
  listen: listenToSlack,
  send(context) {
    const { url = '', 'api-token': token } = context.settings;
    if (!token) return postToWebhook(context, url);
    return sendAndSettle(
      context,
      () => postAsBot(context),
      (post, note) => update(context, post, note),
    );
  },
});
