/** Which checks a `/verify/` route covers, and whether our view of them can be trusted. */
import { NODE_HEALTH_CHECK, type Check } from '../../../model/check.js';
import type { CheckView, KnownCheck } from '../../../model/report.js';
import type { Agent } from '../../../sources/consul/agent.js';
import type { SourceHealth } from '../../../sources/consul/freshness.js';

/** The checks that a request covers. A field that is unset matches every check. */
export interface Scope {
  datacenter?: string;
  node?: string;
  /** The node is the agent's, and was not asked for by name. */
  local?: true;
}

/** An instance with no agent of its own speaks for the watched one, if there is just one. */
export function scopeOf(
  sources: readonly SourceHealth[],
  agent: Agent | undefined,
  { dc, node }: { dc?: string; node?: string },
): Scope {
  const watched = sources.filter(({ agentNode }) => agentNode);
  const nodes = new Set(watched.map(({ agentNode }) => agentNode));
  const localNode = agent ? agent.node : nodes.size === 1 ? watched[0]?.agentNode : undefined;
  // The name that a datacenter is tracked under need not be Consul's.
  const home =
    localNode && (watched.find(({ agentNode }) => agentNode === localNode) ?? watched[0])?.datacenter;
  const datacenter = dc || home;
  if (node) return { datacenter, node: node === '*' ? undefined : node };
  return localNode && datacenter === home ? { datacenter, node: localNode, local: true } : { datacenter };
}

/** Sources are named `consul:<datacenter>[:<nodes, services or checks>[:<node>]]`. */
function coverage({ name, datacenter }: SourceHealth): { kinds: string[]; node?: string } {
  const [, kind, ...node] = name.slice(`consul:${datacenter}`.length).split(':');
  return {
    kinds: kind === 'nodes' || kind === 'services' ? [kind] : ['nodes', 'services'],
    node: node.join(':') || undefined,
  };
}

/** Why the view of this scope is not fresh, if it is not. A stale source is harmless where a fresh one overlaps it. */
export function staleness(sources: readonly SourceHealth[], scope: Scope): SourceHealth | undefined {
  const relevant = sources
    .map((source) => ({ ...source, ...coverage(source) }))
    .filter(({ datacenter }) => datacenter === (scope.datacenter ?? datacenter))
    .filter(({ node }) => !node || node === (scope.node ?? node));
  const isCovered = (datacenter: string, node: string | undefined, kind: string) =>
    relevant.some(
      (other) =>
        !other.stale &&
        other.datacenter === datacenter &&
        other.kinds.includes(kind) &&
        (!other.node || other.node === node),
    );
  return relevant.find(
    ({ stale, datacenter, node = scope.node, kinds }) =>
      stale && !kinds.every((kind) => isCovered(datacenter, node, kind)),
  );
}

function covers({ datacenter, node, local }: Scope, { origin, check, absent }: KnownCheck): boolean {
  if (absent || origin === 'derived' || origin === 'self') return false;
  if (local && origin === 'probe') return true;
  return check.datacenter === (datacenter ?? check.datacenter) && check.node === (node ?? check.node);
}

export function checksInScope(view: CheckView, scope: Scope, selects?: (check: Check) => boolean): Check[] {
  const chosen = new Set<Check>();
  const outages: Check[] = [];
  for (const known of view.all()) {
    if (!covers(scope, known)) continue;
    const { check } = known;
    const isHeartbeat = check.checkId === NODE_HEALTH_CHECK;
    if (isHeartbeat && check.status !== 'passing') outages.push(check);
    // An agent does not list its own serfHealth, and counting it would turn "all warn" into "some pass".
    if (selects ? selects(check) : !(scope.local && isHeartbeat)) chosen.add(check);
  }
  if (outages.length === 0) return [...chosen];

  // Consul leaves a dead node's checks as they last were, so they cannot speak for themselves.
  const nodeOf = ({ datacenter, node }: Check) => JSON.stringify([datacenter, node]);
  const nodes = new Set([...chosen].map(nodeOf));
  for (const outage of outages) if (!selects || nodes.has(nodeOf(outage))) chosen.add(outage);
  return [...chosen];
}
