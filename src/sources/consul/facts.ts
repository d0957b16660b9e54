/** What an entry of Consul's says beyond a check's names and status. */
import { parseDuration, SECOND } from '../../lib/duration.js';
import { NODE_HEALTH_CHECK, type Check } from '../../model/check.js';
import type { ConsulFacts } from '../../model/consul.js';

type Entry = Record<string, unknown>;

/** The kinds that always have output once they have run. */
const SPEAKING_TYPES = new Set<unknown>(['http', 'tcp', 'grpc', 'h2ping']);

const lengthOf = (value: unknown) => (typeof value === 'string' && parseDuration(value, SECOND)) || 0;

function factsOf({ Type, Output, Interval, Timeout }: Entry, { status }: Check): ConsulFacts | undefined {
  if (status === 'passing') return undefined;
  if (Type === 'alias') return { alias: true };
  if (status !== 'critical' || Output || !SPEAKING_TYPES.has(Type)) return undefined;
  const interval = lengthOf(Interval);
  return interval > 0 ? { unrun: true, intervalMs: interval + lengthOf(Timeout) } : { unrun: true };
}

const unlessDefault = (name: unknown) => (typeof name === 'string' && name !== 'default' ? name : '');

const nodeSuffix = ({ peer, partition }: Check['labels']) =>
  (partition ? `@${partition}` : '') + (peer ? `@peer:${peer}` : '');

/** Two partitions or peers may each have a node of one name, and two namespaces a service. */
function qualified({ Namespace, Partition, PeerName }: Entry, check: Check): Check {
  const namespace = check.serviceId && unlessDefault(Namespace);
  const partition = unlessDefault(Partition);
  const peer = typeof PeerName === 'string' ? PeerName : '';
  if (!namespace && !partition && !peer) return check;
  const labels = Object.fromEntries(
    Object.entries({ namespace, partition, peer }).filter(([, name]) => name),
  );
  const inNamespace = (name: string) => (namespace && name ? `${namespace}/${name}` : name);
  return {
    ...check,
    node: check.node + nodeSuffix(labels),
    serviceId: inNamespace(check.serviceId),
    service: inNamespace(check.service),
    labels,
  };
}

export function withFacts(entry: Entry, check: Check): Check {
  const consul = factsOf(entry, check);
  return qualified(entry, consul ? { ...check, consul } : check);
}

/** The name by which Consul itself knows the check's node. */
export function consulNodeOf({ node, labels }: Pick<Check, 'node' | 'labels'>): string {
  return node.slice(0, node.length - nodeSuffix(labels).length);
}

/** Marks the node checks of the datacenter's servers. */
export function withServers(checks: readonly Check[], servers: readonly string[]): Check[] {
  return checks.map((check) =>
    check.checkId === NODE_HEALTH_CHECK && servers.includes(check.node)
      ? { ...check, consul: { servers: servers.length } }
      : check,
  );
}
