/** What messages call a check, and the place where it runs. */
import { ALL_NODES } from '../../src/model/aggregation.js';
import type { Alert } from '../../src/model/alert.js';
import { NODE_HEALTH_CHECK, PROBES_NODE, serviceOf } from '../../src/model/check.js';
import { oneLine } from '../kit/text.js';

const LONGEST_VARIANT = 60;
/** Labels that say nothing about what is failing. */
const UNTITLED_LABELS = new Set(['severity', 'grafana_folder', 'datasource_uid', 'ref_id', 'prometheus']);

/** The values of the alert's telling labels, if they are few enough for a title. */
function variantOf({ tellingLabels = [], labels }: Alert): string {
  // The names may have been escaped.
  const names = tellingLabels.filter((name) => !UNTITLED_LABELS.has(name.replaceAll('\\', '')));
  const values = oneLine(names.map((name) => labels[name]).join(', '));
  return values && values.length <= LONGEST_VARIANT ? ` (${values})` : '';
}

export function labelTextOf({ tellingLabels = [], labels }: Alert): string {
  return oneLine(tellingLabels.map((name) => `${name}=${labels[name] ?? ''}`).join(', '));
}

/** The check's own name, behind its service unless it names that. */
export function checkName(alert: Alert): string {
  const check = alert.check || alert.checkId;
  const service = serviceOf(alert);
  const namesService = check.split(/[\s'":,()]+/).includes(service);
  return (service && !namesService ? `${service}: ${check}` : check) + variantOf(alert);
}

/** Consul gives this name to a check that has none, and it says no more than the service does. */
export function hasDefaultName(alert: Alert): boolean {
  return alert.check === `Service '${serviceOf(alert)}' check`;
}

export function isNodeHealth({ checkId, serviceId }: Alert): boolean {
  return checkId === NODE_HEALTH_CHECK && !serviceId;
}

/** Empty for a probe or a service-level check, whose node is no machine. */
export function machineOf({ node }: Alert): string {
  return node === PROBES_NODE || node === ALL_NODES ? '' : node;
}

/** `web on n1`, `db: Replication lag on db-1 (dc2)`, `shop`, or a node's own name. */
export function subjectOf(alert: Alert, defaultDatacenter: string): string {
  const datacenter = alert.datacenter === defaultDatacenter ? '' : ` (${alert.datacenter})`;
  if (isNodeHealth(alert)) return oneLine(alert.node + datacenter);
  const machine = machineOf(alert);
  const what = hasDefaultName(alert) ? serviceOf(alert) : checkName(alert);
  return oneLine(`${what}${machine && ` on ${machine}`}${datacenter}`);
}
