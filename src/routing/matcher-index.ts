import type { Check } from '../model/check.js';
import { fieldReader, type Matcher, type MatcherSpec } from '../model/matcher.js';
import { openingOf } from '../lib/pattern.js';

interface Entry<Item> {
  position: number;
  item: Item;
}

interface Field<Item> {
  read: ReturnType<typeof fieldReader>;
  /** By the length of a prefix, then by the prefix. */
  byPrefix: Map<number, Map<string, Entry<Item>[]>>;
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
  readonly #unindexed: Entry<Item>[] = [];

  constructor(readonly items: readonly Item[]) {
    items.forEach((item, position) => this.#add({ item, position }));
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

  #add(entry: Entry<Item>): void {
    const [narrowest] = Object.entries(entry.item.match.spec)
      .flatMap(([name, condition]) => {
        const wanted = BROAD_FIELDS.has(name) ? undefined : prefixesOf(condition);
        return wanted ? { name, ...wanted } : [];
      })
      .sort((a, b) => b.length - a.length);
    if (!narrowest) {
      this.#unindexed.push(entry);
      return;
    }
    const { name, length, prefixes } = narrowest;
    const field: Field<Item> = this.#fields.get(name) ?? { read: fieldReader(name), byPrefix: new Map() };
    const entries = field.byPrefix.get(length) ?? new Map<string, Entry<Item>[]>();
    this.#fields.set(name, field);
    field.byPrefix.set(length, entries);
    for (const prefix of prefixes) entries.set(prefix, [...(entries.get(prefix) ?? []), entry]);
  }
}
