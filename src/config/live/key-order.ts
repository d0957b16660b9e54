import { SortedList } from '../../lib/sorted-list.js';
import { changedKeys } from '../../lib/versioned-map.js';
import type { Entry, Snapshot } from './snapshot.js';

/** The keys of successive snapshots in order, so that a page or a folder is found without sorting them all. */
export class KeyOrder {
  #entries: Snapshot['entries'] = new Map();
  readonly #list = new SortedList<Entry>([], (key) => {
    const item = this.#entries.get(key);
    return item && { key, item };
  });

  /** The entries whose key starts with `prefix`, and is `first` or later. */
  *under({ entries }: Snapshot, prefix: string, first = ''): Generator<[string, Entry]> {
    for (const key of changedKeys(this.#entries, entries)) this.#list.touch(key);
    this.#entries = entries;
    for (const { key, item } of this.#list.from(first > prefix ? first : prefix)) {
      if (!key.startsWith(prefix)) return;
      yield [key, item];
    }
  }
}
