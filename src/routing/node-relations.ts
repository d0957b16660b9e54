import { isMaintenance, NODE_HEALTH_CHECK, serviceOf, type Check } from '../model/check.js';
import { Multimap } from '../lib/multimap.js';
import { isConfirmedFailing, isSeenFailing } from '../model/record.js';
import type { CheckView, KnownCheck } from '../model/report.js';

const SIDECAR_SUFFIX = '-sidecar-proxy';

export function isSidecar({ serviceId }: Check): boolean {
  return serviceId.endsWith(SIDECAR_SUFFIX);
}

const placeOf = ({ datacenter, node }: Check, serviceId: string) =>
  JSON.stringify([datacenter, node, serviceId]);

const maintainedPlace = (check: Check) =>
  placeOf(check, check.checkId.slice(check.checkId.indexOf(':') + 1).replace(/^_node_maintenance$/, ''));

const parentId = ({ serviceId }: Check) => serviceId.slice(0, -SIDECAR_SUFFIX.length);

export function isParentOf(parent: Check, check: Check): boolean {
  return isSidecar(check) && placeOf(parent, parent.serviceId) === placeOf(check, parentId(check));
}

const fails = (known: KnownCheck | undefined) =>
  known !== undefined && (isSeenFailing(known) || isConfirmedFailing(known));

/** What the other checks on a node mean for one of them. */
export class NodeRelations {
  readonly #maintenance = new Multimap<string>();
  readonly #sidecars = new Multimap<string>();
  readonly #checks: CheckView;

  constructor(checks: CheckView) {
    this.#checks = checks;
  }

  /** Takes in a change, and gives the ids of the checks whose mute it may have changed. */
  update(before: KnownCheck | undefined, after: KnownCheck | undefined): Iterable<string> {
    const known = after ?? before;
    if (!known) return [];
    const { id, check } = known;
    if (isMaintenance(check)) {
      const place = maintainedPlace(check);
      const was = this.#maintenance.has(place);
      if (after && isSeenFailing(after)) this.#maintenance.add(place, id);
      else this.#maintenance.delete(place, id);
      if (was !== this.#maintenance.has(place)) return this.#idsOnNode(check);
    }
    if (isSidecar(check)) {
      if (after) this.#sidecars.add(placeOf(check, parentId(check)), id);
      else this.#sidecars.delete(placeOf(check, parentId(check)), id);
    }
    const mayAffectSidecars = this.#sidecars.size > 0 && fails(before) !== fails(after);
    return mayAffectSidecars ? this.#sidecars.get(placeOf(check, check.serviceId)) : [];
  }

  maintenanceOver(check: Check): 'node' | 'service' | undefined {
    if (this.#maintenance.size === 0) return undefined;
    if (this.#maintenance.has(placeOf(check, ''))) return 'node';
    return this.#maintenance.has(placeOf(check, check.serviceId)) ? 'service' : undefined;
  }

  /** The checks of the service that this sidecar proxy stands in front of. */
  parentChecks(check: Check): KnownCheck[] {
    if (!isSidecar(check)) return [];
    const serviceId = parentId(check);
    const onNode = [...this.#checks.onNode(check.datacenter, check.node)];
    return onNode.filter((known) => serviceId !== '' && known.check.serviceId === serviceId);
  }

  hasSidecar(check: Check): boolean {
    return this.#sidecars.has(placeOf(check, check.serviceId));
  }

  failingParent(check: Check): KnownCheck | undefined {
    return this.parentChecks(check).find((known) => fails(known) && !isMaintenance(known.check));
  }

  /** Consul leaves a dead node's service checks as they were, so the node's own alert names them. */
  servicesTakenDown(check: Check): string[] | undefined {
    if (check.checkId !== NODE_HEALTH_CHECK) return undefined;
    const names = new Set<string>();
    for (const known of this.#checks.onNode(check.datacenter, check.node)) {
      if (known.check.serviceId && !known.absent) names.add(serviceOf(known.check));
    }
    return names.size > 0 ? [...names].sort() : undefined;
  }

  *#idsOnNode({ datacenter, node }: Check): Iterable<string> {
    for (const { id } of this.#checks.onNode(datacenter, node)) yield id;
  }
}
