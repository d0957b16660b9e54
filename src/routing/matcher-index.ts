import type { Check } from '../model/check.js';
import { fieldReader, type Matcher } from '../model/matcher.js';

interface Entry<Item> {
  position: number;
  item: Item;
}

interface Field<Item> {
  read: ReturnType<typeof fieldReader>;
  byValue: Map<string, Entry<Item>[]>;
}

/** Fields that tell few checks apart make a poor index. */
const BROAD_FIELDS = new Set(['status', 'datacenter']);

/** Finds the items that match a check without trying each: most matchers name an exact value. */
export class MatcherIndex<Item extends { match: Matcher }> {
  readonly #fields = new Map<string, Field<Item>>();
  readonly #unindexed: Entry<Item>[] = [];

  constructor(readonly items: readonly Item[]) {
    items.forEach((item, position) => this.#add({ item, position }));
  }

  /** In the order given. */
  matching(check: Check): Item[] {
    if (this.items.length === 0) return [];
    const candidates = new Set(this.#unindexed);
    for (const { read, byValue } of this.#fields.values()) {
      const found = read(check);
      for (const value of typeof found === 'string' ? [found] : found) {
        for (const entry of byValue.get(value) ?? []) candidates.add(entry);
      }
    }
    return [...candidates]
      .filter(({ item }) => item.match.test(check))
      .sort((a, b) => a.position - b.position)
      .map(({ item }) => item);
  }

  #add(entry: Entry<Item>): void {
    for (const [name, condition] of Object.entries(entry.item.match.spec)) {
      const plain = typeof condition === 'string' || Array.isArray(condition);
      const wanted = plain ? condition : condition.invert ? undefined : condition.exact;
      if (wanted === undefined || BROAD_FIELDS.has(name)) continue;
      const field: Field<Item> = this.#fields.get(name) ?? { read: fieldReader(name), byValue: new Map() };
      this.#fields.set(name, field);
      for (const value of [wanted].flat()) {
        field.byValue.set(value, [...(field.byValue.get(value) ?? []), entry]);
      }
      return;
    }
    this.#unindexed.push(entry);
  }
}
