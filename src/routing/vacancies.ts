import { Multimap } from '../lib/multimap.js';
import { groupKeyOf } from '../model/aggregation.js';
import type { KnownCheck } from '../model/report.js';
import { placeOf } from '../model/sidecar.js';

/** What a check could be replaced by: a server of its datacenter, or an instance of its service. */
const roleOf = ({ servers, check }: KnownCheck) =>
  servers === undefined ? groupKeyOf(check) : JSON.stringify([check.datacenter]);

const isPresent = (known: KnownCheck | undefined) => known !== undefined && !known.absent;

/** The checks that Consul removed because they failed, and the servers that may take a dead one's place. */
export class Vacancies {
  readonly #byRole = new Multimap<string>();
  readonly #byNode = new Multimap<string>();
  readonly #servers = new Multimap<string>();

  /** Takes in a change, and gives the ids of the vacancies that it may have ended. */
  update(before: KnownCheck | undefined, after: KnownCheck | undefined): string[] {
    if (before) this.#index('delete', before);
    if (after) this.#index('add', after);
    const known = after ?? before;
    if (!known || this.#byRole.size === 0) return [];
    if (isPresent(before) && !isPresent(after)) return [...this.#byNode.get(placeOf(known.check, ''))];
    const hasArrived = isPresent(after) && (!isPresent(before) || before?.servers !== known.servers);
    return hasArrived ? [...this.#byRole.get(roleOf(known))] : [];
  }

  /** The ids of the datacenter's servers, with those that Consul has removed for being dead. */
  serversIn(datacenter: string): string[] {
    return [...this.#servers.get(datacenter)];
  }

  #index(action: 'add' | 'delete', known: KnownCheck): void {
    const { id, check, servers, absent, vacancy } = known;
    if (servers !== undefined && (!absent || vacancy)) this.#servers[action](check.datacenter, id);
    if (!vacancy) return;
    this.#byRole[action](roleOf(known), id);
    this.#byNode[action](placeOf(check, ''), id);
  }
}
