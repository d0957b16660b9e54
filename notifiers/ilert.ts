import { defineNotifier, type ContextOf } from './contract.js';
import { fitKey, incidentKey, isClosing, linkTo } from './kit/alerts.js';
import { escapeMarkdown } from './kit/chat.js';
import { joinUrl } from './kit/http.js';
import { statusReceipt } from './kit/receipt.js';
import { apiUrl, MESSAGE_TEMPLATES } from './kit/settings.js';

const KEY_LIMIT = 255;
const DETAILS_LIMIT = 20_000;
/** consul-alerts' default. Two instances of a service on one node get the same key from it. */
const OLD_KEY_TEMPLATE = '{{.Node}}:{{.Service}}:{{.Check}}';
const TELLING_FIELDS = [/\bnode\b/i, /\bserviceId\b/i, /\bcheckId\b/i];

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
  'api-url': apiUrl('https://api.ilert.com'),
  ...MESSAGE_TEMPLATES,
} as const;

type Context = ContextOf<typeof settings>;

export const ilert = defineNotifier({
  description: 'Opens and resolves ilert alerts.',
  settings,
  incident: true,
  addressedBy: ['api-key', 'api-url'],
  send: (context) => post(context, isClosing(context.item.alert) ? 'RESOLVE' : 'ALERT'),
  acknowledge: (context) => post(context, 'ACCEPT'),
});

async function post(context: Context, eventType: string) {
  const { settings, notification, item } = context;
  // The key that opened the alert closes it, even if the template or the check's name has changed since.
  const alertKey = item.memo ?? fitKey(templatedKey(context) ?? ownKey(context), KEY_LIMIT);
  const href = linkTo(item.alert, notification);
  const reply = await context.http({
    url: joinUrl(settings['api-url'], 'api/events'),
    json: {
      integrationKey: settings['api-key'],
      eventType,
      alertKey,
      summary: context.subject(),
      details: context.body({ limit: DETAILS_LIMIT, escape: escapeMarkdown }),
      links: href && [{ href, text: 'Dashboard' }],
    },
  });
  return { answer: statusReceipt(reply), memos: { [item.alert.id]: alertKey } };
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
