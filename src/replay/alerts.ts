/** What really happened, read from the journal. */
import { breather } from '../lib/breather.js';
import type { Status } from '../model/check.js';
import { SILENCE_TRACK, type Track } from '../model/journal.js';
import type { Store } from '../redis/store.js';
import { parseTrack } from '../state/journal/lines.js';
import { readJournal } from '../state/journal/reader.js';
import type { Outage } from './outcome.js';

export interface PastAlert extends Outage {
  /** Unset for one that opened before the journal began. */
  opened?: { at: number; status: Status };
  acknowledgedAt?: number;
}

export function alertsOf(track: Track): PastAlert[] {
  const alerts: PastAlert[] = [];
  let alert: PastAlert | undefined;
  for (const entry of track) {
    const { kind } = entry;
    if (kind === 'opened')
      alerts.push((alert = { since: entry.since, end: Infinity, tellings: [], opened: entry }));
    if (kind !== 'closed' && kind !== 'paged' && kind !== 'acknowledged') continue;
    if (!alert) alerts.push((alert = { since: -Infinity, end: Infinity, tellings: [] }));
    if (kind === 'closed') alert.end = entry.since;
    else if (kind === 'paged') alert.tellings.push(entry);
    else alert.acknowledgedAt ??= entry.at;
  }
  return alerts;
}

/** Visits the track of every check, and lets alerts through in between. */
export async function eachTrack(store: Store, visit: (id: string, track: Track) => void): Promise<void> {
  const breathe = breather();
  for await (const page of readJournal(store)) {
    for (const [id, lines] of page) {
      if (!id.startsWith(SILENCE_TRACK)) visit(id, parseTrack(lines));
      const pause = breathe();
      if (pause) await pause;
    }
  }
}

export interface SentPage {
  at: number;
  destination: string;
  /** Every check that it told of recovered soon, with nobody taking it. */
  selfCleared: boolean;
}

/** Counts each page once, though a group's is in the track of each member. */
export class PageCounter {
  readonly #shared = new Map<string, SentPage>();
  readonly #count: (page: SentPage) => void;

  constructor(count: (page: SentPage) => void) {
    this.#count = count;
  }

  add(page: SentPage, shared: string | undefined): void {
    if (shared === undefined) return this.#count(page);
    const key = `${shared} ${page.destination}`;
    const { at, selfCleared } = this.#shared.get(key) ?? page;
    this.#shared.set(key, {
      ...page,
      at: Math.min(at, page.at),
      selfCleared: selfCleared && page.selfCleared,
    });
  }

  /** Call it after the last track. */
  finish(): void {
    for (const page of this.#shared.values()) this.#count(page);
  }
}
