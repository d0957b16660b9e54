import { HOUR, SECOND } from '../src/lib/duration.js';
import { messageOf } from '../src/lib/errors.js';
import { duration } from '../src/lib/values.js';
import { followReceipts, receiptMemo } from './answers/pushover.js';
import { defineNotifier, type ContextOf } from './contract.js';
import { linkToAll, overallStatus, urgencyOf } from './kit/alerts.js';
import { EXHAUSTED, failureOf, isSuccess, replyError } from './kit/errors.js';
import { joinUrl } from './kit/http.js';
import { quotaBy } from './kit/quota.js';
import { receipt } from './kit/receipt.js';
import { apiUrl, MESSAGE_TEMPLATES, oneOf } from './kit/settings.js';

const [MESSAGE_LIMIT, URL_LIMIT] = [1024, 512];
const [QUIET, EMERGENCY] = [-1, 2];
/** Comes with a 200 and `status: 1`, once Pushover has disabled the user's last device. */
const NO_DEVICES = /no active devices/i;

const priority = oneOf('-2', '-1', '0', '1', '2').transform(Number);

const settings = {
  token: { required: true, secret: true, description: "The application's API token." },
  user: { required: true, secret: true, description: 'The key of a user or of a delivery group.' },
  device: { description: "The names of devices to send to, with commas between. Unset, all of the user's." },
  sound: { description: 'The name of the sound for a failure.' },
  'critical-priority': {
    schema: priority,
    default: '2',
    description: 'For a critical check: -2 to 2. At 2, it repeats until it is acknowledged.',
  },
  'warning-priority': { schema: priority, default: '0', description: 'For a warning: -2 to 2.' },
  retry: {
    schema: duration(SECOND).refine((ms) => ms >= 30 * SECOND, 'expected at least 30s'),
    default: '1m',
    description: 'How often a message of priority 2 repeats.',
  },
  expire: {
    schema: duration(SECOND).refine((ms) => ms >= SECOND && ms <= 3 * HOUR, 'expected from 1s to 3h'),
    default: '1h',
    description: 'For how long it repeats.',
  },
  'api-url': apiUrl('https://api.pushover.net'),
  ...MESSAGE_TEMPLATES,
} as const;

type Context = ContextOf<typeof settings>;

async function call({ settings, http }: Context, path: string, fields: object = {}) {
  const url = joinUrl(settings['api-url'], `1/${path}.json`);
  const reply = await http({ url, json: { token: settings.token, ...fields }, anyStatus: true });
  const answer = reply.json();
  const isMonthSpent = reply.status === 429 && reply.headers['x-limit-app-remaining'] === '0';
  if (isMonthSpent || NO_DEVICES.test(String(answer.info))) throw replyError(reply, EXHAUSTED);
  if (!isSuccess(reply) || answer.status === 0)
    throw replyError(reply, answer.token === 'invalid' || answer.user === 'invalid' ? { denied: true } : {});
  receipt(reply, answer.status === 1);
  return answer;
}

/** A tag, unlike a receipt, also finds a message whose answer was lost. The name keeps notifiers apart. */
function tagOf({ name, notification, item }: Context): string {
  return `${notification.group?.id ?? item.alert.id}-${name.replace(/\W/g, '_')}`;
}

async function stopRepeating(context: Context): Promise<string> {
  await call(context, `receipts/cancel_by_tag/${encodeURIComponent(tagOf(context))}`);
  return 'it repeats no more';
}

/** Ends the earlier emergency where this news replaces it. Failing at that never holds up a page. */
async function endEarlier(context: Context, isEmergency: boolean): Promise<void> {
  const { notification, settings } = context;
  const status = overallStatus(notification);
  const isOver = status === 'passing';
  const hasRung = notification.group?.followUp ?? notification.items.some(({ memo }) => memo);
  const isReplaced = isOver || isEmergency || settings[`${status}-priority`] !== EMERGENCY;
  if (context.dryRun || !isReplaced || !(hasRung || isOver)) return;
  await stopRepeating(context).catch((error: unknown) => {
    if (isOver && !failureOf(error).permanent) throw error;
    context.warn(`an earlier message may go on repeating: ${messageOf(error)}`);
  });
}

function memosOf({ notification }: Context, memo: string) {
  return Object.fromEntries(notification.items.map(({ alert }) => [alert.id, memo]));
}

async function send(context: Context) {
  const { settings, notification } = context;
  const urgency = urgencyOf(notification);
  const level = urgency === 'passing' ? QUIET : settings[`${urgency}-priority`];
  await endEarlier(context, level === EMERGENCY);
  const url = linkToAll(notification);
  const [retry, expire] = [settings.retry, settings.expire].map((ms) => Math.floor(ms / SECOND));
  const { request, receipt: kept } = await call(context, 'messages', {
    user: settings.user,
    device: settings.device,
    title: context.subject(),
    message: context.body({ limit: MESSAGE_LIMIT }),
    priority: level,
    sound: urgency === 'passing' ? undefined : settings.sound,
    ...(url && url.length <= URL_LIMIT && { url, url_title: 'Open in Tocsin' }),
    ...(level === EMERGENCY && { retry, expire, tags: tagOf(context) }),
  });
  const answer = `request ${String(request)}`;
  return typeof kept === 'string'
    ? { answer, memos: memosOf(context, receiptMemo(kept, await context.ticket())) }
    : answer;
}

export const pushover = defineNotifier({
  description:
    'Pushes to phones through Pushover. A critical alert repeats until it is acknowledged or ends.',
  settings,
  addressedBy: ['token', 'user', 'device', 'api-url'],
  // One message for several alerts could be neither acknowledged nor cancelled for one of them.
  grouping: () => 'alert',
  quota: (values) => quotaBy([values['api-url'], values.token]),
  send,
  // The receipt is dropped, so that it cannot acknowledge again once this acknowledgement has ended.
  acknowledge: async (context) => ({ answer: await stopRepeating(context), memos: memosOf(context, '') }),
  listening: (values) =>
    [values['critical-priority'], values['warning-priority']].includes(EMERGENCY)
      ? { account: [values['api-url'], values.token], exclusive: true }
      : undefined,
  listen: followReceipts,
});
