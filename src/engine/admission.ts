/** Keeps the number and the size of the checks within what this instance can hold. Known checks always get in. */
import { describeSize, HEAP_BYTES, LIMITS } from '../lib/limits.js';
import type { Logger } from '../lib/logger.js';
import { MINUTE } from '../lib/duration.js';
import { checkPath, type Check } from '../model/check.js';
import type { Origin, Report } from '../model/report.js';
import type { CheckTable } from '../state/check-table.js';
import { weightOf, withFewTags, withoutGrowth, type Room } from '../state/room.js';

/** The configuration bounds the other origins, and Tocsin's own alerts must get through when it is full. */
const LIMITED: readonly Origin[] = ['consul', 'webhook', 'alertmanager'];

export interface Observation {
  id: string;
  check: Check;
}

export interface Usage {
  /** The share of the nearer limit that is used. */
  fullness: number;
  /** For people. */
  limit: string;
}

export class Admission {
  readonly #table: CheckTable;
  readonly #room: Room;
  readonly #maxChecks: number;
  readonly #log: Logger;
  /** What has been let in and is not yet in the table, so that pushes at one time cannot pass a limit together. */
  readonly #arriving = new Map<string, { weight: number; isNew: boolean }>();
  #count = 0;
  #weight = 0;
  #loggedAt = -Infinity;

  constructor(table: CheckTable, room: Room, maxChecks: number | undefined, log: Logger) {
    this.#table = table;
    this.#room = room;
    this.#maxChecks = maxChecks ?? Infinity;
    this.#log = log;
    for (const { origin } of table.all()) this.#count += Number(LIMITED.includes(origin));
    table.onChange((before, after) => {
      if (before && LIMITED.includes(before.origin)) this.#count--;
      if (after && LIMITED.includes(after.origin)) this.#count++;
      if (after && this.#arriving.size > 0) this.#arrived(after.id);
    });
  }

  /** As it would be with `extra` more bytes of heap in use. */
  usage(extra = 0): Usage {
    const [byCount, byWeight] = [
      this.#count / this.#maxChecks,
      (this.#table.weight + this.#weight + extra) / this.#room.newChecks,
    ];
    if (byCount >= byWeight) return { fullness: byCount, limit: `${this.#maxChecks} checks (--max-checks)` };
    const heap = describeSize(Math.round(HEAP_BYTES / LIMITS.bodyBytes) * LIMITS.bodyBytes);
    return {
      fullness: byWeight,
      limit: `checks that a heap of ${heap} can hold (--max-checks, --max-old-space-size)`,
    };
  }

  /** Even if all of them are new. */
  hasRoomFor(checks: readonly Check[]): boolean {
    const weight = checks.reduce((sum, check) => sum + weightOf(check), this.#table.weight + this.#weight);
    return this.#count + checks.length <= this.#maxChecks && weight <= this.#room.newChecks;
  }

  /** Calls `store` with the observations that fit, and tells the report's maker of the others. */
  async admit<T>(
    offered: readonly Observation[],
    report: Report,
    store: (admitted: Observation[]) => Promise<T>,
  ): Promise<T> {
    const admitted = new Map<Observation, Observation>();
    const refused: Check[] = [];
    let [limit, trimmed]: [string, Check?] = [''];
    const mine: string[] = [];
    const consider = (offer: Observation) => {
      const { id } = offer;
      let check = withFewTags(offer.check);
      if (check !== offer.check) trimmed ??= check;
      const known = this.#table.get(id)?.check;
      const weight = weightOf(check) - (known ? weightOf(known) : 0);
      const isNew = !known && !this.#arriving.has(id) && LIMITED.includes(report.origin);
      const total = this.#table.weight + this.#weight + weight;
      if (isNew && (this.#count >= this.#maxChecks || total > this.#room.newChecks)) {
        limit ||= this.usage(weight).limit;
        return void refused.push(offer.check);
      }
      if (known && weight > 0 && total > this.#room.longOutput) check = withoutGrowth(check, known);
      else if (weight > 0 && !this.#arriving.has(id)) {
        this.#arriving.set(id, { weight, isNew });
        this.#count += Number(isNew);
        this.#weight += weight;
        mine.push(id);
      }
      admitted.set(offer, check === offer.check ? offer : { id, check });
    };
    // The last of the room goes to failures.
    for (const offer of offered) if (offer.check.status !== 'passing') consider(offer);
    for (const offer of offered) if (offer.check.status === 'passing') consider(offer);
    this.#tell(report, refused, limit, trimmed);
    try {
      return await store(offered.flatMap((offer) => admitted.get(offer) ?? []));
    } finally {
      for (const id of mine) this.#arrived(id);
    }
  }

  #arrived(id: string): void {
    const arrival = this.#arriving.get(id);
    if (!arrival) return;
    this.#arriving.delete(id);
    this.#count -= Number(arrival.isNew);
    this.#weight -= arrival.weight;
  }

  #tell(report: Report, refused: Check[], limit: string, trimmed: Check | undefined): void {
    const [first] = refused;
    if (!first && !trimmed) return;
    const reason = `the limit of ${limit} is reached, so new checks are refused; "tocsin forget" makes room`;
    const warning =
      trimmed &&
      `${checkPath(trimmed)}: only the first ${LIMITS.tags} tags and labels are kept, up to ${describeSize(LIMITS.tagsBytes)} of each`;
    report.onLimits?.({ refused, reason, warning });
    if (performance.now() - this.#loggedAt < MINUTE) return;
    this.#loggedAt = performance.now();
    if (first) this.#log.error({ check: checkPath(first), refused: refused.length }, reason);
    if (warning) this.#log.warn({}, warning);
  }
}
