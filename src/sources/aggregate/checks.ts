/** What a service's or a node's checks add up to. Pure functions. */
import { ALL_NODES, type ServiceRule } from '../../model/aggregation.js';
import { isMaintenance, NODE_HEALTH_CHECK, worstStatus, type Check, type Status } from '../../model/check.js';
import { clipBytes, LIMITS } from '../../lib/limits.js';
import type { KnownCheck } from '../../model/report.js';

/** Prefixed, since it shares its node with real checks of any name. */
const NODE_CHECK = 'tocsin-node-health';
export const SERVICE_CHECK = 'service-health';

/** One failing check must not crowd out the others. */
const LINE_BYTES = 400;

export interface Surroundings {
  /** The checks of a node itself, of no service. */
  ofNode(node: string): readonly Check[];
  isBlacklisted(check: Check): boolean;
}

export interface Instance {
  tags: readonly string[];
  /** An excused instance is neither healthy nor a reason to page. */
  state: Status | 'excused';
  failing: readonly Check[];
  /** An Alertmanager alert exists only while something is wrong, so it is no instance to count. */
  counts: boolean;
  /** Not all of its checks are blacklisted. */
  watched: boolean;
}

/** Of checks that share a node and a service ID. */
function assess(members: readonly KnownCheck[], around: Surroundings): Instance {
  const own = members.map(({ check }) => check);
  const tags = [...new Set(own.flatMap((check) => check.tags))];
  const counts = members.some(({ origin }) => origin !== 'alertmanager');
  const watched = own.some(
    (check) => !isMaintenance(check) && !around.isBlacklisted({ ...check, status: 'critical' }),
  );
  const node = around.ofNode(own[0]?.node ?? '');
  if (own.some(isMaintenance) || node.some(isMaintenance))
    return { tags, counts, watched, state: 'excused', failing: [] };

  const death = node.filter(({ checkId, status }) => checkId === NODE_HEALTH_CHECK && status === 'critical');
  const broken = [...death, ...own.filter(({ status }) => status !== 'passing')];
  const failing = broken.filter(
    (check) => (watched || !death.includes(check)) && !around.isBlacklisted(check),
  );
  const excused = broken.length > 0 && failing.length === 0;
  return {
    tags,
    counts,
    watched,
    failing,
    state: excused ? 'excused' : worstStatus(failing.map(({ status }) => status)),
  };
}

export function instancesOf(members: readonly KnownCheck[], around: Surroundings): Instance[] {
  const grouped = new Map<string, KnownCheck[]>();
  for (const member of members) {
    const key = JSON.stringify([member.check.node, member.check.serviceId]);
    const group = grouped.get(key);
    if (group) group.push(member);
    else grouped.set(key, [member]);
  }
  // An instance with no check shows only during its maintenance, and has not left when that ends.
  const checked = [...grouped.values()].filter((group) => !group.every(({ check }) => isMaintenance(check)));
  return checked.map((group) => assess(group, around));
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

function describe({ check, status, output }: Check): string {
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
  const place = ({ node, serviceId }: Check) =>
    serviceId && serviceId !== name ? `${node} (${serviceId})` : node;
  return {
    datacenter,
    node: ALL_NODES,
    serviceId: name,
    checkId: tag ? `${SERVICE_CHECK}:${tag}` : SERVICE_CHECK,
    service: name,
    check: tag ? `Service health (${tag})` : 'Service health',
    status: serviceStatus(instances, minHealthy),
    output: summary(
      headline,
      failing.map((check) => `${place(check)}: ${describe(check)}`),
    ),
    notes: '',
    tags: tag ? [tag] : [...new Set(instances.flatMap(({ tags }) => tags))].sort(),
    labels: counted.length > 0 ? countLabels(counted, healthy) : {},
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

/** What becomes of a service's check once its last instance has left. */
export function vacated(last: Check, { minHealthy }: ServiceRule, now: number): Check {
  const emptySince = last.labels.emptySince ?? new Date(now).toISOString();
  return {
    ...last,
    status: minHealthy === 0 ? 'passing' : 'critical',
    output: 'No instance is registered',
    labels: { healthy: '0', instances: '0', emptySince },
  };
}

/** `services` names those that run on the node, which a dead node takes down. */
export function nodeCheck(
  { datacenter, name }: { datacenter: string; name: string },
  members: readonly Check[],
  services: readonly string[],
  isBlacklisted: Surroundings['isBlacklisted'],
): Check {
  const failing = members.filter((check) => check.status !== 'passing' && !isBlacklisted(check));
  const dead = services.length > 0 && failing.some(({ checkId }) => checkId === NODE_HEALTH_CHECK);
  const down = dead ? `; services down: ${[...new Set(services)].sort().join(', ')}` : '';
  return {
    datacenter,
    node: name,
    serviceId: '',
    checkId: NODE_CHECK,
    service: '',
    check: 'Node health',
    status: worstStatus(failing.map(({ status }) => status)),
    output: summary(`Failing checks: ${failing.length} of ${members.length}${down}`, failing.map(describe)),
    notes: '',
    tags: [],
    labels: {},
  };
}
