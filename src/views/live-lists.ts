/** Keeps the lists that were lately asked for in order, so that a page costs its own length plus what has changed. */
import { MINUTE } from '../lib/duration.js';
import { SortedList, type Keyed } from '../lib/sorted-list.js';

const MOST_LISTS = 8;
/** In all lists but the one last asked for. */
const MOST_ITEMS = 100_000;
const KEPT_MS = MINUTE;

export interface Listing<Item> {
  /** Equal for the same filter. */
  name: string;
  /** Of everything that may be in the list. */
  ids(): Iterable<string>;
  /** Gives nothing for what is not in the list. */
  read(id: string): Keyed<Item> | undefined;
}

export class LiveLists<Item> {
  /** The one last asked for is last. */
  readonly #lists = new Map<string, { list: SortedList<Item>; size: number; askedAt: number }>();

  /** Call it when an item may have come, gone or changed. */
  touch(id: string): void {
    if (this.#lists.size === 0) return;
    const now = performance.now();
    for (const [name, { list, size, askedAt }] of this.#lists) {
      list.touch(id);
      if (now - askedAt > KEPT_MS || list.backlog > size + MOST_ITEMS / MOST_LISTS) this.#lists.delete(name);
    }
  }

  touchAll(): void {
    this.#lists.clear();
  }

  /** The cursor is the last item's key, so a list that changes between pages repeats and skips nothing else. */
  page(listing: Listing<Item>, { limit, cursor = '' }: { limit: number; cursor?: string }) {
    const list =
      this.#lists.get(listing.name)?.list ?? new SortedList(listing.ids(), (id) => listing.read(id));
    this.#lists.delete(listing.name);
    let held = [...this.#lists.values()].reduce((sum, { size }) => sum + size, 0);
    for (const [name, { size }] of this.#lists) {
      if (held <= MOST_ITEMS && this.#lists.size < MOST_LISTS) break;
      this.#lists.delete(name);
      held -= size;
    }
    const total = list.size;
    this.#lists.set(listing.name, { list, size: total, askedAt: performance.now() });

    const items: Item[] = [];
    let last = '';
    for (const { key, item } of list.from(cursor)) {
      if (key === cursor) continue;
      if (items.length === limit) return { items, next: last, total };
      items.push(item);
      last = key;
    }
    return { items, next: null, total };
  }
}
