import { breather } from '../../lib/breather.js';
import type { Store } from '../../redis/store.js';
import { JOURNAL_KEYS, storedTrack, type StoredTrack } from './scripts.js';

/** For tracks that a scan did not meet, which are new and so are short. */
const TRACKS_PER_READ = 2000;
/** A scan sizes each page by the one before it, since most tracks are a line and some are thousands. */
const PAGE = { bytes: 256 * 1024, fewestTracks: 50, mostTracks: 2000 };
const INBOX_ENTRIES_PER_READ = 100;

export type TrackText = [id: string, lines: string];
type Unsorted = Map<string, { entry: string; line: string }[]>;

function isAfter(entry: string, other: string): boolean {
  const gap = entry.indexOf('-');
  const otherGap = other.indexOf('-');
  const lead = Number(entry.slice(0, gap)) - Number(other.slice(0, otherGap));
  return (lead || Number(entry.slice(gap + 1)) - Number(other.slice(otherGap + 1))) > 0;
}

function joined({ id, sortedUpTo, lines }: StoredTrack, unsorted: Unsorted): TrackText {
  for (const { entry, line } of unsorted.get(id) ?? []) if (isAfter(entry, sortedUpTo)) lines += line;
  return [id, lines];
}

/** Every stored track once, a few at a time. */
export async function* storedTracks(store: Store): AsyncGenerator<StoredTrack[]> {
  const seen = new Set<string>();
  let [cursor, count] = ['0', PAGE.fewestTracks];
  do {
    const [next, flat] = await store.run((redis) =>
      redis.hscan(store.key(JOURNAL_KEYS.tracks), cursor, 'COUNT', count),
    );
    const page: StoredTrack[] = [];
    let bytes = 1;
    for (let at = 0; at < flat.length; at += 2) {
      bytes += flat[at + 1]?.length ?? 0;
      const id = flat[at] ?? '';
      if (!seen.has(id)) page.push(storedTrack(id, flat[at + 1]));
      seen.add(id);
    }
    yield page;
    cursor = next;
    const fitting = Math.floor((PAGE.bytes * page.length) / bytes);
    count = Math.max(PAGE.fewestTracks, Math.min(fitting, 2 * count, PAGE.mostTracks));
  } while (cursor !== '0');
}

export async function tracksNamed(store: Store, ids: readonly string[]): Promise<StoredTrack[]> {
  if (ids.length === 0) return [];
  const values = await store.run((redis) => redis.hmget(store.key(JOURNAL_KEYS.tracks), ...ids));
  return ids.map((id, at) => storedTrack(id, values[at]));
}

export async function newestInInbox(store: Store): Promise<string | undefined> {
  const key = store.key(JOURNAL_KEYS.inbox);
  const [last] = await store.run((redis) => redis.xrevrange(key, '+', '-', 'COUNT', 1));
  return last?.[0];
}

/** It is read before the tracks, so an entry that is sorted meanwhile is met twice and never missed. */
async function readInbox(store: Store, wanted?: ReadonlySet<string>): Promise<Unsorted> {
  const unsorted: Unsorted = new Map();
  const [key, last, breathe] = [store.key(JOURNAL_KEYS.inbox), await newestInInbox(store), breather()];
  for (let from = '-'; last !== undefined;) {
    const page = await store.run((redis) => redis.xrange(key, from, last, 'COUNT', INBOX_ENTRIES_PER_READ));
    for (const [entry, [, text = '']] of page) {
      for (let start = 0, end; (end = text.indexOf('\n', start) + 1) > 0; start = end) {
        const gap = text.indexOf(' ', start);
        const id = text.slice(start, gap);
        if (wanted && !wanted.has(id)) continue;
        const line = text.slice(gap + 1, end);
        const lines = unsorted.get(id);
        if (lines) lines.push({ entry, line });
        else unsorted.set(id, [{ entry, line }]);
      }
      from = `(${entry}`;
      await breathe();
    }
    if (page.length < INBOX_ENTRIES_PER_READ) break;
  }
  return unsorted;
}

/** Those without entries have empty lines. */
export async function readTracks(store: Store, ids: readonly string[]): Promise<TrackText[]> {
  const unsorted = await readInbox(store, new Set(ids));
  return (await tracksNamed(store, ids)).map((track) => joined(track, unsorted));
}

/** The whole journal as it was at the call, or later. It writes nothing. */
export async function* readJournal(store: Store): AsyncGenerator<TrackText[]> {
  const unsorted = await readInbox(store);
  for await (const page of storedTracks(store)) {
    yield page.map((track) => joined(track, unsorted));
    if (unsorted.size > 0) for (const { id } of page) unsorted.delete(id);
  }
  const rest = [...unsorted.keys()];
  for (let at = 0; at < rest.length; at += TRACKS_PER_READ) {
    const tracks = await tracksNamed(store, rest.slice(at, at + TRACKS_PER_READ));
    yield tracks.map((track) => joined(track, unsorted));
  }
}
