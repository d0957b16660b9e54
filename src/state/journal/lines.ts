/** An entry is one line: a letter for its kind, its time in base 36, and a few words. Most take 13 bytes. */
import type { Status } from '../../model/check.js';
import type { FormerTraits, JournalEntry, JournalNote, SeenState } from '../../model/journal.js';

const STATES: Record<string, SeenState | undefined> = {
  p: 'passing',
  w: 'warning',
  c: 'critical',
  a: 'absent',
  n: 'none',
};

const short = (time: number) => Math.round(time).toString(36);

/** The entries of a commit share their time, which is slow to put into base 36. */
let latest = { time: NaN, text: '' };

export function lineOf(entry: JournalEntry): string {
  if (entry.at !== latest.time) latest = { time: entry.at, text: short(entry.at) };
  const at = latest.text;
  switch (entry.kind) {
    case 'change':
      return `c${at} ${entry.announced ? 't' : entry.from.charAt(0)}${entry.unlisted ? 'u' : entry.to.charAt(0)}${entry.was ? JSON.stringify(entry.was) : ''}\n`;
    case 'left':
      return `l${at} ${JSON.stringify(entry.was)}\n`;
    case 'opened':
      return `o${at} ${entry.status.charAt(0)}${short(entry.at - entry.since)}\n`;
    case 'closed':
      return `e${at} ${short(entry.at - entry.since)}\n`;
    case 'paged':
      return `p${at} ${entry.status.charAt(0)}${entry.shared ?? ''}${JSON.stringify(entry.destination)}\n`;
    case 'acknowledged':
      return `a${at} ${entry.author === undefined ? '' : JSON.stringify(entry.author)}\n`;
    case 'unacknowledged':
      return `u${at} \n`;
    case 'cut':
      return `x${at} \n`;
    case 'silence':
      return `s${at} ${entry.json}\n`;
  }
}

/** As one commit stores them: each line begins with its track's id. */
export function packNotes(notes: readonly JournalNote[]): string {
  let text = '';
  for (const { id, entry } of notes) text += `${id} ${lineOf(entry)}`;
  return text;
}

function entryOf(letter: string, at: number, rest: string): JournalEntry | undefined {
  const state = STATES[rest.charAt(0)] ?? 'none';
  switch (letter) {
    case 'c': {
      const was = rest.length > 2 ? (JSON.parse(rest.slice(2)) as FormerTraits) : undefined;
      if (rest.charAt(1) === 'u') return { at, kind: 'change', from: state, to: 'absent', unlisted: true };
      const to = STATES[rest.charAt(1)] ?? 'none';
      if (rest.charAt(0) === 't') return { at, kind: 'change', from: 'none', to, announced: true };
      return { at, kind: 'change', from: state, to, was };
    }
    case 'l':
      return { at, kind: 'left', was: JSON.parse(rest) as FormerTraits };
    case 'o':
      return { at, kind: 'opened', status: state as Status, since: at - parseInt(rest.slice(1), 36) };
    case 'e':
      return { at, kind: 'closed', since: at - parseInt(rest, 36) };
    case 'p': {
      const quote = rest.indexOf('"');
      const destination = JSON.parse(rest.slice(quote)) as string;
      const shared = rest.slice(1, quote) || undefined;
      return { at, kind: 'paged', status: state as Status, destination, shared };
    }
    case 'a':
      return { at, kind: 'acknowledged', author: rest ? (JSON.parse(rest) as string) : undefined };
    case 'u':
      return { at, kind: 'unacknowledged' };
    case 'x':
      return { at, kind: 'cut' };
    case 's':
      return { at, kind: 'silence', json: rest };
    default:
      return undefined;
  }
}

/** It passes over kinds that it does not know, which a newer instance may have written. */
export function parseTrack(text: string): JournalEntry[] {
  const track: JournalEntry[] = [];
  for (let start = 0, end; (end = text.indexOf('\n', start)) !== -1; start = end + 1) {
    const gap = text.indexOf(' ', start);
    const at = parseInt(text.slice(start + 1, gap), 36);
    const entry = entryOf(text.charAt(start), at, text.slice(gap + 1, end));
    if (entry) track.push(entry);
  }
  return track;
}
