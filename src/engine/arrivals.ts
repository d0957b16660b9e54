/**
 * A large report takes many commits, and later reports are stored between them. This keeps its remainder from
 * undoing what they said.
 */
import type { Check } from '../model/check.js';
import type { Report } from '../model/report.js';
import { sameObservation } from '../tracking/observe.js';
import type { Edit } from './edit.js';

/** What the reports that are under way say of one check. */
interface Words {
  reports: number;
  /** By the last of them to arrive. Unset for an absence. */
  check: Check | undefined;
  /** The last of them to be taken into the record. */
  taken: Turn | undefined;
}

/** One report's place in the order of arrival. */
export class Turn {
  readonly #underWay: Map<string, Words>;

  constructor(
    underWay: Map<string, Words>,
    readonly place: number,
    readonly arrivedAt: number,
    readonly index: number | undefined,
  ) {
    this.#underWay = underWay;
  }

  /** Whether an earlier report may yet change the record, so that agreeing with the record is not enough. */
  isContradicted(id: string, check: Check): boolean {
    const words = this.#underWay.get(id);
    return words !== undefined && !(words.check && sameObservation(words.check, check));
  }

  /** Where both reports have Consul's index, the later one must also not be the older. */
  isOverruled(id: string): boolean {
    const taken = this.#underWay.get(id)?.taken;
    return taken !== undefined && taken.place > this.place && (taken.index ?? Infinity) >= (this.index ?? 0);
  }

  noteTaken(id: string): void {
    const words = this.#underWay.get(id);
    if (words) words.taken = this;
  }

  /** Counts the edits as under way until `store` ends. */
  async during<T>(edits: readonly Edit[], store: () => Promise<T>): Promise<T> {
    const underWay = this.#underWay;
    for (const { id, check } of edits) {
      const words = underWay.get(id);
      if (words) Object.assign(words, { reports: words.reports + 1, check });
      else underWay.set(id, { reports: 1, check, taken: undefined });
    }
    try {
      return await store();
    } finally {
      for (const { id } of edits) {
        const words = underWay.get(id);
        if (words && --words.reports === 0) underWay.delete(id);
      }
    }
  }
}

export class Arrivals {
  readonly #underWay = new Map<string, Words>();
  /** By watch: the pushes that have yet to store anything. */
  readonly #beginning = new Map<string, Set<Promise<void>>>();
  #count = 0;

  turnOf({ order }: Report, now: number): Turn {
    return new Turn(this.#underWay, ++this.#count, now, order?.index);
  }

  /**
   * A newer push of a watch ends the one before it, so agents that keep pushing could store nothing at all. This runs
   * `store` once the watch's earlier pushes have each ended, or called `begun` for their first commit.
   */
  async afterBeginnings<T>({ order }: Report, store: (begun?: () => void) => Promise<T>): Promise<T> {
    if (!order || order.authoritative) return store();
    const { watch } = order;
    await Promise.all([...(this.#beginning.get(watch) ?? [])]);
    let resolve = () => {};
    const beginning = new Promise<void>((done) => (resolve = done));
    const pushes = (this.#beginning.get(watch) ?? new Set()).add(beginning);
    this.#beginning.set(watch, pushes);
    const begun = () => {
      if (pushes.delete(beginning) && pushes.size === 0) this.#beginning.delete(watch);
      resolve();
    };
    return store(begun).finally(begun);
  }
}
