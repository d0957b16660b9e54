/** What many alerts have in common. */
import type { Alert } from '../../src/model/alert.js';
import { serviceOf, severity } from '../../src/model/check.js';
import { causesOf, type Cause } from './gist.js';
import { hasDefaultName, machineOf } from './names.js';

/** Each name with how many have it, the commonest first. Those who have none are left out. */
export type Counts = readonly (readonly [name: string, count: number])[];

export interface Census {
  total: number;
  statuses: Counts;
  datacenters: Counts;
  services: Counts;
  nodes: Counts;
  checks: Counts;
  notes: Counts;
  causes: readonly Cause<Alert>[];
  /** The first to fail, then one of each other cause, so that an odd one out is seen, then the rest. */
  examples: readonly Alert[];
}

function countBy(alerts: readonly Alert[], nameOf: (alert: Alert) => string): Counts {
  const counts = new Map<string, number>();
  for (const alert of alerts) {
    const name = nameOf(alert);
    if (name) counts.set(name, (counts.get(name) ?? 0) + 1);
  }
  return [...counts].sort(([, first], [, second]) => second - first);
}

function worstFirst(alerts: readonly Alert[]): Alert[] {
  return alerts.toSorted((first, second) => severity(second.status) - severity(first.status));
}

/** `alerts` come in the order in which they failed. */
export function censusOf(alerts: readonly Alert[]): Census {
  const causes = causesOf(alerts);
  const oneOfEach = worstFirst(causes.flatMap(({ members }) => members.slice(0, 1)));
  return {
    total: alerts.length,
    statuses: countBy(alerts, ({ status }) => status),
    datacenters: countBy(alerts, ({ datacenter }) => datacenter),
    services: countBy(alerts, serviceOf),
    nodes: countBy(alerts, machineOf),
    checks: countBy(alerts, (alert) => (hasDefaultName(alert) ? '' : alert.check)),
    notes: countBy(alerts, ({ notes }) => notes),
    causes,
    examples: [...new Set([...alerts.slice(0, 1), ...oneOfEach, ...worstFirst(alerts)])],
  };
}

/** The name that every one of them has, if there is one. */
export function sharedIn(counts: Counts, { total }: Census): string | undefined {
  return counts[0]?.[1] === total ? counts[0][0] : undefined;
}
