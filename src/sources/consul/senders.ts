/**
 * An unfiltered watch lists only what its token may read, so a push must not remove what just another sender can
 * see. ACLs go by node and by service, and a push does not name its sender. So senders are told apart by the names
 * that they list, and by their address.
 */
import { uniqueId } from '../../lib/ids.js';
import type { Check } from '../../model/check.js';
import type { Report } from '../../model/report.js';
import type { Store } from '../../redis/store.js';

const MOST_SENDERS = 2000;
/** From another address, a list must share more than this of its names to be the same watch. */
const SAME_WATCH = 0.5;

interface Sight {
  nodes: ReadonlySet<string>;
  services: ReadonlySet<string>;
}

interface Stored {
  address: string;
  nodes: string[];
  services: string[];
}

const sees = ({ nodes, services }: Sight, { node, service }: Check) =>
  nodes.has(node) && services.has(service);

function likeness(sight: Sight, address: string, stored: Stored): number {
  const nodes = stored.nodes.filter((node) => sight.nodes.has(node)).length;
  const shared = nodes + stored.services.filter((service) => service && sight.services.has(service)).length;
  // Both hold the empty name, which stands for a node's own checks.
  const all =
    sight.nodes.size + sight.services.size + stored.nodes.length + stored.services.length - 2 - shared;
  return nodes > 0 && (stored.address === address || shared / all > SAME_WATCH) ? shared / all : 0;
}

/** Narrows the report of an unfiltered push to what its sender can speak for, and remembers what it listed. */
export async function keepToSender(
  store: Store,
  report: Report,
  { datacenter, address }: { datacenter: string; address: string },
): Promise<void> {
  const sight = { nodes: new Set<string>(), services: new Set(['']) };
  for (const { node, service } of report.checks) {
    sight.nodes.add(node);
    sight.services.add(service);
  }
  const key = store.key(`consul:senders:${datacenter}`);
  const known = Object.entries(await store.run((redis) => redis.hgetall(key))).map(([id, text]) => {
    const stored = JSON.parse(text) as Stored;
    return { id, stored, likeness: likeness(sight, address, stored) };
  });
  const [own] = known.filter((sender) => sender.likeness > 0).sort((a, b) => b.likeness - a.likeness);
  const id = own?.id ?? uniqueId();
  if (own ? own.likeness < 1 : known.length < MOST_SENDERS) {
    const stored: Stored = { address, nodes: [...sight.nodes], services: [...sight.services] };
    await store.run((redis) => redis.hset(key, id, JSON.stringify(stored)));
  }

  const sightOf = ({ nodes, services }: Stored) => ({ nodes: new Set(nodes), services: new Set(services) });
  const others = known.filter((sender) => sender !== own).map(({ stored }) => sightOf(stored));
  if (others.length === 0) return;
  const before = own && sightOf(own.stored);
  const isOwn = (check: Check) => sees(sight, check) || (before !== undefined && sees(before, check));
  const { spares, order } = report;
  report.spares = (check) =>
    spares?.(check) === true || (!isOwn(check) && others.some((other) => sees(other, check)));
  // Another sender's higher index does not make this push a straggler.
  report.order = order && { ...order, watch: `${order.watch}:${id}` };
}
