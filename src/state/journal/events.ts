/** The history is one bounded stream, which a flapping check can fill. A check's own track still has the gist. */
import { checkPath } from '../../model/check.js';
import type { HistoryEvent } from '../../model/history.js';
import { isFailing, type JournalEntry } from '../../model/journal.js';
import type { KnownCheck } from '../../model/report.js';
import type { Store } from '../../redis/store.js';
import { parseTrack } from './lines.js';
import { readTracks } from './reader.js';

type Gist = Omit<HistoryEvent, 'at' | 'subject'>;

function gistOf(entry: JournalEntry): Gist | undefined {
  switch (entry.kind) {
    case 'change':
      if (entry.to === 'none') return { type: 'removed' };
      if (entry.to === 'absent') return { type: 'pending', detail: 'absent' };
      return entry.from !== entry.to && (isFailing(entry.from) || isFailing(entry.to))
        ? { type: 'pending', status: entry.to }
        : undefined;
    case 'left':
      return { type: 'removed' };
    case 'opened':
      return { type: 'confirmed', status: entry.status };
    case 'closed':
      return { type: 'confirmed', status: 'passing' };
    case 'paged':
      return {
        type: 'delivered',
        kind: 'problem',
        status: entry.status,
        notifier: entry.destination.split('~', 1)[0],
      };
    case 'acknowledged':
      return { type: 'acknowledged', detail: entry.author && `by ${entry.author}` };
    case 'unacknowledged':
      return { type: 'unacknowledged' };
    default:
      return undefined;
  }
}

/** What a check did before `time`, newest first. */
export async function eventsBefore(
  store: Store,
  { id, check }: KnownCheck,
  time: number,
): Promise<HistoryEvent[]> {
  const [[, lines] = [id, '']] = await readTracks(store, [id]);
  return parseTrack(lines)
    .flatMap((entry) => {
      const gist = entry.at < time && gistOf(entry);
      return gist ? { at: entry.at, subject: checkPath(check), alertId: id, ...gist } : [];
    })
    .reverse();
}
