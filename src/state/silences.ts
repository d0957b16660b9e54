import { compileMatcher, type MatcherSpec } from '../model/matcher.js';
import type { Silence } from '../model/silence.js';
import type { Store } from '../redis/store.js';

type StoredSilence = Omit<Silence, 'match'> & { match: MatcherSpec };

/**
 * KEYS  silences, revision
 * ARGV  id, and the silence or nothing to delete it
 * Gives how many silences changed
 */
const WRITE = `
local changed = 1
if ARGV[2] then redis.call('HSET', KEYS[1], ARGV[1], ARGV[2]) else changed = redis.call('HDEL', KEYS[1], ARGV[1]) end
if changed > 0 then redis.call('INCR', KEYS[2]) end
return changed
`;

/** The silences of a namespace. Each is written once and never edited. */
export class SilenceStore {
  /** Oldest first. Replaced, and only when it changes. */
  current: readonly Silence[] = [];
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  async refresh(): Promise<void> {
    const key = this.#store.key('silences');
    const ids = await this.#store.run((redis) => redis.hkeys(key));
    const known = new Map(this.current.map((silence) => [silence.id, silence]));
    const added = ids.filter((id) => !known.has(id));
    if (added.length === 0 && ids.length === known.size) return;
    for (const json of added.length > 0 ? await this.#store.run((redis) => redis.hmget(key, ...added)) : []) {
      if (json === null) continue;
      const stored = JSON.parse(json) as StoredSilence;
      known.set(stored.id, { ...stored, match: compileMatcher(stored.match) });
    }
    this.current = ids
      .flatMap((id) => known.get(id) ?? [])
      .sort((a, b) => a.createdAt - b.createdAt || a.id.localeCompare(b.id));
  }

  async add(silence: Silence): Promise<void> {
    const stored: StoredSilence = { ...silence, match: silence.match.spec };
    await this.#write([silence.id, JSON.stringify(stored)]);
  }

  /** Says whether it was there. */
  async delete(id: string): Promise<boolean> {
    return (await this.#write([id])) === 1;
  }

  #write(args: string[]): Promise<unknown> {
    return this.#store.script(WRITE, [this.#store.key('silences'), this.#store.key('revision')], args);
  }
}
