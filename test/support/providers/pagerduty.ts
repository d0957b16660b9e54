/** PagerDuty's Events API, versions 1 and 2. */
import { startServer, type Received } from './server.js';

const ROUTING_KEY = 'pagerdutyRoutingKey0123456789abc';

export interface PagerDutyEvent {
  version: 1 | 2;
  action: string;
  routingKey: string;
  key: string;
  summary?: string;
  severity?: string;
  body: Received['json'];
}

function readEvent({ path, json: body }: Received): PagerDutyEvent | undefined {
  if (path === '/v2/enqueue') {
    const { event_action: action, routing_key: routingKey, dedup_key: key, payload } = body;
    return {
      version: 2,
      action,
      routingKey,
      key,
      summary: payload?.summary,
      severity: payload?.severity,
      body,
    };
  }
  if (path !== '/generic/2010-04-15/create_event.json') return undefined;
  const { event_type: action, service_key: routingKey, incident_key: key, description: summary } = body;
  return { version: 1, action, routingKey, key, summary, body };
}

function faultIn({ version, action, routingKey, key, summary, severity = '', body }: PagerDutyEvent) {
  if (routingKey?.length !== 32) return 'the routing key must be 32 characters';
  if (!['trigger', 'acknowledge', 'resolve'].includes(action)) return 'unknown action';
  if (key?.length > 255) return 'the key is longer than 255 characters';
  if (action !== 'trigger') return key ? undefined : 'the key is missing';
  if (!summary || summary.length > 1024) return 'the summary is missing, or longer than 1024 characters';
  if (version === 1) return undefined;
  if (!body.payload.source) return 'the source is missing';
  return ['critical', 'error', 'warning', 'info'].includes(severity) ? undefined : 'unknown severity';
}

export async function startPagerDuty() {
  const events: PagerDutyEvent[] = [];
  const incidents: { routingKey: string; key: string; summary?: string; state: string }[] = [];

  function apply({ action, routingKey, key, summary }: PagerDutyEvent) {
    const open = incidents.find(
      (it) => it.routingKey === routingKey && it.key === key && it.state !== 'resolved',
    );
    if (action === 'trigger' && !open) incidents.push({ routingKey, key, summary, state: 'triggered' });
    if (action !== 'trigger' && open) open.state = action === 'resolve' ? 'resolved' : 'acknowledged';
  }

  const invalid = (error: string) => ({
    status: 'invalid event',
    message: 'Event object is invalid',
    errors: [error],
  });
  const server = await startServer({
    hiddenFailure: { status: 200, body: invalid('not accepted') },
    handle(request) {
      if (request.method !== 'POST' || !request.json) return { status: 400, body: invalid('expected JSON') };
      const event = readEvent(request);
      if (!event) return { status: 404, body: 'Not Found' };
      const fault = Buffer.byteLength(request.text) > 512_000 ? 'larger than 512 KB' : faultIn(event);
      if (fault) return { status: 400, body: invalid(fault) };
      events.push(event);
      apply(event);
      const receipt = { status: 'success', message: 'Event processed' };
      return event.version === 2
        ? { status: 202, body: { ...receipt, dedup_key: event.key } }
        : { status: 200, body: { ...receipt, incident_key: event.key } };
    },
  });
  return {
    ...server,
    events,
    /** Every incident there has been, in order of opening. */
    incidents,
    openKeys: () => incidents.filter(({ state }) => state !== 'resolved').map(({ key }) => key),
    settings: { 'api-url': server.url, 'service-key': ROUTING_KEY },
  };
}
