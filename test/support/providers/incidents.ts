/** Opsgenie, Jira Service Management, Splunk On-Call and ilert. */
import { demand, demandJson, demandText, markdownPost, startRuled } from './rules.js';

export const INCIDENT_SECRET = 'incidentKey-0123456789-abcdef';

interface Incident {
  key: string;
  state: string;
  fields: Record<string, unknown>;
}

/** A repeat joins the open incident and leaves its fields; a change to one that is not open is dropped. */
function incidentBook() {
  const incidents: Incident[] = [];
  const find = (key: string) => incidents.find((each) => each.key === key && each.state !== 'resolved');
  return {
    incidents,
    find,
    open: (key: string, fields: Incident['fields']) =>
      void (find(key) ?? incidents.push({ key, state: 'triggered', fields })),
    mark: (key: string, state: Incident['state']) => void Object.assign(find(key) ?? {}, { state }),
  };
}

const ALERT_LIMITS = { message: 130, description: 15_000, priority: 2 };

/** `prefix` is the path under which the API is served. Jira's has one, and documents no update of a priority. */
export async function startOpsgenie(prefix = '') {
  const book = incidentBook();
  const queued = { status: 202, body: { result: 'Request will be processed', requestId: 'request-1' } };
  const server = await startRuled((request, posts) => {
    demand(request.headers.authorization === `GenieKey ${INCIDENT_SECRET}`, 'the key is not valid', 401);
    if (request.method === 'GET') {
      demand(request.path === `${prefix}/v2/alerts/requests/request-1`, 'no such request', 404);
      return { status: 200, body: { data: { success: true } } };
    }
    const [, alias, action] = /\/v2\/alerts\/([^/]+)\/(\w+)$/.exec(request.path) ?? [];
    if (!action) {
      const body = demandJson(request, `${prefix}/v2/alerts`);
      const { message, description = '', tags = [], details = {}, priority = 'P3' } = body;
      demandText('message', message, ALERT_LIMITS.message);
      demandText('description', description, ALERT_LIMITS.description);
      demandText('alias', body.alias, 512);
      demand(tags.length <= 20 && tags.every((tag) => tag.length <= 50), 'too many or too long tags', 422);
      demand(Object.entries(details).flat().join('').length <= 8000, 'the details are too long', 422);
      demand(/^P[1-5]$/.test(priority), 'unknown priority', 422);
      book.open(body.alias, body);
      const shown = `${message}\n${description.replaceAll('&lt;', '<').replaceAll('&gt;', '>')}`;
      posts.push({ shown, live: description.match(/<.*?>/g) ?? [] });
      return queued;
    }
    if (prefix && action === 'priority') return { status: 404, body: { message: 'No handler found' } };
    const edits = action in ALERT_LIMITS;
    const body = demandJson(request, `${prefix}/v2/alerts/${alias}/${action}`, edits ? 'PUT' : 'POST');
    demand(request.query.get('identifierType') === 'alias', 'not an id', 422);
    const key = decodeURIComponent(alias);
    if (edits) {
      demandText(action, body[action], ALERT_LIMITS[action]);
      Object.assign(book.find(key)?.fields ?? {}, { [action]: body[action] });
    } else {
      const state = { close: 'resolved', acknowledge: 'acknowledged', unacknowledge: 'triggered' }[action];
      demand(state !== undefined, 'unknown action', 404);
      book.mark(key, state);
    }
    return queued;
  });
  const settings = { 'api-url': server.url + prefix, 'api-key': INCIDENT_SECRET };
  return { ...server, settings, incidents: book.incidents };
}

export async function startVictorOps() {
  const book = incidentBook();
  const server = await startRuled(
    (request, posts) => {
      const body = demandJson(request, `/integrations/generic/20131114/alert/${INCIDENT_SECRET}/ops`);
      const { message_type: type, entity_id: key, state_message: message, ...others } = body;
      demandText('entity_id', key, 512);
      demandText('state_message', message, 20_480);
      for (const [name, value] of Object.entries(others)) demandText(name, String(value), 1024);
      if (type === 'RECOVERY' || type === 'ACKNOWLEDGEMENT') {
        book.mark(key, type === 'RECOVERY' ? 'resolved' : 'acknowledged');
      } else {
        demand(type === 'CRITICAL' || type === 'WARNING', 'this would become INFO, which pages nobody');
        book.open(key, body);
        posts.push({ shown: `${body.entity_display_name}\n${message}`, live: [] });
      }
      return { status: 200, body: { result: 'success', entity_id: key } };
    },
    { status: 200, body: { result: 'failure', message: 'Missing fields: message_type' } },
  );
  const settings = { 'api-url': server.url, 'api-key': INCIDENT_SECRET, 'routing-key': 'ops' };
  return { ...server, settings, incidents: book.incidents };
}

export async function startIlert() {
  const book = incidentBook();
  const server = await startRuled((request, posts) => {
    const body = demandJson(request, '/api/events');
    const { integrationKey, eventType, summary, details = '', alertKey = '' } = body;
    demand(integrationKey === INCIDENT_SECRET, 'unknown integration key');
    demand(['ALERT', 'ACCEPT', 'RESOLVE'].includes(eventType), 'unknown event type');
    const key = alertKey.toLowerCase();
    if (eventType === 'ALERT') {
      demandText('summary', summary, Infinity);
      demand(/^(HIGH|LOW)$/.test(body.priority), 'a warning would page as a critical does');
      book.open(key, body);
      const { shown, live } = markdownPost(details);
      posts.push({ shown: `${summary}\n${shown}`, live });
    } else book.mark(key, eventType === 'RESOLVE' ? 'resolved' : 'acknowledged');
    return { status: 202 };
  });
  return {
    ...server,
    settings: { 'api-url': server.url, 'api-key': INCIDENT_SECRET },
    incidents: book.incidents,
  };
}
