import { MINUTE } from '../src/lib/duration.js';
import { defineNotifier, type ContextOf } from './contract.js';
import { fitKey, incidentKey, isClosing, linkToAll } from './kit/alerts.js';
import { escapeMarkdown } from './kit/chat.js';
import { joinUrl } from './kit/http.js';
import { quotaBy } from './kit/quota.js';
import { statusReceipt } from './kit/receipt.js';
import { apiUrl, MESSAGE_TEMPLATES, oneOf } from './kit/settings.js';

const KEY_LIMIT = 255;
const DETAILS_LIMIT = 20_000;
/** consul-alerts' default. Two instances of a service on one node get the same key from it. */
const OLD_KEY_TEMPLATE = '{{.Node}}:{{.Service}}:{{.Check}}';
const TELLING_FIELDS = [/\bnode\b/i, /\bserviceId\b/i, /\bcheckId\b/i];

const level = oneOf('HIGH', 'LOW');

/** Stands in front of the alert key in the memo of an alert that has low priority. */
const LOW_MARK = 'LOW\t';

const isOldDefault = (template: string) => template.replace(/\s/g, '') === OLD_KEY_TEMPLATE;

function cautionAboutKey(template: string): string | undefined {
  const isTelling = /\bid\b/.test(template) || TELLING_FIELDS.every((field) => field.test(template));
  if (isTelling || isOldDefault(template)) return undefined;
  return "lacks Node, ServiceId or CheckId, so one check may close another's alert";
}

const settings = {
  'api-key': { required: true, secret: true, description: "The alert source's integration key." },
  'incident-key-template': {
    template: 'inline',
    goData: 'message',
    caution: cautionAboutKey,
    description: "A template for the alert key. Checks that share a key close each other's alerts.",
  },
  'critical-priority': { schema: level, default: 'HIGH', description: 'For a critical check: HIGH or LOW.' },
  'warning-priority': {
    schema: level,
    default: 'LOW',
    description: 'For a warning: HIGH, or LOW, which does not escalate.',
  },
  'api-url': apiUrl('https://api.ilert.com'),
  ...MESSAGE_TEMPLATES,
} as const;

type Context = ContextOf<typeof settings>;

export const ilert = defineNotifier({
  description: 'Opens and resolves ilert alerts.',
  settings,
  incident: true,
  addressedBy: ['api-key', 'api-url'],
  quota: (values) => quotaBy([values['api-url'], values['api-key']], 50, MINUTE),
  send: (context) => (isClosing(context.item.alert) ? post(context, 'RESOLVE') : open(context)),
  acknowledge: (context) => post(context, 'ACCEPT'),
});

/** An event that joins an open alert leaves its priority, so a low one is resolved to make way for a high one. */
async function open(context: Context) {
  const { settings, item } = context;
  const wanted = settings[item.alert.status === 'critical' ? 'critical-priority' : 'warning-priority'];
  const wasLow = item.memo?.startsWith(LOW_MARK);
  if (wasLow && wanted === 'HIGH' && context.progress === undefined) {
    await post(context, 'RESOLVE');
    context.saveProgress('resolved');
  }
  const answer = await post(context, 'ALERT', wanted);
  const isLow = wanted === 'LOW' && wasLow !== false;
  return { answer, memos: { [item.alert.id]: (isLow ? LOW_MARK : '') + alertKeyOf(context) } };
}

/** The key that opened the alert closes it, even if the template or the check's name has changed since. */
function alertKeyOf(context: Context): string {
  const { memo } = context.item;
  if (memo === undefined) return fitKey(templatedKey(context) ?? ownKey(context), KEY_LIMIT);
  return memo.startsWith(LOW_MARK) ? memo.slice(LOW_MARK.length) : memo;
}

async function post(context: Context, eventType: string, priority?: string): Promise<string> {
  const { settings, notification } = context;
  const href = linkToAll(notification);
  const reply = await context.http({
    url: joinUrl(settings['api-url'], 'api/events'),
    json: {
      integrationKey: settings['api-key'],
      eventType,
      alertKey: alertKeyOf(context),
      priority,
      summary: context.subject(),
      details: context.body({ limit: DETAILS_LIMIT, escape: escapeMarkdown }),
      links: href && [{ href, text: 'Dashboard' }],
    },
  });
  return statusReceipt(reply);
}

/** ilert ignores letter case, so it takes the id to keep `Web` apart from `web`. */
function ownKey({ item: { alert }, notification }: Context): string {
  const key = incidentKey(alert, notification, Infinity);
  return key.endsWith(alert.id) ? key : `${key}#${alert.id}`;
}

function templatedKey(context: Context): string | undefined {
  const template = context.settings['incident-key-template'];
  if (template === undefined || isOldDefault(template)) return undefined;
  const caution = cautionAboutKey(template);
  if (caution) context.warn(`incident-key-template ${caution}`);
  return context.userTemplate('incident-key-template', { goData: 'message' })?.trim();
}
