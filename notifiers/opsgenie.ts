import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../src/lib/errors.js';
import { ALIAS_LIMIT, NEWS_SETTINGS, readOpsgenieNews, SOURCE } from './answers/opsgenie-news.js';
import { defineNotifier, type ContextOf, type HttpReply, type Notifier } from './contract.js';
import { incidentKey, isClosing, linkToAll } from './kit/alerts.js';
import { failureOf } from './kit/errors.js';
import { joinUrl } from './kit/http.js';
import { quotaBy } from './kit/quota.js';
import { isWebPage, receipt } from './kit/receipt.js';
import { apiUrl, MESSAGE_TEMPLATES, oneOf } from './kit/settings.js';
import { escapeAngles, truncate } from './kit/text.js';

const CLOSE_CHECKS = 4;
const CLOSE_CHECK_MS = 500;
const priority = oneOf('P1', 'P2', 'P3', 'P4', 'P5');

const settingsAt = (vendorUrl: string) =>
  ({
    'api-key': { required: true, secret: true, description: 'The key of an API integration.' },
    'api-url': apiUrl(vendorUrl),
    'critical-priority': { schema: priority, default: 'P3', description: 'For a critical check: P1 to P5.' },
    'warning-priority': { schema: priority, default: 'P3', description: 'For a warning: P1 to P5.' },
    ...MESSAGE_TEMPLATES,
    ...NEWS_SETTINGS,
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
    quota: (values) => quotaBy([values['api-url'], values['api-key']]),
    send(context) {
      if (!isClosing(context.item.alert)) return open(context);
      return act(context, 'POST', 'close', {
        source: SOURCE,
        note: context.subject({ escape: escapeAngles }),
      });
    },
    ...(takesBackAcknowledgements && { unacknowledge }),
    acknowledge: (context) => act(context, 'POST', 'acknowledge', { source: SOURCE }),
    receive: readOpsgenieNews,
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
  const details = { datacenter, node, service, serviceId, check, checkId, url: linkToAll(notification) };
  const changing = {
    priority: settings[alert.status === 'critical' ? 'critical-priority' : 'warning-priority'],
    message: context.subject({ limit: 130 }),
    description: context.body({ limit: 15_000, escape: escapeAngles }),
  };
  const create = () =>
    call(context, 'POST', '', {
      ...changing,
      alias: aliasOf(context),
      source: SOURCE,
      entity: truncate(settings['cluster-name'], 512),
      tags: alert.tags.slice(0, 20).map((tag) => truncate(tag, 50)),
      details: Object.fromEntries(
        Object.entries(details).flatMap(([name, value]) => (value ? [[name, truncate(value, 1000)]] : [])),
      ),
    });
  let reply = await create();
  const isOpen = item.memo !== undefined && context.progress === undefined;
  const hasChanged = isOpen && item.memo !== alert.status;
  const { message, description } = changing;
  // A group's text changes with its members.
  const fields: Record<string, string> = hasChanged
    ? changing
    : isOpen && notification.group
      ? { message, description }
      : {};
  const refusal = await update(context, fields);
  // A new text, or mere better news, is not worth paging again for.
  const isMilder =
    alert.status !== 'critical' && settings['critical-priority'] === settings['warning-priority'];
  if (refusal && (!hasChanged || isMilder)) {
    context.warn(refusal);
  } else if (refusal) {
    await closeForReplacement(context);
    reply = await create();
  }
  return { answer: reply.summary, memos: { [alert.id]: alert.status } };
}

/** An alias that is open already keeps its old text and priority, unless each is put anew. Gives the first refusal. */
async function update(context: Context, fields: Record<string, string>): Promise<string | undefined> {
  for (const [field, value] of Object.entries(fields)) {
    try {
      await act(context, 'PUT', field, { [field]: value });
    } catch (error) {
      if (!failureOf(error).permanent) throw error;
      return `the open alert keeps its old ${field}: ${messageOf(error)}`;
    }
  }
  return undefined;
}

/** Requests are only queued. An alert that overtook the close would join the old one and be closed with it. */
async function closeForReplacement(context: Context): Promise<void> {
  const json = { source: SOURCE, note: 'Replaced, since its status has changed.' };
  const { requestId } = (await call(context, 'POST', actionPath(context, 'close'), json)).json();
  context.saveProgress('closed');
  for (let check = 0; check < CLOSE_CHECKS; check++) {
    // The answer is a 404 until the request has been processed.
    const path = `/requests/${encodeURIComponent(String(requestId))}`;
    const reply = await context.http({ ...target(context, path), method: 'GET', anyStatus: true });
    if (reply.status !== 404) return;
    await sleep(CLOSE_CHECK_MS);
  }
}

function aliasOf({ item, notification }: Context): string {
  // Half of a surrogate pair cannot be put in a URL.
  return incidentKey(item.alert, notification, ALIAS_LIMIT).toWellFormed();
}

function actionPath(context: Context, action: string): string {
  return `/${encodeURIComponent(aliasOf(context))}/${action}?identifierType=alias`;
}

async function act(context: Context, method: string, action: string, json: object): Promise<string> {
  return (await call(context, method, actionPath(context, action), json)).summary;
}

function target({ settings }: Context, path: string) {
  const headers = { authorization: `GenieKey ${settings['api-key']}` };
  return { url: joinUrl(settings['api-url'], `v2/alerts${path}`), headers };
}

async function call(context: Context, method: string, path: string, json: object): Promise<HttpReply> {
  const reply = await context.http({ ...target(context, path), method, json });
  receipt(reply, reply.json().requestId ?? (reply.status === 202 && !isWebPage(reply)));
  return reply;
}
