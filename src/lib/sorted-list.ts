/** Items in the order of a key, kept up to date by id, so that a page costs as much as the changes since the last. */
import { firstWhere } from './lists.js';

export interface Keyed<Item> {
  /** No two items have the same. */
  key: string;
  item: Item;
}

/** Up to this many changes are spliced in one by one. More are merged by sorting. */
const FEW = 64;

export class SortedList<Item> {
  readonly #read: (id: string) => Keyed<Item> | undefined;
  readonly #byId = new Map<string, Keyed<Item>>();
  readonly #stale = new Set<string>();
  #sorted: Keyed<Item>[] = [];

  /** `read` gives nothing for an id that is not in the list. */
  constructor(ids: Iterable<string>, read: (id: string) => Keyed<Item> | undefined) {
    this.#read = read;
    for (const id of ids) this.#stale.add(id);
  }

  get size(): number {
    this.#settle();
    return this.#sorted.length;
  }

  /** How many ids wait to be read again. */
  get backlog(): number {
    return this.#stale.size;
  }

  /** The item may have come, gone or moved. */
  touch(id: string): void {
    this.#stale.add(id);
  }

  /** Those whose key is `first` or comes after it. */
  *from(first: string): Generator<Keyed<Item>> {
    this.#settle();
    for (let at = this.#position(first), entry; (entry = this.#sorted[at]); at++) yield entry;
  }

  #position(key: string): number {
    return firstWhere(this.#sorted, (entry) => entry.key >= key);
  }

  #settle(): void {
    const gone = new Set<Keyed<Item>>();
    const added: Keyed<Item>[] = [];
    for (const id of this.#stale) {
      const [was, is] = [this.#byId.get(id), this.#read(id)];
      if (was && was.key === is?.key) {
        was.item = is.item;
        continue;
      }
      if (was) gone.add(was);
      if (is) added.push(is);
      if (is) this.#byId.set(id, is);
      else this.#byId.delete(id);
    }
    this.#stale.clear();
    if (gone.size + added.length > FEW) {
      const kept = this.#sorted.filter((entry) => !gone.has(entry));
      this.#sorted = kept.concat(added).sort((a, b) => (a.key < b.key ? -1 : 1));
      return;
    }
    for (const { key } of gone) this.#sorted.splice(this.#position(key), 1);
    for (const entry of added) this.#sorted.splice(this.#position(entry.key), 0, entry);
  }
}
