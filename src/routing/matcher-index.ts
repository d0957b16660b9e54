import type { Check } from '../model/check.js';
import { fieldReader, type Matcher, type MatcherSpec } from '../model/matcher.js';
import { listChanges } from '../lib/lists.js';
import { openingOf } from '../lib/pattern.js';

interface Entry<Item> {
  position: number;
  item: Item;
}

interface Field<Item> {
  read: ReturnType<typeof fieldReader>;
  /** By the length of a prefix, then by the prefix. */
  byPrefix: Map<number, Map<string, Set<Entry<Item>>>>;
}

/** The length under which exact values are filed. */
const WHOLE = Number.MAX_SAFE_INTEGER;
/** Fields that tell few checks apart make a poor index. */
const BROAD_FIELDS = new Set(['status', 'datacenter']);

/** A value that meets the condition begins with one of `prefixes`. */
function prefixesOf(condition: MatcherSpec[string]): { length: number; prefixes: string[] } | undefined {
  if (typeof condition === 'string' || Array.isArray(condition)) {
    return { length: WHOLE, prefixes: [condition].flat() };
  }
  if (condition.invert) return undefined;
  if (condition.exact !== undefined) return prefixesOf(condition.exact);
  const { plain, anchored } = openingOf(condition.regex ?? '');
  const prefix = anchored ? plain : condition.prefix;
  return prefix ? { length: prefix.length, prefixes: [prefix] } : undefined;
}

/** Finds the items that match a check without trying each: most matchers name a value, or how it begins. */
export class MatcherIndex<Item extends { match: Matcher }> {
  readonly #fields = new Map<string, Field<Item>>();
  readonly #unindexed = new Set<Entry<Item>>();
  readonly #entries = new Map<Item, Entry<Item>>();
  #items: readonly Item[] = [];
  #added = 0;

  constructor(items: readonly Item[]) {
    this.replace(items);
  }

  get items(): readonly Item[] {
    return this.#items;
  }

  /** Costs as much as the items that differ. New ones rank after those that stay. */
  replace(items: readonly Item[]): void {
    const { gone, added } = listChanges(this.#items, items);
    for (const item of gone) {
      const entry = this.#entries.get(item);
      if (entry) this.#file(entry, (entries) => entries.delete(entry));
      this.#entries.delete(item);
    }
    for (const item of added) {
      const entry = { item, position: this.#added++ };
      this.#entries.set(item, entry);
      this.#file(entry, (entries) => entries.add(entry));
    }
    this.#items = items;
  }

  /** In the order given. */
  matching(check: Check): Item[] {
    if (this.items.length === 0) return [];
    const candidates = new Set<Entry<Item>>();
    for (const { read, byPrefix } of this.#fields.values()) {
      const found = read(check);
      for (const value of typeof found === 'string' ? [found] : found) {
        for (const [length, entries] of byPrefix) {
          for (const entry of entries.get(value.slice(0, length)) ?? []) candidates.add(entry);
        }
      }
    }
    return [...candidates, ...this.#unindexed]
      .filter(({ item }) => item.match.test(check))
      .sort((a, b) => a.position - b.position)
      .map(({ item }) => item);
  }

  /** Calls `change` with each set in which the entry belongs. */
  #file(entry: Entry<Item>, change: (entries: Set<Entry<Item>>) => unknown): void {
    const [narrowest] = Object.entries(entry.item.match.spec)
      .flatMap(([name, condition]) => {
        const wanted = BROAD_FIELDS.has(name) ? undefined : prefixesOf(condition);
        return wanted ? { name, ...wanted } : [];
      })
      .sort((a, b) => b.length - a.length);
    if (!narrowest) {
      change(this.#unindexed);
      return;
    }
    const { name, length, prefixes } = narrowest;
    const field: Field<Item> = this.#fields.get(name) ?? { read: fieldReader(name), byPrefix: new Map() };
    const entries = field.byPrefix.get(length) ?? new Map<string, Set<Entry<Item>>>();
    this.#fields.set(name, field);
    field.byPrefix.set(length, entries);
    for (const prefix of prefixes) {
      const filed = entries.get(prefix) ?? new Set();
      change(filed);
      if (filed.size > 0) entries.set(prefix, filed);
      else entries.delete(prefix);
    }
  }
}
