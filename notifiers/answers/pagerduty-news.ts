/** Reads PagerDuty's webhooks, version 3. */
import { createHmac } from 'node:crypto';
import { SECOND } from '../../src/lib/duration.js';
import { UserError } from '../../src/lib/errors.js';
import { isSameSecret } from '../../src/lib/same-secret.js';
import type { IncidentNews } from '../../src/model/response.js';
import type { ReceiveContext, Settings, Values } from '../contract.js';
import { fitKey } from '../kit/alerts.js';
import { joinUrl } from '../kit/http.js';
import { apiUrl } from '../kit/settings.js';
import { bodyOf, fieldsOf, textOf } from './payload.js';

export const KEY_LIMIT = 255;
/** PagerDuty waits five seconds for our answer. */
const LOOKUP_MS = 4 * SECOND;
const NEWS = new Map<unknown, IncidentNews['what']>([
  ['incident.acknowledged', 'acknowledged'],
  ['incident.unacknowledged', 'unacknowledged'],
  ['incident.resolved', 'resolved'],
  ['incident.triggered', 'opened'],
  ['incident.reopened', 'opened'],
]);
/** The agent of what came through the Events API, which is to say from us. */
const EVENTS_API = /integration/;

export const NEWS_SETTINGS = {
  'webhook-secret': { secret: true, description: 'The secret of a webhook subscription that calls Tocsin.' },
  'rest-key': {
    secret: true,
    description: 'A read-only REST API key, to look up the alerts of an incident that a webhook tells of.',
  },
  'rest-url': apiUrl('https://api.pagerduty.com', 'For the EU, https://api.eu.pagerduty.com.'),
} as const satisfies Settings;

type Context = ReceiveContext<Values<typeof NEWS_SETTINGS>>;

function checkSignature({ settings: { 'webhook-secret': secret }, headers, bytes }: Context): void {
  const given = String(headers['x-pagerduty-signature'] ?? '').split(',');
  const expected = secret && `v1=${createHmac('sha256', secret).update(bytes).digest('hex')}`;
  if (!expected || !given.some((signature) => isSameSecret(signature.trim(), expected)))
    throw new UserError('X-PagerDuty-Signature is missing, or does not fit webhook-secret', 401);
}

/** Our key names an alert at PagerDuty. An incident may hold several, and then has no key of its own. */
async function keysOf(
  { settings, http, warn }: Context,
  incident: Record<string, unknown>,
): Promise<unknown[]> {
  const [key, id] = [textOf(incident.incident_key), textOf(incident.id)];
  if (!key && !settings['rest-key'])
    warn('news of an incident with no key was ignored; set rest-key to look up its alerts');
  if (!settings['rest-key'] || !id) return [key];
  try {
    const url = joinUrl(settings['rest-url'], `incidents/${encodeURIComponent(id)}/alerts?limit=100`);
    const headers = { authorization: `Token token=${settings['rest-key']}`, accept: 'application/json' };
    const { alerts } = (await http({ url, method: 'GET', headers }, LOOKUP_MS)).json();
    return [key, ...[alerts].flat().map((alert) => fieldsOf(alert).alert_key)];
  } catch (error) {
    if (key) return [key];
    throw error;
  }
}

export async function readPagerDutyNews(context: Context): Promise<IncidentNews[]> {
  checkSignature(context);
  const event = fieldsOf(bodyOf(context.bytes).event);
  const what = NEWS.get(event.event_type);
  const agent = fieldsOf(event.agent);
  if (!what || (what !== 'opened' && EVENTS_API.test(String(agent.type)))) return [];
  const incident = fieldsOf(event.data);
  // A merge resolves the incident, but its alerts stay open in the one that they have moved to.
  if (what === 'resolved' && fieldsOf(incident.resolve_reason).type === 'merge_resolve_reason') return [];
  const keys = await keysOf(context, incident);
  return [
    {
      what,
      concerns: (key) => keys.includes(fitKey(key, KEY_LIMIT).toWellFormed()),
      author: textOf(agent.summary),
      at: Date.parse(String(event.occurred_at)) || undefined,
    },
  ];
}
