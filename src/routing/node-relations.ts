import { Multimap } from '../lib/multimap.js';
import { groupKeyOf, memberStatus } from '../model/aggregation.js';
import { isMaintenance, NODE_HEALTH_CHECK, serviceOf, severity, type Check } from '../model/check.js';
import { Maintenance } from '../model/maintenance.js';
import type { CheckView, KnownCheck } from '../model/report.js';
import { parentServiceId, placeOf } from '../model/sidecar.js';
import { FailingAliases } from './aliases.js';
import { Vacancies } from './vacancies.js';

export function isSidecar(check: Check): boolean {
  return parentServiceId(check) !== undefined;
}

/** Whether its profiles depend on the services of its node. */
export function isRoutedByNeighbours(check: Check): boolean {
  return check.checkId === NODE_HEALTH_CHECK || isSidecar(check);
}

/** The worse of what is seen and what is confirmed. */
function gravity(known: KnownCheck | undefined): number {
  return known ? Math.max(severity(memberStatus(known)), severity(known.confirmed?.status ?? 'passing')) : 0;
}

const seenStatus = (known: KnownCheck | undefined) => (known ? memberStatus(known) : 'passing');

const isSameStretch = (a: KnownCheck | undefined, b: KnownCheck | undefined) =>
  a?.heldSince === b?.heldSince && a?.check.status === b?.check.status && a?.absent === b?.absent;

/** What the other checks on a node mean for one of them. */
export class NodeRelations {
  readonly maintenance = new Maintenance();
  readonly vacancies = new Vacancies();
  readonly #aliases = new FailingAliases();
  readonly #sidecars = new Multimap<string>();
  /** Service-level and node-level checks, by the group that they speak for. */
  readonly #aggregates = new Multimap<string>();
  readonly #checks: CheckView;

  constructor(checks: CheckView) {
    this.#checks = checks;
  }

  /** Takes in a change, and gives the ids of the checks whose mute or vacancy it may have changed. */
  update(before: KnownCheck | undefined, after: KnownCheck | undefined): Iterable<string> {
    const known = after ?? before;
    if (!known) return [];
    this.#aliases.update(before, after);
    const aliases = isSameStretch(before, after) ? [] : this.#aliases.thatMayCopy(known.check);
    const others = this.vacancies.update(before, after);
    const neighbours = this.#updateNode(known, before, after);
    if (!after || !before || before.absent) others.push(...this.#withAggregates(this.#routedBy(known)));
    // A neighbour that arrived in the same commit was not yet stored when this check was routed.
    const isNews = !before || before.confirmed?.status !== after?.confirmed?.status;
    if (isNews && isRoutedByNeighbours(known.check)) others.push(known.id);
    if (aliases.length + others.length === 0) return neighbours;
    const copies = this.#withAggregates(aliases.flatMap((id) => this.#checks.get(id) ?? []));
    return [...neighbours, ...copies, ...others];
  }

  /** The checks whose profiles change when this one comes or goes: its sidecars, and its node if that is dead. */
  #routedBy({ check }: KnownCheck): KnownCheck[] {
    const { datacenter, node, serviceId } = check;
    if (!serviceId) return [];
    const ids = this.#sidecars.size > 0 ? [...this.#sidecars.get(placeOf(check, serviceId))] : [];
    const sidecars = ids.flatMap((id) => this.#checks.get(id) ?? []);
    const health = this.#checks.find({ datacenter, node, serviceId: '', checkId: NODE_HEALTH_CHECK });
    return health?.confirmed?.status === 'critical' ? [...sidecars, health] : sidecars;
  }

  #updateNode(
    known: KnownCheck,
    before: KnownCheck | undefined,
    after: KnownCheck | undefined,
  ): Iterable<string> {
    const { id, check } = known;
    const parent = before && after ? undefined : parentServiceId(check);
    if (parent !== undefined) {
      if (after) this.#sidecars.add(placeOf(check, parent), id);
      else this.#sidecars.delete(placeOf(check, parent), id);
    }
    if (before?.origin === 'derived') this.#aggregates.delete(groupKeyOf(before.check), id);
    if (after?.origin === 'derived') this.#aggregates.add(groupKeyOf(check), id);
    if (this.maintenance.update(before, after)) return this.#withAggregates(this.#onNode(check));

    if (this.#sidecars.size + this.#aggregates.size === 0 || gravity(before) + gravity(after) === 0)
      return [];
    const sidecars = [...this.#sidecars.get(placeOf(check, check.serviceId))];
    const affected = sidecars.flatMap((sidecar) => this.#checks.get(sidecar) ?? []);
    const isSame = seenStatus(before) === seenStatus(after) && !before?.episode === !after?.episode;
    if (isSame) return this.#withAggregates(affected);
    const takesNodeDown = check.checkId === NODE_HEALTH_CHECK && this.#aggregates.size > 0;
    return this.#withAggregates([known, ...(takesNodeDown ? this.#onNode(check) : affected)], id);
  }

  /** The check's id, and those of the checks whose mutes or profiles are found by asking about it. */
  *judgedWith(known: KnownCheck): Iterable<string> {
    const { check } = known;
    const sidecars = [...this.#sidecars.get(placeOf(check, check.serviceId))].flatMap(
      (id) => this.#checks.get(id) ?? [],
    );
    const nodeHealth = this.#checks.find({ ...check, serviceId: '', checkId: NODE_HEALTH_CHECK }) ?? [];
    const takenDown =
      check.checkId === NODE_HEALTH_CHECK && this.#aggregates.size > 0 ? [...this.#onNode(check)] : [];
    yield* this.#withAggregates([known].concat(sidecars, nodeHealth, takenDown));
  }

  /** The checks of the service that this sidecar proxy stands in front of. */
  parentChecks(check: Check): KnownCheck[] {
    const serviceId = parentServiceId(check);
    if (serviceId === undefined) return [];
    return [...this.#onNode(check)].filter((known) => known.check.serviceId === serviceId);
  }

  hasSidecar(check: Check): boolean {
    return this.#sidecars.has(placeOf(check, check.serviceId));
  }

  /** Those of the parent's checks that fail at least as severely as this one. A dead node fails them all. */
  failingParents(check: Check): KnownCheck[] {
    const needed = check.checkId === NODE_HEALTH_CHECK ? 0 : Math.max(1, severity(check.status));
    return this.parentChecks(check).filter(
      (known) => gravity(known) >= needed && !isMaintenance(known.check),
    );
  }

  /** Consul leaves a dead node's service checks as they were, so the node's own alert names them. */
  servicesTakenDown(check: Check): string[] | undefined {
    if (check.checkId !== NODE_HEALTH_CHECK) return undefined;
    const names = new Set<string>();
    for (const known of this.#onNode(check)) {
      if (known.check.serviceId && !known.absent) names.add(serviceOf(known.check));
    }
    return names.size > 0 ? [...names].sort() : undefined;
  }

  #onNode({ datacenter, node }: Check): Iterable<KnownCheck> {
    return this.#checks.onNode(datacenter, node);
  }

  /** An aggregate's mute follows those of its members. `changed` needs no second look itself. */
  *#withAggregates(checks: Iterable<KnownCheck>, changed?: string): Iterable<string> {
    for (const { id, origin, check } of checks) {
      if (id !== changed) yield id;
      if (origin !== 'derived' && this.#aggregates.size > 0) yield* this.#aggregates.get(groupKeyOf(check));
    }
  }
}
