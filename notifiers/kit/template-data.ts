import type { Alert, Notification } from '../../src/model/alert.js';
import { formatDuration, SECOND } from '../../src/lib/duration.js';
import { plainText } from '../../src/lib/plain-text.js';
import { colorOf, stateOf } from '../wording/card.js';
import { checkName, labelTextOf } from '../wording/names.js';
import { timeText } from '../wording/phrases.js';
import { isClosing, linkTo, overallStatus, tallyOf } from './alerts.js';
import { oneLine, truncate } from './text.js';

type Escape = (text: string) => string;

const NAMED_IN_SUBJECT = 3;
const LONGEST_LABEL_TEXT = 1000;

/** How a notifier's messages speak. */
export interface Voice {
  cluster: string;
  timeZone?: string;
  /** Its one item stands for a whole group, where there is one. */
  incident?: boolean;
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

function namesOf(alert: Alert, { defaultDatacenter }: Notification) {
  const what = checkName(alert);
  const datacenter = alert.datacenter === defaultDatacenter ? '' : ` (${alert.datacenter})`;
  const where = (alert.node + datacenter).trim();
  return { what, where, title: `${what}${alert.node && ` on ${alert.node}`}${datacenter}` };
}

/** What a Handlebars template sees. `listed` is how many of the alerts it gets. */
export function templateData(notification: Notification, { cluster, timeZone }: Voice, listed: number) {
  const { items } = notification;
  const shown = items.slice(0, Math.max(listed, NAMED_IN_SUBJECT)).map(({ alert, at, ackUrl }) => {
    const since = Date.parse(alert.since);
    return {
      ...alert,
      state: stateOf(alert),
      ...namesOf(alert, notification),
      labelText: truncate(labelTextOf(alert), LONGEST_LABEL_TEXT),
      closed: isClosing(alert),
      color: colorOf(alert),
      sinceText: timeText(since, timeZone),
      duration: !isClosing(alert) && at - since >= SECOND ? formatDuration(at - since) : '',
      url: linkTo(alert, notification),
      ...(ackUrl && { ackUrl }),
    };
  });
  return {
    cluster,
    status: overallStatus(notification),
    alerts: shown.slice(0, listed),
    alert: shown[0],
    total: items.length,
    several: items.length > 1,
    omitted: Math.max(0, items.length - listed),
    ...tallyOf(items),
    leading: shown.slice(0, NAMED_IN_SUBJECT),
    others: Math.max(0, items.length - NAMED_IN_SUBJECT),
    externalUrl: notification.externalUrl,
  };
}
