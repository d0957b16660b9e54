/** Decides what a track keeps. */
import { startOfStory, type JournalEntry, type Track } from '../../model/journal.js';
import { lineOf, parseTrack } from './lines.js';

/** A track that is cut gets room to grow, so that it is not cut again at each change. */
const SHARE_KEPT = 0.75;
const MOST_OF_AN_ALERT = 20;

/** How the alert that is still open began, whom it paged and who took it, as far as that lies before `end`. */
function storyOfOpenAlert(track: Track, end: number): JournalEntry[] {
  const opened = track.findLastIndex(({ kind }) => kind === 'opened' || kind === 'closed');
  if (track[opened]?.kind !== 'opened' || opened >= end) return [];
  const cause = track.slice(0, opened).findLast(({ kind }) => kind === 'change');
  const [first, ...later] = track
    .slice(opened, end)
    .filter(({ kind }) => kind !== 'change' && kind !== 'cut');
  const half = MOST_OF_AN_ALERT / 2;
  const rest = later.filter((_, index) => index < half || index >= later.length - half);
  return [cause, first, ...rest].filter((entry) => entry !== undefined);
}

function cutTo(track: Track, bytes: number): Track {
  let start = track.length;
  for (const entry of track.toReversed()) {
    bytes -= Buffer.byteLength(lineOf(entry));
    if (bytes < 0 && start < track.length) break;
    start--;
  }
  if (start === 0) return track;
  const cut: JournalEntry = { kind: 'cut', at: track[start]?.at ?? 0 };
  return [...storyOfOpenAlert(track, start), cut, ...track.slice(start)];
}

/** Drops what was over by `cutoff`, and then the oldest changes of a track that is longer than `mostBytes`. */
export function trimmed(lines: string, cutoff: number, mostBytes: number): string {
  const [first] = parseTrack(lines.slice(0, lines.indexOf('\n') + 1));
  const isLong = Buffer.byteLength(lines) > mostBytes;
  if (!isLong && (first?.at ?? cutoff) >= cutoff) return lines;
  const track = parseTrack(lines);
  const recent = track.slice(startOfStory(track, cutoff));
  return (isLong ? cutTo(recent, mostBytes * SHARE_KEPT) : recent).map(lineOf).join('');
}

/** The length to which the longest tracks must be cut for all to fit, so that the short ones lose nothing. */
export function fairLength(lengths: readonly number[], budget: number): number {
  let left = budget;
  for (const [index, length] of Float64Array.from(lengths).sort().entries()) {
    const share = left / (lengths.length - index);
    if (length > share) return Math.floor(share);
    left -= length;
  }
  return Infinity;
}
