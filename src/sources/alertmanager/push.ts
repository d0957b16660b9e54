import { hash } from 'node:crypto';
import type { Check, Status } from '../../model/check.js';
import { UserError } from '../../lib/errors.js';
import { isRecord } from '../../lib/json.js';
import { NO_TAGS, prose, readEntries, type Entry, type Fields } from '../entries.js';
import { DEFAULT_NODE, type Push } from '../webhook/push.js';

/** Any other severity, or none, is critical: an unknown word must not quieten a page. */
const MILD_SEVERITIES = new Set([
  'warning',
  'warn',
  'minor',
  'low',
  'notice',
  'info',
  'informational',
  'none',
]);

function readStatus(entry: Entry, fields: Fields, severity = ''): Status {
  const state = fields.name(entry.status, 'status').toLowerCase();
  if (state === 'resolved') return 'passing';
  if (state !== 'firing') fields.reject('status must be firing or resolved');
  return MILD_SEVERITIES.has(severity.trim().toLowerCase()) ? 'warning' : 'critical';
}

/** Of the labels as they came, since stored ones may be cut. An empty label equals a missing one. */
function fingerprint(labels: Entry): string {
  const pairs = Object.keys(labels)
    .sort()
    .flatMap((name) => (labels[name] === '' || labels[name] === null ? [] : [[name, labels[name]]]));
  return hash('sha256', JSON.stringify(pairs), 'hex').slice(0, 12);
}

function lines(fields: Fields, values: unknown[]): string {
  const texts = new Set(values.map((value) => prose(value)).filter(Boolean));
  return prose([...texts].join('\n'));
}

function readAlert(entry: Entry, fields: Fields, datacenter: string): Check {
  const labels = fields.labels(entry.labels, 'labels');
  if (!Object.values(labels).some(Boolean)) fields.reject('labels must not be empty');
  const annotations = isRecord(entry.annotations) ? entry.annotations : {};
  const { summary, description, message, runbook_url: runbook } = annotations;
  const name = labels.alertname || 'alert';
  const service = labels.service || labels.job || '';
  return {
    datacenter: labels.datacenter || labels.dc || datacenter,
    node: labels.node || labels.instance || labels.host || DEFAULT_NODE,
    serviceId: service,
    checkId: `${name}:${fingerprint(isRecord(entry.labels) ? entry.labels : {})}`,
    service,
    check: name,
    status: readStatus(entry, fields, labels.severity),
    output: lines(fields, [summary, description, message]) || prose(entry.valueString),
    notes: lines(fields, [runbook, entry.panelURL || entry.dashboardURL, entry.generatorURL]),
    tags: NO_TAGS,
    labels,
  };
}

/** Reads a notification from Alertmanager's webhook receiver or Grafana's webhook contact point. */
export function readAlertmanagerPush(body: unknown, datacenter: string): Push {
  const alerts: unknown = isRecord(body) ? body.alerts : undefined;
  if (!Array.isArray(alerts) || alerts.length === 0) {
    throw new UserError('expected an Alertmanager or Grafana notification, with a list of "alerts"');
  }
  const { checks, rejected } = readEntries(alerts, (entry, fields) => readAlert(entry, fields, datacenter));
  return { report: { origin: 'alertmanager', checks }, rejected };
}
