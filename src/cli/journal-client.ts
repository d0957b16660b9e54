/** What `replay` and `report` share. */
import type { Command } from 'commander';
import { formatDuration, HOUR } from '../lib/duration.js';
import type { ReplayView } from '../views/journal.js';
import { daemonClient, type DaemonTarget } from './client.js';
import { printNotes } from './config-client.js';
import { localTime } from './lists.js';
import { printLine } from './print.js';
import { readSpan } from './times.js';

interface Flags extends DaemonTarget {
  since: string;
  until?: string;
  limit: string;
  json?: boolean;
}

/** A long journal may take the daemon longer than other commands wait. */
export function journalClient(command: Command) {
  const { alertAddr, token, json = false, limit, ...flags } = command.opts<Flags>();
  const [since, until] = readSpan('past', ['--since', flags.since], ['--until', flags.until]);
  return {
    daemon: daemonClient({ alertAddr, token, timeoutMs: HOUR }),
    json,
    asked: { since, until, limit },
  };
}

export function printSpan(
  what: string,
  span: Pick<ReplayView, 'since' | 'until' | 'journalSince' | 'warning'>,
): void {
  const { since, until, journalSince, warning } = span;
  const length = formatDuration(Date.parse(until) - Date.parse(since));
  printLine(
    `${what} in the ${length} from ${localTime(since)}. The journal reaches back to ${localTime(journalSince)}.`,
  );
  if (warning) printNotes([`warning: ${warning}`]);
}
