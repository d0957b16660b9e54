/** Reads one alert of a notification as a check. */
import { hash } from 'node:crypto';
import { SECOND } from '../../lib/duration.js';
import { isRecord } from '../../lib/json.js';
import { clipBytes, LIMITS } from '../../lib/limits.js';
import type { Check, Status } from '../../model/check.js';
import type { SenderFacts } from '../../model/sender.js';
import { NO_TAGS, prose, type Entry, type Fields } from '../entries.js';
import { DEFAULT_NODE } from '../webhook/push.js';

/** What holds for every alert of one notification. */
export interface Envelope {
  datacenter: string;
  now: number;
  expiry?: SenderFacts['expiry'];
  /** Grafana's organisation, within which a rule's UID is unique. */
  orgId?: unknown;
}

type Texts = Readonly<Record<string, string>>;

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
/** Alerts that Grafana raises in a rule's place. They carry the rule's own summary, which may well be untrue. */
const RULE_FAULTS = new Map([
  ['DatasourceError', 'cannot be evaluated'],
  ['DatasourceNoData', 'gets no data'],
]);
const PLACED_ANNOTATIONS = new Set(['summary', 'description', 'message', 'Error', 'runbook_url']);
const ANNOTATIONS_BYTES = 4 * LIMITS.outputBytes;
/** Time for a test to be seen, even where messages are gathered first. */
const TEST_MS = 15 * SECOND;

function readStatus(entry: Entry, fields: Fields, severity = ''): Status {
  const state = fields.name(entry.status, 'status').toLowerCase();
  if (state === 'resolved') return 'passing';
  if (state !== 'firing') fields.reject('status must be firing or resolved');
  return MILD_SEVERITIES.has(severity.trim().toLowerCase()) ? 'warning' : 'critical';
}

function digest(value: unknown, length: number): string {
  return hash('sha256', JSON.stringify(value), 'hex').slice(0, length);
}

/** Of the labels as they came, since stored ones may be cut. An empty label equals a missing one. */
function fingerprint(labels: Entry): string {
  const names = Object.keys(labels).filter((name) => labels[name] !== '' && labels[name] !== null);
  return digest(
    names.sort().map((name) => [name, labels[name]]),
    12,
  );
}

/** Before Grafana sent `ruleUID`, the rule could be told only from the link to it. */
export function ruleInLink(text: string): string | undefined {
  return /\/alerting\/grafana\/([^/\s]{1,100})\/view/.exec(text)?.[1];
}

/** The check's ID as it is without its rule. */
export function withoutRule(checkId: string): string {
  return checkId.replace(/-[0-9a-f]{8}$/, '');
}

function lines(values: unknown[]): string {
  const texts = new Set(values.map((value) => prose(value)).filter(Boolean));
  return prose([...texts].join('\n'));
}

/** Go writes a time that is not set as the year 1. */
function timeOf(value: unknown): number | undefined {
  const time = typeof value === 'string' && /^\d{4}-\d\d-\d\d[T ]/.test(value) ? Date.parse(value) : NaN;
  return time > 0 ? time : undefined;
}

/** Sorted, so that another order is no change. */
function readAnnotations(given: Entry): Texts {
  let room = ANNOTATIONS_BYTES;
  const names = Object.keys(given).sort();
  const pairs = names.map((name) => [clipBytes(name, LIMITS.nameBytes), prose(given[name])] as const);
  return Object.fromEntries(
    pairs.filter(([name, text]) => text !== '' && (room -= Buffer.byteLength(name + text)) >= 0),
  );
}

function outputOf(entry: Entry, { alertname = '', rulename }: Texts, annotations: Entry): string {
  const { summary, description, message, Error: error } = annotations;
  const own = lines([summary, description, message]);
  const fault = RULE_FAULTS.get(alertname);
  if (!fault) return lines([own || entry.valueString, error && `Error: ${prose(error)}`]);
  const verdict = `${rulename ? `The rule "${rulename}"` : 'A rule'} ${fault}${error ? `: ${prose(error)}` : ''}`;
  return lines([verdict, own && `When it fires, it says: ${own}`]);
}

function notesOf(entry: Entry, runbook: unknown, annotations: Texts): string {
  const others = Object.entries(annotations)
    .filter(([name]) => !PLACED_ANNOTATIONS.has(name) && !name.startsWith('__'))
    .map(([name, text]) => `${name}: ${text}`);
  return lines([runbook, entry.panelURL || entry.dashboardURL, entry.generatorURL, ...others]);
}

export function readAlert(entry: Entry, fields: Fields, envelope: Envelope): Check {
  const labels = fields.labels(entry.labels, 'labels');
  if (!Object.values(labels).some(Boolean)) fields.reject('labels must not be empty');
  const placed = new Set<string>();
  const place = (...names: string[]) => {
    const name = names.find((candidate) => labels[candidate]) ?? '';
    placed.add(name);
    return name && labels[name];
  };
  const name = place('alertname') || 'alert';
  const service = place('service', 'job') || '';
  const datacenter = place('datacenter', 'dc') || envelope.datacenter;
  const node = place('node', 'instance', 'host') || DEFAULT_NODE;
  const status = readStatus(entry, fields, labels.severity);
  const given = isRecord(entry.annotations) ? entry.annotations : {};
  const annotations = readAnnotations(given);

  const rule = fields.name(entry.ruleUID, 'ruleUID') || ruleInLink(prose(entry.generatorURL));
  const ofRule = rule ? `-${digest([rule, Number(envelope.orgId) || 1], 8)}` : '';
  const sender: SenderFacts = { startedAt: timeOf(entry.startsAt), rule };
  if (status === 'passing') sender.endedAt = timeOf(entry.endsAt);
  else if (name === 'TestAlert' && labels.instance === 'Grafana' && !rule) {
    // Grafana's Test button never sends a resolution.
    sender.holdMs = 0;
    sender.expiry = { at: envelope.now + TEST_MS, words: "Grafana's test is over." };
  } else sender.expiry = envelope.expiry;

  return {
    datacenter,
    node,
    serviceId: service,
    checkId: `${name}:${fingerprint(isRecord(entry.labels) ? entry.labels : {})}${ofRule}`,
    service,
    check: name,
    status,
    output: outputOf(entry, labels, given),
    notes: notesOf(entry, given.runbook_url, annotations),
    tags: NO_TAGS,
    labels,
    annotations,
    tellingLabels: Object.keys(labels).filter((label) => labels[label] && !placed.has(label)),
    sender,
  };
}
