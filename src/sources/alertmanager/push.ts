/** Takes notifications from Alertmanager's webhook receiver and from Grafana's webhook contact point. */
import { counted } from '../../lib/counted.js';
import { DAY, formatDuration } from '../../lib/duration.js';
import { UserError } from '../../lib/errors.js';
import { isRecord } from '../../lib/json.js';
import { clipBytes } from '../../lib/limits.js';
import { cleanName } from '../../lib/plain-text.js';
import { alertId, type Check } from '../../model/check.js';
import { isSeenOrConfirmedFailing } from '../../model/record.js';
import type { CheckView } from '../../model/report.js';
import type { Store } from '../../redis/store.js';
import { readEntries } from '../entries.js';
import type { SourceContext } from '../source.js';
import type { Push } from '../webhook/push.js';
import { readAlert, ruleInLink, withoutRule } from './alert.js';

const TRUNCATION = 'alertmanager:truncated';
const RECEIVER_BYTES = 100;

interface Receiver {
  datacenter: string;
  /** How long a firing alert lasts without being repeated. */
  expireMs?: number;
}

export async function readAlertmanagerPush(
  { checks, clock, store, log }: SourceContext,
  body: unknown,
  { datacenter, expireMs }: Receiver,
): Promise<Push> {
  const { alerts, orgId, truncatedAlerts, receiver } = isRecord(body) ? body : {};
  if (!Array.isArray(alerts) || alerts.length === 0) {
    throw new UserError('expected an Alertmanager or Grafana notification, with a list of "alerts"');
  }
  const now = clock.now();
  const words = `Expired: its sender has neither repeated nor resolved it for ${formatDuration(expireMs ?? 0)}.`;
  const envelope = { datacenter, now, orgId, expiry: expireMs ? { at: now + expireMs, words } : undefined };
  const read = readEntries(alerts, (entry, fields) => readAlert(entry, fields, envelope));

  const warning = truncationWarning(Number(truncatedAlerts), receiver);
  if (warning) {
    log.warn({}, warning);
    await store.run((redis) => redis.set(store.key(TRUNCATION), warning, 'PX', DAY));
  }
  const report = {
    origin: 'alertmanager',
    checks: withEveryRule(underOpenIds(read.checks, checks), checks),
  } as const;
  return { report, rejected: read.rejected, warning };
}

function truncationWarning(count: number, receiver: unknown): string | undefined {
  if (!(count > 0)) return undefined;
  const name =
    typeof receiver === 'string' ? ` ${JSON.stringify(clipBytes(cleanName(receiver), RECEIVER_BYTES))}` : '';
  const left = counted(count, 'alert');
  return `the receiver${name} left ${left} out of a notification, unseen by Tocsin; set its max_alerts (Max Alerts in Grafana) to 0`;
}

/** The warning about the latest notification that was cut short, for a day after it. */
export async function recentTruncation(store: Store): Promise<string | undefined> {
  return (await store.run((redis) => redis.get(store.key(TRUNCATION)))) ?? undefined;
}

/** A resolution that was written by hand names only labels, so it is meant for every rule that has them. */
function withEveryRule(alerts: Check[], checks: CheckView): Check[] {
  const isByHand = ({ status, sender }: Check) => status === 'passing' && !sender?.rule && !sender?.endedAt;
  const byHand = new Map(alerts.filter(isByHand).map((alert) => [alertId(alert), alert]));
  const nodes = new Map([...byHand.values()].map((alert) => [`${alert.datacenter}/${alert.node}`, alert]));
  const neighbours = [...nodes.values()].flatMap(({ datacenter, node }) => [
    ...checks.onNode(datacenter, node),
  ]);
  const ofRules = neighbours.flatMap(({ check }) => {
    const { sender, checkId, status } = check;
    if (!sender?.rule || status === 'passing') return [];
    const resolution = byHand.get(alertId({ ...check, checkId: withoutRule(checkId) }));
    return resolution ? { ...resolution, checkId, sender: { rule: sender.rule } } : [];
  });
  return alerts.concat(ofRules);
}

/**
 * Format 1 stored Grafana's alerts without their rule. One that is open under such an ID keeps it, so that it closes
 * and pages nobody twice. It belongs to the rule that its notes link to, or else to the first that reports it.
 */
function underOpenIds(alerts: Check[], checks: CheckView): Check[] {
  const owners = new Map<string, string>();
  return alerts.map((alert) => {
    const rule = alert.sender?.rule;
    if (rule === undefined || checks.find(alert)) return alert;
    const moved = { ...alert, checkId: withoutRule(alert.checkId) };
    const known = checks.find(moved);
    if (known?.origin !== 'alertmanager' || known.absent) return alert;
    const { sender, notes } = known.check;
    if (sender) return sender.rule === rule ? moved : alert;
    const isOpen = isSeenOrConfirmedFailing(known);
    if (!isOpen || (owners.get(known.id) ?? ruleInLink(notes) ?? rule) !== rule) return alert;
    owners.set(known.id, rule);
    return moved;
  });
}
