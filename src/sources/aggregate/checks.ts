/** What a service's or a node's checks add up to. Pure functions. */
import { ALL_NODES, type ServiceRule } from '../../model/aggregation.js';
import { NODE_HEALTH_CHECK, worstStatus, type Check, type Status } from '../../model/check.js';
import { isoTime } from '../../lib/clock.js';
import { clipBytes, LIMITS } from '../../lib/limits.js';
import type { KnownCheck } from '../../model/report.js';
import { causesOf, causesOfLoss, failuresOf, type Failure } from './causes.js';

/** Prefixed, since it shares its node with real checks of any name. */
const NODE_CHECK = 'tocsin-node-health';
export const SERVICE_CHECK = 'service-health';

/** One failing check must not crowd out the others. */
const LINE_BYTES = 400;

export interface Surroundings {
  /** The checks of a node itself, of no service. */
  ofNode(node: string): readonly KnownCheck[];
  isBlacklisted(check: Check): boolean;
  /** Whether the blacklist or maintenance keeps the check's failure from paging. */
  isExcused(check: Check): boolean;
  isInMaintenance(check: Check): boolean;
}

export interface Instance {
  tags: readonly string[];
  /** An excused instance is neither healthy nor a reason to page. */
  state: Status | 'excused';
  failing: readonly Failure[];
  /** An Alertmanager alert exists only while something is wrong, so it is no instance to count. */
  counts: boolean;
  /** Not all of its checks are blacklisted. */
  watched: boolean;
}

/** Of checks that share a node and a service ID. */
function assess(members: readonly [KnownCheck, ...KnownCheck[]], around: Surroundings): Instance {
  const { node, serviceId } = members[0].check;
  const tags = [...new Set(members.flatMap(({ check }) => check.tags))];
  const counts = members.some(({ origin }) => origin !== 'alertmanager');
  const watched = members.some(({ check }) => !around.isBlacklisted({ ...check, status: 'critical' }));
  const death = failuresOf(around.ofNode(node)).filter(
    ({ check }) => check.checkId === NODE_HEALTH_CHECK && check.status === 'critical',
  );
  const own = failuresOf(members);
  const failing = [
    ...death
      .filter(({ check }) => watched && !around.isExcused(check))
      .map((failure) => ({ ...failure, asMember: { ...failure.check, serviceId, tags } })),
    ...own,
  ].filter(({ asMember }) => !around.isExcused(asMember));
  const isAway = death.length + own.length > 0 || around.isInMaintenance(members[0].check);
  const state = isAway && failing.length === 0 ? 'excused' : worstOf(failing);
  return { tags, counts, watched, failing, state };
}

const worstOf = (failures: readonly Failure[]) => worstStatus(failures.map(({ check }) => check.status));

export function instancesOf(members: readonly KnownCheck[], around: Surroundings): Instance[] {
  const grouped = new Map<string, [KnownCheck, ...KnownCheck[]]>();
  for (const member of members) {
    const key = JSON.stringify([member.check.node, member.check.serviceId]);
    const group = grouped.get(key);
    if (group) group.push(member);
    else grouped.set(key, [member]);
  }
  return [...grouped.values()].map((group) => assess(group, around));
}

/** An instance with no tag of its own goes under the empty one, so that it is never left out. */
export function byTag(instances: readonly Instance[], rule: ServiceRule): Map<string, Instance[]> {
  const groups = new Map<string, Instance[]>();
  for (const instance of instances) {
    const tags = rule.distinctTags ? instance.tags.filter((tag) => !rule.ignoredTags.includes(tag)) : [];
    for (const tag of tags.length > 0 ? tags : ['']) {
      const group = groups.get(tag);
      if (group) group.push(instance);
      else groups.set(tag, [instance]);
    }
  }
  return groups;
}

function serviceStatus(instances: readonly Instance[], minHealthy: number | undefined): Status {
  const worst = (some: readonly Instance[]) =>
    worstStatus(some.flatMap(({ state }) => (state === 'excused' ? [] : [state])));
  const counted = instances.filter(({ counts }) => counts);
  if (minHealthy === undefined || counted.length === 0) return worst(instances);

  const count = (state: Instance['state']) => counted.filter((instance) => instance.state === state).length;
  const onlyExcusedAreMissing = worst(counted) === 'passing' && counted.length >= minHealthy;
  const alerts = worst(instances.filter(({ counts }) => !counts));
  if (count('passing') >= minHealthy || onlyExcusedAreMissing) return alerts;
  return worstStatus([alerts, count('passing') + count('warning') >= minHealthy ? 'warning' : 'critical']);
}

function describe({ check: { check, status, output } }: Failure): string {
  const detail = clipBytes(output.trim(), LINE_BYTES).replace(/\s+/g, ' ');
  return `${check} is ${status}${detail && `: ${detail}`}`;
}

