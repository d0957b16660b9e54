/** Keeps the journal sorted and within its bounds. Every instance does so, and none gets in another's way. */
import { breather } from '../../lib/breather.js';
import type { Clock } from '../../lib/clock.js';
import { HOUR, SECOND } from '../../lib/duration.js';
import { SILENCE_TRACK } from '../../model/journal.js';
import type { Store } from '../../redis/store.js';
import { packNotes, parseTrack } from './lines.js';
import { newestInInbox, storedTracks, tracksNamed } from './reader.js';
import { JOURNAL_KEYS, REWRITE, SORT, type StoredTrack } from './scripts.js';
import { fairLength, trimmed } from './trim.js';

export interface JournalBounds {
  bytes: number;
  trackBytes: number;
  /** No track is cut below this. Where that is not enough, the tracks of removed checks go, oldest first. */
  leastTrackBytes: number;
}

/** How often to call `maintain`. */
export const MAINTENANCE_MS = 30 * SECOND;
const BOUNDS: JournalBounds = { bytes: 128 * 2 ** 20, trackBytes: 64 * 1024, leastTrackBytes: 1024 };
/** What Redis spends on a track beside its lines. */
const TRACK_OVERHEAD = 100;
const SWEEPS_PER_FILLING = 10;

interface Parts {
  store: Store;
  clock: Clock;
  retentionMs: () => number;
  isKnown: (id: string) => boolean;
}

const lastTime = (lines: string) =>
  parseTrack(lines.slice(lines.lastIndexOf('\n', lines.length - 2) + 1))[0]?.at ?? 0;

export class Journal {
  readonly #parts: Parts;
  readonly #bounds: JournalBounds;
  #newestAtLastLook: string | undefined;
  #swept: { at: number; retentionMs: number } | undefined;
  #bytesSinceSweep = 0;

  constructor(parts: Parts, bounds = BOUNDS) {
    this.#parts = parts;
    this.#bounds = bounds;
  }

  /** Notes when the journal began, unless that is known. */
  async begin(): Promise<void> {
    const { store, clock } = this.#parts;
    const key = store.key(JOURNAL_KEYS.since);
    if (!(await store.run((redis) => redis.exists(key))))
      await store.run((redis) => redis.set(key, clock.now(), 'NX'));
  }

  /** How far back the journal reaches. */
  async reach(): Promise<number> {
    const { store, clock, retentionMs } = this.#parts;
    const since = await store.run((redis) => redis.get(store.key(JOURNAL_KEYS.since)));
    return Math.min(clock.now(), Math.max(Number(since ?? Infinity), clock.now() - retentionMs()));
  }

  /** Call it before a stored silence is deleted or replaced. Those in force are not in the journal. */
  async keepSilence(id: string, json: string): Promise<void> {
    const { store, clock, retentionMs } = this.#parts;
    if (retentionMs() === 0) return;
    const text = packNotes([{ id: SILENCE_TRACK + id, entry: { kind: 'silence', at: clock.now(), json } }]);
    await store.run((redis) => redis.xadd(store.key(JOURNAL_KEYS.inbox), '*', 'lines', text));
  }

  /** Sorts what the call before it saw, and so leaves a storm alone until its pages are out. */
  async maintain(): Promise<void> {
    const { store, clock, retentionMs } = this.#parts;
    await this.begin();
    if (this.#newestAtLastLook !== undefined) await this.#sort(this.#newestAtLastLook);
    this.#newestAtLastLook = await newestInInbox(store);
    const isDue =
      this.#swept?.retentionMs !== retentionMs() ||
      clock.now() - this.#swept.at >= HOUR ||
      this.#bytesSinceSweep > this.#bounds.bytes / SWEEPS_PER_FILLING;
    if (isDue) await this.#sweep();
  }

  async #sort(upTo: string): Promise<void> {
    const { store } = this.#parts;
    const { trackBytes } = this.#bounds;
    const keys = [store.key(JOURNAL_KEYS.inbox), store.key(JOURNAL_KEYS.tracks)];
    for (;;) {
      const [bytes, long] = (await store.script(SORT, keys, [upTo, trackBytes])) as [number, string[]];
      if (bytes === 0) return;
      this.#bytesSinceSweep += bytes;
      await this.#rewrite(await tracksNamed(store, long), ({ lines }) =>
        trimmed(lines, -Infinity, trackBytes),
      );
    }
  }

  async #sweep(): Promise<void> {
    const { store, clock, isKnown } = this.#parts;
    const { bytes, trackBytes, leastTrackBytes } = this.#bounds;
    const [at, retentionMs] = [clock.now(), this.#parts.retentionMs()];
    const cutoff = at - retentionMs;
    // Otherwise a longer retention would seem to bring back what a shorter one has dropped.
    if ((await this.reach()) <= clock.now() - retentionMs)
      await store.run((redis) => redis.set(store.key(JOURNAL_KEYS.since), cutoff));

    const lengths: number[] = [];
    const removed: { id: string; at: number; length: number }[] = [];
    await this.#rewriteAll(({ id, lines }) => {
      const kept = retentionMs === 0 ? '' : trimmed(lines, cutoff, trackBytes);
      const length = Buffer.byteLength(kept) + TRACK_OVERHEAD;
      if (kept) lengths.push(length);
      if (kept && !isKnown(id)) removed.push({ id, at: lastTime(kept), length });
      return kept;
    });
    const longest = Math.max(fairLength(lengths, bytes), leastTrackBytes + TRACK_OVERHEAD);
    if (longest < Infinity) {
      let excess = lengths.reduce((sum, length) => sum + Math.min(length, longest), -bytes);
      const dropped = new Set<string>();
      for (const { id, length } of removed.sort((a, b) => a.at - b.at)) {
        if (excess > 0) dropped.add(id);
        excess -= Math.min(length, longest);
      }
      await this.#rewriteAll(({ id, lines }) =>
        dropped.has(id) ? '' : trimmed(lines, cutoff, longest - TRACK_OVERHEAD),
      );
    }
    this.#swept = { at, retentionMs };
    this.#bytesSinceSweep = 0;
  }

  async #rewriteAll(keep: (track: StoredTrack) => string): Promise<void> {
    for await (const page of storedTracks(this.#parts.store)) await this.#rewrite(page, keep);
  }

  async #rewrite(tracks: readonly StoredTrack[], keep: (track: StoredTrack) => string): Promise<void> {
    const [{ store }, breathe] = [this.#parts, breather()];
    const args: string[] = [];
    for (const track of tracks) {
      const kept = keep(track);
      if (kept !== track.lines) args.push(track.id, track.sortedUpTo, kept);
      await breathe();
    }
    if (args.length > 0) await store.script(REWRITE, [store.key(JOURNAL_KEYS.tracks)], args);
  }
}
