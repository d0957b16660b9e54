/** What Consul's maintenance mode covers. Single checks and the members of a service are both judged here. */
import { Multimap } from '../lib/multimap.js';
import { isMaintenance, type CheckIdentity } from './check.js';
import { isSeenFailing } from './record.js';
import type { KnownCheck } from './report.js';
import { parentServiceId, placeOf } from './sidecar.js';

function maintainedPlace(check: CheckIdentity): string {
  const { checkId, serviceId } = check;
  return placeOf(
    check,
    checkId === '_node_maintenance' ? '' : serviceId || checkId.slice(checkId.indexOf(':') + 1),
  );
}

/** The nodes and services that are in maintenance. */
export class Maintenance {
  readonly #places = new Multimap<string>();
  /** When each maintenance ended, for as long as its check's record stays. */
  readonly #ends = new Map<string, number>();

  /** Takes in a change, and says whether maintenance began or ended on that check's node. */
  update(before: KnownCheck | undefined, after: KnownCheck | undefined): boolean {
    const known = after ?? before;
    if (!known || !isMaintenance(known.check)) return false;
    const place = maintainedPlace(known.check);
    const was = this.#places.has(place);
    if (after && isSeenFailing(after)) this.#places.add(place, known.id);
    else this.#places.delete(place, known.id);
    if (after?.absent && after.heldSince !== undefined) this.#ends.set(place, after.heldSince);
    else this.#ends.delete(place);
    return was !== this.#places.has(place);
  }

  over(check: CheckIdentity): 'node' | 'service' | 'parent service' | undefined {
    if (this.#places.size === 0) return undefined;
    if (this.#places.has(placeOf(check, ''))) return 'node';
    if (this.#places.has(placeOf(check, check.serviceId))) return 'service';
    const parent = parentServiceId(check);
    return parent && this.#places.has(placeOf(check, parent)) ? 'parent service' : undefined;
  }

  /** When the last maintenance that covered the check ended, if that was lately. */
  endedAt(check: CheckIdentity): number | undefined {
    if (this.#ends.size === 0) return undefined;
    const ends = ['', check.serviceId, parentServiceId(check) ?? ''].flatMap(
      (serviceId) => this.#ends.get(placeOf(check, serviceId)) ?? [],
    );
    return ends.length > 0 ? Math.max(...ends) : undefined;
  }

  /** Why the check's failure pages nobody, under this value of `checks/maintenance`. */
  excuse(check: CheckIdentity, mode: 'mute' | 'alert' = 'mute'): string | undefined {
    if (mode === 'alert') return undefined;
    if (isMaintenance(check)) return 'maintenance pages nobody';
    const scope = this.over(check);
    return scope && `its ${scope} is in maintenance`;
  }
}
