import { z } from 'zod';
import { httpUrl, textList } from '../src/lib/values.js';
import { defineNotifier, type ContextOf } from './contract.js';
import { overallStatus } from './kit/alerts.js';
import { disarmMentions } from './kit/chat.js';
import { isSuccess, replyError, SendError } from './kit/errors.js';
import { joinUrl } from './kit/http.js';
import { runProgram } from './kit/program.js';
import { statusReceipt } from './kit/receipt.js';
import { MESSAGE_TEMPLATES } from './kit/settings.js';
import { sendToEach } from './kit/targets.js';

/** Apprise cuts nothing by itself, and puts the title in the body where a service has none. Many take no more than this. */
const TEXT_LIMIT = 1000;
/** What Apprise puts around such a title. */
const TITLE_MARKUP = 20;
const TYPES = { critical: 'failure', warning: 'warning', passing: 'success' };
const [NOTHING_SENT, SOME_FAILED] = [204, 424];

/** A URL may hold commas of its own, so only one that stands before a scheme parts two. */
function splitUrls(value: unknown): unknown {
  if (typeof value !== 'string' || value.trimStart().startsWith('[')) return value;
  return value.trim().split(/[\s,]+(?=[a-z\d]+:\/\/)/i);
}

const urlList = z
  .preprocess(splitUrls, textList)
  .refine(
    (urls) => urls.length > 0 && urls.every((url) => /^[a-z\d]+:\/\//i.test(url)),
    'expected Apprise URLs such as gotifys://host/token, with spaces or commas between',
  );

const settings = {
  // Some services' URLs name a local file, such as a template, which Apprise then reads and sends.
  urls: { schema: urlList, secret: true, privileged: true, description: 'The Apprise URLs to send to.' },
  'api-url': {
    schema: httpUrl,
    description: "An Apprise API server's address. Unset, the apprise command runs.",
  },
  key: {
    secret: true,
    description: 'With api-url, in place of urls: the key of URLs that the server has stored.',
  },
  tag: { description: 'With key: send only to the stored URLs that have this tag.' },
  command: { default: 'apprise', privileged: true, description: 'The path of the apprise command.' },
  ...MESSAGE_TEMPLATES,
} as const;

type Context = ContextOf<typeof settings>;

/** The message may end up in any chat, so both ways of writing a mention are disarmed. */
const escape = (text: string) => disarmMentions(text).replaceAll('<!', '<\u200b!');

function payloadOf({ subject, body, notification }: Context) {
  const type = TYPES[overallStatus(notification)];
  const title = subject({ escape });
  const limit = TEXT_LIMIT - TITLE_MARKUP - title.length;
  return { title, body: body({ escape, limit }), type, format: 'text' };
}

async function post(context: Context, url: string, target: object): Promise<string> {
  const reply = await context.http({ url, json: { ...target, ...payloadOf(context) }, anyStatus: true });
  if (reply.status === NOTHING_SENT)
    throw new SendError('HTTP 204: Apprise has no valid URL to send to', {
      permanent: true,
      misaddressed: true,
    });
  if (!isSuccess(reply)) throw replyError(reply, reply.status === SOME_FAILED ? { permanent: false } : {});
  return statusReceipt(reply);
}

/** The URL goes in the environment, which keeps it out of the list of processes. */
function run(context: Context, url: string): Promise<string> {
  const { title, body, type } = payloadOf(context);
  const args = ['--verbose', `--title=${title}`, `--notification-type=${type}`];
  return runProgram(context, {
    command: context.settings.command,
    args,
    input: body,
    env: { APPRISE_URLS: url },
  });
}

export const apprise = defineNotifier({
  description: "Sends to any of Apprise's hundred services, through its command or its API.",
  settings,
  addressedBy: ['urls', 'api-url', 'key', 'tag'],
  notReady({ urls, key, 'api-url': server }) {
    if (urls && key) return 'set urls or key, and not both';
    if (key) return server ? undefined : 'key needs api-url';
    return urls ? undefined : 'urls is not set';
  },
  send(context) {
    const { urls = [], 'api-url': server, key, tag } = context.settings;
    if (server && key) return post(context, joinUrl(server, `notify/${encodeURIComponent(key)}`), { tag });
    return sendToEach(context, urls, (url) =>
      server ? post(context, joinUrl(server, 'notify/'), { urls: url }) : run(context, url),
    );
  },
});
