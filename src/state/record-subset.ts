import type { CheckRecord } from '../model/record.js';

/**
 * Some of a table's records, in the order in which they joined. It holds only their ids, because V8 keeps the
 * former contents of a busy map alive until its next full collection.
 */
export class RecordSubset {
  readonly #ids = new Set<string>();
  readonly #records: ReadonlyMap<string, CheckRecord>;

  constructor(records: ReadonlyMap<string, CheckRecord>) {
    this.#records = records;
  }

  get size(): number {
    return this.#ids.size;
  }

  has(id: string): boolean {
    return this.#ids.has(id);
  }

  get(id: string): CheckRecord | undefined {
    return this.#ids.has(id) ? this.#records.get(id) : undefined;
  }

  keys(): Iterable<string> {
    return this.#ids;
  }

  *values(): Iterable<CheckRecord> {
    for (const id of this.#ids) {
      const record = this.#records.get(id);
      if (record) yield record;
    }
  }

  mark(id: string, belongs: boolean): void {
    if (belongs) this.#ids.add(id);
    else this.#ids.delete(id);
  }
}
