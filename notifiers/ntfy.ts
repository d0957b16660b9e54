import { httpUrl, text, wholeNumber } from '../src/lib/values.js';
import { defineNotifier } from './contract.js';
import { ackUrlOf, linkToAll, overallStatus, urgencyOf } from './kit/alerts.js';
import { EXHAUSTED, isSuccess, replyError } from './kit/errors.js';
import { basicAuth } from './kit/http.js';
import { quotaBy } from './kit/quota.js';
import { receipt } from './kit/receipt.js';
import { MESSAGE_TEMPLATES } from './kit/settings.js';

/** ntfy takes 4,096 bytes of message, and twice that for the whole request, in which JSON doubles some. */
const MESSAGE_BYTES = 3000;
/** The code of the 429 that lasts until the next day. */
const DAILY_LIMIT = 42_908;
/** No sound and no vibration. */
const QUIET = 2;
/** ntfy shows these as emoji in front of the title. */
const TAGS = { critical: 'red_circle', warning: 'yellow_circle', passing: 'white_check_mark' };

const priority = wholeNumber.refine((level) => level >= 1 && level <= 5, 'expected 1 to 5');

export const ntfy = defineNotifier({
  description: 'Pushes to phones through ntfy.sh or an ntfy server of your own.',
  settings: {
    url: {
      schema: httpUrl,
      default: 'https://ntfy.sh',
      description: "The server's address, without the topic.",
    },
    topic: {
      schema: text.refine((name) => /^[\w-]{1,64}$/.test(name), 'expected up to 64 letters, digits, - and _'),
      required: true,
      secret: true,
      description: 'The topic to publish to. Whoever knows the name of an open topic can read it.',
    },
    token: { secret: true, description: 'An access token, for a protected topic.' },
    username: { description: 'The name to log in with, in place of a token.' },
    password: { secret: true, description: 'The password to log in with.' },
    'critical-priority': { schema: priority, default: 5, description: 'For a critical check: 1 to 5.' },
    'warning-priority': { schema: priority, default: 3, description: 'For a warning: 1 to 5.' },
    ...MESSAGE_TEMPLATES,
  },
  addressedBy: ['url', 'topic'],
  quota: ({ url }) => quotaBy([url]),
  async send({ settings, notification, subject, body, http }) {
    const { token, username, password = '' } = settings;
    const authorization = token ? `Bearer ${token}` : username && basicAuth(username, password);
    const [urgency, ackUrl] = [urgencyOf(notification), ackUrlOf(notification)];
    const reply = await http({
      url: settings.url,
      headers: authorization ? { authorization } : {},
      json: {
        topic: settings.topic,
        title: subject(),
        message: body({ limit: MESSAGE_BYTES, unit: 'bytes' }),
        priority: urgency === 'passing' ? QUIET : settings[`${urgency}-priority`],
        tags: [TAGS[overallStatus(notification)]],
        click: linkToAll(notification),
        // The phone makes the request, and every subscriber can read it, so it holds a signed link and no token.
        actions: ackUrl && [
          { action: 'http', label: 'Acknowledge', url: ackUrl, method: 'POST', clear: true },
        ],
      },
      anyStatus: true,
    });
    const { id, code } = reply.json();
    if (!isSuccess(reply)) throw replyError(reply, code === DAILY_LIMIT ? EXHAUSTED : {});
    return receipt(reply, id, `message ${String(id)}`);
  },
});
