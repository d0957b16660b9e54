import { MINUTE } from '../src/lib/duration.js';
import { plainText } from '../src/lib/plain-text.js';
import { KEY_LIMIT, NEWS_SETTINGS, readPagerDutyNews } from './answers/pagerduty-news.js';
import { defineNotifier, type ContextOf, type Settings } from './contract.js';
import { incidentKey, isClosing, linkToAll } from './kit/alerts.js';
import { isSuccess, replyError } from './kit/errors.js';
import { joinUrl } from './kit/http.js';
import { quotaBy } from './kit/quota.js';
import { isWebPage } from './kit/receipt.js';
import { apiUrl, MESSAGE_TEMPLATES, oneOf, TEMPLATE_LANGUAGE } from './kit/settings.js';
import { oneLine, truncate } from './kit/text.js';

const SUMMARY_LIMIT = 1024;
const FIELD_LIMIT = 255;
/** For each of five details. JSON can make six bytes of a character, and an event may take 512 KB. */
const DETAIL_LIMIT = 16 * 1024;
const PATHS = { v1: '/generic/2010-04-15/create_event.json', v2: '/v2/enqueue' };

const settings = {
  'service-key': {
    required: true,
    secret: true,
    description: 'The integration (routing) key of the service.',
  },
  'client-name': { default: 'Tocsin', description: 'The monitoring client that the incident names.' },
  'client-url': { description: "That client's address. Unset, it is the alert's page on the dashboard." },
  'api-version': {
    schema: oneOf('v2', 'v1', '2', '1').transform((word) => (word.endsWith('1') ? 'v1' : 'v2')),
    default: 'v2',
    description: 'The Events API to use: v2, or v1 for a key of an integration of that type.',
  },
  'api-url': apiUrl('https://events.pagerduty.com', 'For the EU, https://events.eu.pagerduty.com.'),
  'subject-template': {
    ...MESSAGE_TEMPLATES['subject-template'],
    description: "A template for the incident's title.",
  },
  ...TEMPLATE_LANGUAGE,
  ...NEWS_SETTINGS,
} as const satisfies Settings;

type Context = ContextOf<typeof settings>;
type Action = 'trigger' | 'acknowledge' | 'resolve';

const field = (text: string) => truncate(oneLine(text), FIELD_LIMIT) || undefined;
const detail = (text = '') => truncate(plainText(text), DETAIL_LIMIT) || undefined;

function detailsOf({ item: { alert }, settings, notification: { group }, builtInTemplate }: Context) {
  return {
    output: detail(group ? builtInTemplate('text', { limit: DETAIL_LIMIT }) : alert.output),
    failing: group?.failing.length,
    notes: detail(alert.notes),
    status: alert.status,
    since: alert.since,
    flapping: alert.flapping,
    affected_services: detail(alert.affectedServices?.join(', ')),
    cluster: settings['cluster-name'],
    datacenter: alert.datacenter,
    service_id: field(alert.serviceId),
    check_id: field(alert.checkId),
    tags: detail(alert.tags.join(', ')),
    labels: detail(
      Object.entries(alert.labels)
        .map((label) => label.join('='))
        .join('\n'),
    ),
  };
}

function eventOf(context: Context, action: Action) {
  const { settings, item, notification } = context;
  const { alert } = item;
  const key = incidentKey(alert, notification, KEY_LIMIT);
  const v1 = settings['api-version'] === 'v1';
  const event = v1
    ? { service_key: settings['service-key'], event_type: action, incident_key: key }
    : { routing_key: settings['service-key'], event_action: action, dedup_key: key };
  if (action !== 'trigger') return event;

  const link = linkToAll(notification);
  const links = link ? [{ type: 'link', href: link, text: 'Open in Tocsin' }] : undefined;
  const trigger = { ...event, client: settings['client-name'], client_url: settings['client-url'] ?? link };
  const summary = context.subject({ limit: SUMMARY_LIMIT });
  if (v1) return { ...trigger, description: summary, details: detailsOf(context), contexts: links };
  const payload = {
    summary,
    source: field(alert.node) ?? settings['cluster-name'],
    severity: alert.status === 'passing' ? 'info' : alert.status,
    timestamp: alert.since,
    component: field(alert.service),
    group: field(alert.datacenter),
    class: field(alert.check),
    custom_details: detailsOf(context),
  };
  return { ...trigger, payload, links: links?.map(({ href, text }) => ({ href, text })) };
}

async function post(context: Context, action: Action): Promise<string> {
  const { 'api-url': base, 'api-version': version } = context.settings;
  const url = base.endsWith(PATHS[version]) ? base : joinUrl(base, PATHS[version]);
  const reply = await context.http({ url, json: eventOf(context, action), anyStatus: true });
  // Version 1 throttles with 403, and both refuse a bad key with 400.
  if (version === 'v1' && reply.status === 403)
    throw replyError(reply, { permanent: false, denied: false, throttled: true });
  if (!isSuccess(reply))
    throw replyError(reply, /(routing|service).key/i.test(reply.text) ? { denied: true } : {});
  const { status = 'success' } = reply.json();
  if (status !== 'success') throw replyError(reply);
  // A page from something in between is no receipt, and repeating an event does no harm.
  if (isWebPage(reply)) throw replyError(reply, { permanent: false });
  return reply.summary;
}

export const pagerduty = defineNotifier({
  description: 'Opens, acknowledges and resolves PagerDuty incidents.',
  settings,
  incident: true,
  addressedBy: ['service-key', 'api-url'],
  quota: (values) => quotaBy([values['api-url'], values['service-key']], 120, MINUTE),
  send: (context) => post(context, isClosing(context.item.alert) ? 'resolve' : 'trigger'),
  acknowledge: (context) => post(context, 'acknowledge'),
  receive: readPagerDutyNews,
});