/** Sorted, so that every instance of Tocsin writes the same text. */
function summary(headline: string, lines: readonly string[]): string {
  return clipBytes([headline, ...[...new Set(lines)].sort()].join('\n'), LIMITS.outputBytes);
}

export function serviceCheck(
  { datacenter, name }: { datacenter: string; name: string },
  tag: string,
  instances: readonly Instance[],
  { minHealthy }: ServiceRule,
): Check {
  const counted = instances.filter(({ counts }) => counts);
  const healthy = counted.filter(({ state }) => state === 'passing').length;
  const excused = counted.filter(({ state }) => state === 'excused').length;
  const failing = instances.flatMap((instance) => instance.failing);
  const facts = [
    `Healthy instances: ${healthy} of ${counted.length}`,
    minHealthy !== undefined && `${minHealthy} needed`,
    excused > 0 && `${excused} in maintenance or blacklisted`,
  ];
  const headline = counted.length > 0 ? facts.filter(Boolean).join(', ') : `Firing alerts: ${failing.length}`;
  const place = ({ check: { node, serviceId } }: Failure) =>
    serviceId && serviceId !== name ? `${node} (${serviceId})` : node;
  const status = serviceStatus(instances, minHealthy);
  const tags = tag ? [tag] : [...new Set(instances.flatMap((instance) => instance.tags))].sort();
  const isShort = counted.length > 0 && counted.length < (minHealthy ?? 0);
  // Failing instances that the service can spare are no cause of an alert that Alertmanager raised.
  const spared = serviceStatus(counted, minHealthy) === 'passing';
  const blamed = instances.flatMap((instance) => (spared && instance.counts ? [] : instance.failing));
  const causes = [...causesOf(blamed, tag), ...(isShort ? causesOfLoss(tags) : [])];
  return {
    datacenter,
    node: ALL_NODES,
    serviceId: name,
    checkId: tag ? `${SERVICE_CHECK}:${tag}` : SERVICE_CHECK,
    service: name,
    check: tag ? `Service health (${tag})` : 'Service health',
    status,
    output: summary(
      headline,
      failing.map((failure) => `${place(failure)}: ${describe(failure)}`),
    ),
    notes: '',
    tags,
    labels: counted.length > 0 ? countLabels(counted, healthy) : {},
    causes: causes.length > 0 ? causes : undefined,
  };
}

function countLabels(counted: readonly Instance[], healthy: number): Check['labels'] {
  const labels = { healthy: String(healthy), instances: String(counted.length) };
  return counted.some(({ watched }) => watched) ? labels : { ...labels, blacklisted: 'all' };
}

/** Whether the instances that this check last stood for are a loss worth a page. */
export function hadInstances({ labels }: Check): boolean {
  return labels.instances !== undefined && labels.blacklisted === undefined;
}

/** What becomes of a service's check once its last instance has left. `alerts` sums up Alertmanager's. */
export function vacated(
  last: Check,
  alerts: Check | undefined,
  { minHealthy }: ServiceRule,
  now: number,
): Check {
  const firing = alerts?.status === 'passing' ? undefined : alerts;
  const causes = [...(minHealthy === 0 ? [] : causesOfLoss(last.tags)), ...(firing?.causes ?? [])];
  const emptySince = last.labels.emptySince ?? isoTime(now);
  // A record of format 1 has only the label.
  const emptyAt = last.labels.emptySince ? (last.emptyAt ?? Date.parse(emptySince)) : now;
  return {
    ...last,
    status: minHealthy === 0 ? (firing?.status ?? 'passing') : 'critical',
    output: summary('No instance is registered', firing ? [firing.output] : []),
    labels: { healthy: '0', instances: '0', emptySince },
    emptyAt,
    causes: causes.length > 0 ? causes : undefined,
  };
}

/** `services` names those that run on the node, which a dead node takes down. */
export function nodeCheck(
  { datacenter, name }: { datacenter: string; name: string },
  members: readonly KnownCheck[],
  services: readonly string[],
  isBlacklisted: Surroundings['isBlacklisted'],
): Check {
  const failing = failuresOf(members).filter(({ check }) => !isBlacklisted(check));
  const dead = services.length > 0 && failing.some(({ check }) => check.checkId === NODE_HEALTH_CHECK);
  const down = dead ? `; services down: ${[...new Set(services)].sort().join(', ')}` : '';
  return {
    datacenter,
    node: name,
    serviceId: '',
    checkId: NODE_CHECK,
    service: '',
    check: 'Node health',
    status: worstOf(failing),
    output: summary(`Failing checks: ${failing.length} of ${members.length}${down}`, failing.map(describe)),
    notes: '',
    tags: [],
    labels: {},
    causes: failing.length > 0 ? causesOf(failing) : undefined,
  };
}
