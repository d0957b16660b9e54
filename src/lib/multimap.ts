/** Sets of ids by key. A lone id is kept bare, because a hundred thousand sets of one would be heavy. */
export class Multimap<Key> {
  readonly #entries = new Map<Key, string | Set<string>>();

  get size(): number {
    return this.#entries.size;
  }

  keys(): Iterable<Key> {
    return this.#entries.keys();
  }

  has(key: Key): boolean {
    return this.#entries.has(key);
  }

  get(key: Key): Iterable<string> {
    const entry = this.#entries.get(key) ?? [];
    return typeof entry === 'string' ? [entry] : entry;
  }

  count(key: Key): number {
    const entry = this.#entries.get(key);
    return typeof entry === 'object' ? entry.size : Number(entry !== undefined);
  }

  add(key: Key, id: string): void {
    const entry = this.#entries.get(key);
    if (entry === undefined) this.#entries.set(key, id);
    else if (typeof entry !== 'string') entry.add(id);
    else if (entry !== id) this.#entries.set(key, new Set([entry, id]));
  }

  delete(key: Key, id: string): void {
    const entry = this.#entries.get(key);
    const emptied = typeof entry === 'object' ? entry.delete(id) && entry.size === 0 : entry === id;
    if (emptied) this.#entries.delete(key);
  }
}
