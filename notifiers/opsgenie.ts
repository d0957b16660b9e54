import { messageOf } from '../src/lib/errors.js';
import { defineNotifier, type ContextOf, type Notifier } from './contract.js';
import { incidentKey, isClosing, linkTo } from './kit/alerts.js';
import { failureOf } from './kit/errors.js';
import { joinUrl } from './kit/http.js';
import { receipt } from './kit/receipt.js';
import { apiUrl, MESSAGE_TEMPLATES, oneOf } from './kit/settings.js';
import { escapeAngles, truncate } from './kit/text.js';

/** As consul-alerts named itself, so that rules which match on it still do. */
const SOURCE = 'consul';
const priority = oneOf('P1', 'P2', 'P3', 'P4', 'P5');

const settingsAt = (vendorUrl: string) =>
  ({
    'api-key': { required: true, secret: true, description: 'The key of an API integration.' },
    'api-url': apiUrl(vendorUrl),
    'critical-priority': { schema: priority, default: 'P3', description: 'For a critical check: P1 to P5.' },
    'warning-priority': { schema: priority, default: 'P3', description: 'For a warning: P1 to P5.' },
    ...MESSAGE_TEMPLATES,
  }) as const;

type Context = ContextOf<ReturnType<typeof settingsAt>>;

/** A notifier for Opsgenie's Alert API v2, wherever it is served. */
export function alertApi(
  description: string,
  vendorUrl: string,
  takesBackAcknowledgements = false,
): Notifier {
  return defineNotifier({
    description,
    settings: settingsAt(vendorUrl),
    incident: true,
    addressedBy: ['api-key', 'api-url'],
    send(context) {
      if (!isClosing(context.item.alert)) return open(context);
      return act(context, 'POST', 'close', {
        source: SOURCE,
        note: context.subject({ escape: escapeAngles }),
      });
    },
    ...(takesBackAcknowledgements && { unacknowledge }),
    acknowledge: (context) => act(context, 'POST', 'acknowledge', { source: SOURCE }),
  });
}

export const opsgenie = alertApi(
  'Opens and closes Opsgenie alerts. Opsgenie shuts down on 5 April 2027; jsm succeeds it.',
  'https://api.opsgenie.com',
  true,
);

async function unacknowledge(context: Context): Promise<string> {
  try {
    return await act(context, 'POST', 'unacknowledge', { source: SOURCE });
  } catch (error) {
    if (!failureOf(error).permanent) throw error;
    // An alert that stays acknowledged would page nobody, and one that is closed is created anew.
    return act(context, 'POST', 'close', { source: SOURCE });
  }
}

async function open(context: Context) {
  const { settings, notification, item } = context;
  const { alert } = item;
  const { datacenter, node, service, serviceId, check, checkId } = alert;
  const details = { datacenter, node, service, serviceId, check, checkId, url: linkTo(alert, notification) };
  const changing = {
    priority: settings[alert.status === 'critical' ? 'critical-priority' : 'warning-priority'],
    message: context.subject({ limit: 130 }),
    description: context.body({ limit: 15_000, escape: escapeAngles }),
  };
  const answer = await call(context, 'POST', '', {
    ...changing,
    alias: aliasOf(context),
    source: SOURCE,
    entity: truncate(settings['cluster-name'], 512),
    tags: alert.tags.slice(0, 20).map((tag) => truncate(tag, 50)),
    details: Object.fromEntries(
      Object.entries(details).flatMap(([name, value]) => (value ? [[name, truncate(value, 1000)]] : [])),
    ),
  });
  if (item.memo !== undefined && item.memo !== alert.status) await update(context, changing);
  return { answer, memos: { [alert.id]: alert.status } };
}

/** An alias that is open already keeps its old text and priority, unless each is put anew. */
async function update(context: Context, fields: Record<string, string>): Promise<void> {
  for (const [field, value] of Object.entries(fields)) {
    try {
      await act(context, 'PUT', field, { [field]: value });
    } catch (error) {
      if (!failureOf(error).permanent) throw error;
      context.warn(`the open alert keeps its old ${field}: ${messageOf(error)}`);
    }
  }
}

/** Through a buffer, because half of a surrogate pair cannot be put in a URL. */
function aliasOf({ item, notification }: Context): string {
  return Buffer.from(incidentKey(item.alert, notification, 512)).toString();
}

function act(context: Context, method: string, action: string, json: object): Promise<string> {
  const path = `/${encodeURIComponent(aliasOf(context))}/${action}?identifierType=alias`;
  return call(context, method, path, json);
}

async function call(context: Context, method: string, path: string, json: object): Promise<string> {
  const url = joinUrl(context.settings['api-url'], `v2/alerts${path}`);
  const headers = { authorization: `GenieKey ${context.settings['api-key']}` };
  const reply = await context.http({ url, method, headers, json });
  return receipt(reply, reply.json().requestId);
}
