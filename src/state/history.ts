import { UserError } from '../lib/errors.js';
import type { HistoryEvent } from '../model/history.js';
import type { KnownCheck } from '../model/report.js';
import type { Addition } from '../redis/logged-hashes.js';
import type { Store } from '../redis/store.js';
import { eventsBefore } from './journal/events.js';
import { HISTORY_ENTRIES } from './scripts.js';

/** Events of one commit share stream entries, which makes a storm cheap to record. */
const EVENTS_PER_ENTRY = 20;
const ENTRIES_PER_READ = 500;

/**
 * Reads history backwards, leaving out entries that cannot match.
 *
 * KEYS  history
 * ARGV  newest id, oldest id, most entries, text that an entry must hold
 * Gives {the last id looked at, how many were, {{id, events}, ...}}
 */
const READ = `
local entries = redis.call('XREVRANGE', KEYS[1], ARGV[1], ARGV[2], 'COUNT', ARGV[3])
local found = {}
for _, entry in ipairs(entries) do
  if string.find(entry[2][2], ARGV[4], 1, true) then found[#found + 1] = {entry[1], entry[2][2]} end
end
return {#entries > 0 and entries[#entries][1] or '', #entries, found}
`;

export function packEvents(events: readonly HistoryEvent[]): string[] {
  const entries: string[] = [];
  for (let start = 0; start < events.length; start += EVENTS_PER_ENTRY) {
    entries.push(JSON.stringify(events.slice(start, start + EVENTS_PER_ENTRY)));
  }
  return entries;
}

/** For a write other than a commit to store with itself. */
export function historyAddition(events: readonly HistoryEvent[]): Addition {
  return { stream: 'history', longest: HISTORY_ENTRIES, field: 'events', values: packEvents(events) };
}

export interface HistoryQuery {
  limit: number;
  cursor?: string;
  /** Text that each matching event is known to hold. It spares reading the others. */
  hint?: string;
  /** For the events of one check: the list goes on with its journal where the history ends. */
  about?: KnownCheck;
  matches(event: HistoryEvent): boolean;
}

interface HistoryPage {
  items: HistoryEvent[];
  next: string | null;
}

/** No entry has this id. With it, a cursor counts the journal's events that are still to be read. */
const IN_JOURNAL = '0-0';

async function goOnInJournal(store: Store, query: HistoryQuery, items: HistoryEvent[], unread?: number) {
  if (!query.about) return { items, next: null };
  const [oldest] = await store.run((redis) => redis.xrange(store.key('history'), '-', '+', 'COUNT', 1));
  const [first] = JSON.parse(oldest?.[1][1] ?? '[]') as HistoryEvent[];
  const all = (await eventsBefore(store, query.about, first?.at ?? Infinity)).filter((event) =>
    query.matches(event),
  );
  const rest = all.slice(Math.max(0, all.length - (unread ?? Infinity)));
  const room = query.limit - items.length;
  const next = rest.length > room ? `${IN_JOURNAL}.${rest.length - room}` : null;
  return { items: items.concat(rest.slice(0, room)), next };
}

/** Newest first. A cursor is an entry's id and how many of its events are still to be read. */
export async function readHistory(store: Store, query: HistoryQuery): Promise<HistoryPage> {
  const cursor = /^(\d{1,18}-\d{1,18})\.(\d+)$/.exec(query.cursor ?? '');
  if (query.cursor && !cursor) throw new UserError('cursor is not one that this list gave');
  let [from, unread] = cursor ? [cursor[1] ?? '+', Number(cursor[2])] : ['+', 0];
  const items: HistoryEvent[] = [];
  if (from === IN_JOURNAL) return goOnInJournal(store, query, items, unread);
  for (;;) {
    const args = [from, '-', ENTRIES_PER_READ, query.hint ?? ''];
    const reply = await store.script(READ, [store.key('history')], args);
    const [last, count, entries] = reply as [string, number, [string, string][]];
    for (const [id, json] of entries) {
      const events = JSON.parse(json) as HistoryEvent[];
      for (let left = id === from ? Math.min(unread, events.length) : events.length; left > 0; left--) {
        const event = events[left - 1];
        if (!event || !query.matches(event)) continue;
        if (items.length === query.limit) return { items, next: `${id}.${left}` };
        items.push(event);
      }
    }
    if (count < ENTRIES_PER_READ) return goOnInJournal(store, query, items);
    [from, unread] = [last, 0];
  }
}
