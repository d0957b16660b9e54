import { UserError } from '../lib/errors.js';
import { describeSize, LIMITS } from '../lib/limits.js';
import { Slots } from '../lib/slots.js';
import { changedKeys } from '../lib/versioned-map.js';
import { compileMatcher, type MatcherSpec } from '../model/matcher.js';
import type { Silence } from '../model/silence.js';
import { LoggedHashes, type Copy } from '../redis/logged-hashes.js';
import type { Store } from '../redis/store.js';

type StoredSilence = Omit<Silence, 'match'> & { match: MatcherSpec };

const byAge = (a: Silence, b: Silence) => a.createdAt - b.createdAt || a.id.localeCompare(b.id);

export const encodeSilence = (silence: Silence) => JSON.stringify({ ...silence, match: silence.match.spec });

export function parseSilence(json: string): Silence {
  const stored = JSON.parse(json) as StoredSilence;
  return { ...stored, match: compileMatcher(stored.match) };
}

/** The silences of a namespace. */
export class SilenceStore {
  /** Oldest first. Replaced, and only when it changes. */
  current: readonly Silence[] = [];
  readonly #byId = new Map<string, Silence>();
  readonly #hashes: LoggedHashes<'silences'>;
  readonly #reads = new Slots(1);
  #copy: Copy<'silences'>;
  #bytes = 0;
  readonly #adding = { count: 0, bytes: 0 };

  readonly #keep: (id: string, json: string) => Promise<void>;

  /** `keep` is given each silence before it is deleted or replaced. */
  constructor(store: Store, keep: (id: string, json: string) => Promise<void>) {
    this.#keep = keep;
    this.#hashes = new LoggedHashes(store, 'silences:log', { silences: 'silences' });
    this.#copy = this.#hashes.empty;
  }

  /** The share of the nearer limit that is used. */
  get fullness(): number {
    return Math.max(this.current.length / LIMITS.silences, this.#bytes / LIMITS.silencesBytes);
  }

  get(id: string): Silence | undefined {
    return this.#byId.get(id);
  }

  refresh(): Promise<void> {
    return this.#reads.run(async () => this.#adopt(await this.#hashes.readChanges(this.#copy)));
  }

  async add(silence: Silence): Promise<void> {
    const json = encodeSilence(silence);
    const adding = this.#adding;
    const tooMany = this.current.length + adding.count >= LIMITS.silences;
    if (tooMany || this.#bytes + adding.bytes + json.length > LIMITS.silencesBytes) {
      const limit = tooMany
        ? `${LIMITS.silences} silences`
        : `${describeSize(LIMITS.silencesBytes)} of silences`;
      throw new UserError(`the limit of ${limit} is reached; end some, or let one silence match more`, 429);
    }
    adding.count++;
    adding.bytes += json.length;
    try {
      await this.#hashes.write({ silences: new Map([[silence.id, json]]) });
      await this.refresh();
    } finally {
      adding.count--;
      adding.bytes -= json.length;
    }
  }

  /** One write, so that no moment lies between the two in which an alert could page. Says whether `old` still stood. */
  async replace(old: Silence, silence: Silence): Promise<boolean> {
    const [before, json] = [this.#copy.hashes.silences.get(old.id), encodeSilence(silence)];
    if (before === undefined || this.#byId.get(old.id) !== old) return false;
    if (this.#bytes - before.length + json.length > LIMITS.silencesBytes)
      throw new UserError(`the limit of ${describeSize(LIMITS.silencesBytes)} of silences is reached`, 429);
    await this.#keep(old.id, before);
    const expected = { silences: new Map([[old.id, before]]) };
    const outcome = await this.#hashes.write({ silences: new Map([[old.id, json]]) }, { expected });
    await this.refresh();
    return outcome === 'written';
  }

  /** For silences that Redis has lost. No limit applies, since they were there before. */
  async putBack(silences: readonly Silence[]): Promise<void> {
    await this.#hashes.write({
      silences: new Map(silences.map((silence) => [silence.id, encodeSilence(silence)])),
    });
  }

  /** Says whether it was there. */
  async delete(id: string): Promise<boolean> {
    if (!this.#byId.has(id)) await this.refresh();
    const json = this.#copy.hashes.silences.get(id);
    if (json === undefined) return false;
    await this.#keep(id, json);
    const expected = { silences: new Map([[id, json]]) };
    return (await this.#hashes.write({ silences: new Map([[id, null]]) }, { expected })) === 'written';
  }

  #adopt(copy: Copy<'silences'>): void {
    const [before, after] = [this.#copy.hashes.silences, copy.hashes.silences];
    const changed = changedKeys(before, after);
    const added = changed
      .flatMap((id) => after.get(id) ?? [])
      .map(parseSilence)
      .sort(byAge);
    const gone = new Set(changed.flatMap((id) => this.#byId.get(id) ?? []));
    for (const id of changed) this.#bytes += (after.get(id)?.length ?? 0) - (before.get(id)?.length ?? 0);
    for (const { id } of gone) this.#byId.delete(id);
    for (const silence of added) this.#byId.set(silence.id, silence);
    this.#copy = copy;
    if (changed.length === 0) return;
    const kept = gone.size > 0 ? this.current.filter((silence) => !gone.has(silence)) : this.current;
    const [last, first] = [kept.at(-1), added[0]];
    const all = kept.concat(added);
    this.current = last && first && byAge(last, first) > 0 ? all.sort(byAge) : all;
  }
}
