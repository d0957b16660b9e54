/**
 * Reads records from Redis into the table, for as long as the heap has room. A store that is too large for this
 * instance must not end it at every start, so what does not fit stays in Redis until it is asked for.
 */
import { LIMITS } from '../lib/limits.js';
import type { CheckRecord } from '../model/record.js';
import type { Store } from '../redis/store.js';
import { isActiveRecord, type CheckTable } from './check-table.js';
import { weightOf, withFewTags, type Room } from './room.js';

export const RECORDS_PER_READ = 1000;
const PAGES_PER_REFILL = 5;

const parse = (json: string) => JSON.parse(json) as CheckRecord;

export class Loader {
  /** How many stored records are not in the table. */
  unloaded = 0;
  /** Counts the active records that were loaded after the others. */
  lateArrivals = 0;
  readonly #store: Store;
  readonly #key: string;
  readonly #table: CheckTable;
  readonly #room: Room;
  /** The ids to load at the next `fill`, each with the weight of the table up to which it may be. */
  #wanted = new Map<string, number>();
  /** A pass through the store that leaves nothing out shows that the table is whole again. */
  #pass = { position: '0', leftOut: 0 };

  constructor(store: Store, key: string, table: CheckTable, room: Room) {
    this.#store = store;
    this.#key = key;
    this.#table = table;
    this.#room = room;
  }

  /** One page of the store. `next` is `0` after the last. */
  async scan(position: string): Promise<{ records: CheckRecord[]; next: string }> {
    const [next, fields] = await this.#store.run((redis) =>
      redis.hscan(this.#key, position, 'COUNT', RECORDS_PER_READ),
    );
    return { records: fields.filter((_, at) => at % 2 === 1).map(parse), next };
  }

  /** Those of the ids that Redis has a record for. */
  async stored(ids: readonly string[]): Promise<string[]> {
    const values = ids.length > 0 ? await this.#store.run((redis) => redis.hmget(this.#key, ...ids)) : [];
    return ids.filter((_, at) => values[at]);
  }

  async reload(betweenPages?: () => Promise<void>): Promise<void> {
    const vanished = new Set(this.#table.records.keys());
    let [position, leftOut] = ['0', 0];
    do {
      const { records, next } = await this.scan(position);
      for (const record of records) {
        vanished.delete(record.id);
        if (!this.#take(record)) leftOut++;
      }
      position = next;
      if (position !== '0') await betweenPages?.();
    } while (position !== '0');
    for (const id of vanished) this.#table.put(id, undefined);
    this.unloaded = leftOut;
  }

  /** Brings these records up to date. */
  async fetch(
    ids: readonly string[],
    limitOf: (id: string) => number | undefined = () => undefined,
  ): Promise<void> {
    for (let start = 0; start < ids.length; start += RECORDS_PER_READ) {
      const some = ids.slice(start, start + RECORDS_PER_READ);
      const values = await this.#store.run((redis) => redis.hmget(this.#key, ...some));
      some.forEach((id, at) => {
        const json = values[at];
        if (json) this.#take(parse(json), limitOf(id));
        else this.#table.put(id, undefined);
      });
    }
  }

  /** A commit cannot go on without its records, so for those no limit applies. */
  want(ids: Iterable<string>, { forCommit = false } = {}): void {
    if (this.unloaded === 0) return;
    const limit = forCommit ? Infinity : this.#room.loadingAsked;
    for (const id of ids) {
      if (!this.#table.records.has(id)) this.#wanted.set(id, Math.max(limit, this.#wanted.get(id) ?? 0));
    }
  }

  /** Loads what is wanted, and a little more of the rest if room has been made. */
  async fill(): Promise<void> {
    const [wanted, table] = [this.#wanted, this.#table];
    if (this.unloaded === 0 && wanted.size === 0) return;
    this.#wanted = new Map();
    await this.fetch(
      [...wanted].flatMap(([id, limit]) => (table.weight < limit ? id : [])),
      (id) => wanted.get(id),
    );
    for (let page = 0; page < PAGES_PER_REFILL && table.weight < this.#room.refilling; page++) {
      const { records, next } = await this.scan(this.#pass.position);
      for (const record of records) this.#take(record);
      const isWhole = next === '0' && this.#pass.leftOut === 0;
      this.#pass = { position: next, leftOut: next === '0' ? 0 : this.#pass.leftOut };
      if (isWhole) return void (this.unloaded = 0);
    }
    const stored = await this.#store.run((redis) => redis.hlen(this.#key));
    this.unloaded = Math.max(1, stored - table.records.size);
  }

  #take(record: CheckRecord, limit?: number): boolean {
    const isActive = isActiveRecord(record);
    if (!this.#table.records.has(record.id)) {
      if (this.#table.weight >= (limit ?? (isActive ? this.#room.loadingActive : this.#room.loadingQuiet))) {
        this.unloaded ||= 1;
        this.#pass.leftOut++;
        return false;
      }
      if (isActive && this.unloaded > 0) this.lateArrivals++;
    }
    // Format 1 had no limit on tags and labels.
    if (weightOf(record.check) > 8 * LIMITS.tagsBytes) record.check = withFewTags(record.check);
    this.#table.put(record.id, record);
    return true;
  }
}
