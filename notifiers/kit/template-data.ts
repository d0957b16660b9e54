import type { Alert, Notification } from '../../src/model/alert.js';
import { serviceOf, severity } from '../../src/model/check.js';
import { formatDuration, SECOND } from '../../src/lib/duration.js';
import { plainText } from '../../src/lib/plain-text.js';
import { isClosing, linkTo, overallStatus, STATUS_COLORS } from './alerts.js';
import { oneLine, truncate } from './text.js';

type Escape = (text: string) => string;

const NAMED_IN_SUBJECT = 3;
const [LONGEST_VARIANT, LONGEST_LABEL_TEXT] = [60, 1000];
/** Labels that say nothing about what is failing. */
const UNTITLED_LABELS = new Set(['severity', 'grafana_folder', 'datasource_uid', 'ref_id', 'prometheus']);
const REMOVED_COLOR = '#546e7a';

/** Puts the worst first, so that a message which has to be cut loses the least. */
export function worstFirst(notification: Notification): Notification {
  const rank = ({ status, kind }: Alert) => severity(status) * 2 + (kind === 'reminder' ? 0 : 1);
  return { ...notification, items: notification.items.toSorted((a, b) => rank(b.alert) - rank(a.alert)) };
}

/** The notification with each output cut to `outputLimit`, and all of the checks' text escaped. */
export function prepareText(notification: Notification, outputLimit: number, escape: Escape): Notification {
  const name = (text: string) => escape(oneLine(text));
  const prepare = (alert: Alert): Alert => ({
    ...alert,
    datacenter: name(alert.datacenter),
    node: name(alert.node),
    serviceId: name(alert.serviceId),
    service: name(alert.service),
    checkId: name(alert.checkId),
    check: name(alert.check),
    output: escape(truncate(plainText(alert.output), outputLimit)),
    notes: escape(truncate(plainText(alert.notes), outputLimit)),
    tags: alert.tags.map(name),
    labels: Object.fromEntries(
      Object.entries(alert.labels).map(([key, value]) => [name(key), escape(plainText(value))]),
    ),
    ...(alert.annotations && {
      annotations: Object.fromEntries(
        Object.entries(alert.annotations).map(([key, text]) => [
          name(key),
          escape(truncate(plainText(text), outputLimit)),
        ]),
      ),
    }),
    ...(alert.tellingLabels && { tellingLabels: alert.tellingLabels.map(name) }),
    ...(alert.affectedServices && { affectedServices: alert.affectedServices.map(name) }),
  });
  return {
    ...notification,
    items: notification.items.map((item) => ({ ...item, alert: prepare(item.alert) })),
  };
}

function stateOf({ kind, status, flapping }: Alert): string {
  if (kind === 'recovery') return 'RECOVERED';
  if (kind === 'removed') return 'REMOVED';
  if (flapping) return 'FLAPPING';
  return `${kind === 'reminder' ? 'STILL ' : ''}${status.toUpperCase()}`;
}

/** The values of the alert's telling labels, if they are few enough for a title. */
function variantOf({ tellingLabels = [], labels }: Alert): string {
  // The names may have been escaped.
  const names = tellingLabels.filter((name) => !UNTITLED_LABELS.has(name.replaceAll('\\', '')));
  const values = oneLine(names.map((name) => labels[name]).join(', '));
  return values && values.length <= LONGEST_VARIANT ? ` (${values})` : '';
}

function labelTextOf({ tellingLabels = [], labels }: Alert): string {
  return oneLine(tellingLabels.map((name) => `${name}=${labels[name] ?? ''}`).join(', '));
}

function namesOf(alert: Alert, { defaultDatacenter }: Notification) {
  const check = alert.check || alert.checkId;
  const service = serviceOf(alert);
  const namesService = check.split(/[\s'":,()]+/).includes(service);
  const what = (service && !namesService ? `${service}: ${check}` : check) + variantOf(alert);
  const datacenter = alert.datacenter === defaultDatacenter ? '' : ` (${alert.datacenter})`;
  const where = (alert.node + datacenter).trim();
  return { what, where, title: `${what}${alert.node && ` on ${alert.node}`}${datacenter}` };
}

/** What a Handlebars template sees. `listed` is how many of the alerts it gets. */
export function templateData(notification: Notification, cluster: string, listed: number) {
  const { items } = notification;
  const shown = items.slice(0, Math.max(listed, NAMED_IN_SUBJECT)).map(({ alert, at }) => {
    const since = Date.parse(alert.since);
    return {
      ...alert,
      state: stateOf(alert),
      ...namesOf(alert, notification),
      labelText: truncate(labelTextOf(alert), LONGEST_LABEL_TEXT),
      closed: isClosing(alert),
      color: alert.kind === 'removed' ? REMOVED_COLOR : STATUS_COLORS[alert.status],
      sinceText: Number.isNaN(since)
        ? ''
        : `${new Date(since).toISOString().slice(0, 19).replace('T', ' ')} UTC`,
      duration: !isClosing(alert) && at - since >= SECOND ? formatDuration(at - since) : '',
      url: linkTo(alert, notification),
    };
  });
  const counts = { critical: 0, warning: 0, recovered: 0, removed: 0 };
  for (const { alert } of items) {
    counts[alert.status !== 'passing' ? alert.status : alert.kind === 'removed' ? 'removed' : 'recovered']++;
  }
  return {
    cluster,
    status: overallStatus(notification),
    alerts: shown.slice(0, listed),
    alert: shown[0],
    total: items.length,
    several: items.length > 1,
    omitted: Math.max(0, items.length - listed),
    counts,
    tally: Object.entries(counts)
      .flatMap(([word, count]) => (count > 0 ? `${count} ${word}` : []))
      .join(', '),
    leading: shown.slice(0, NAMED_IN_SUBJECT),
    others: Math.max(0, items.length - NAMED_IN_SUBJECT),
    externalUrl: notification.externalUrl,
  };
}
