import type { Command } from 'commander';
import type { EventView } from '../../http/routes/history.js';
import { EVENT_TYPES } from '../../model/history.js';
import { listOptions, localTime, printList, type Columns } from '../lists.js';
import { readSpan } from '../times.js';

/** Without the subject, for the events of one check. */
export const EVENT_COLUMNS = {
  time: ({ at }) => localTime(at),
  event: ({ type }) => type,
  what: ({ notifier, kind, status }) => (notifier ? `${kind} to ${notifier}` : status),
  detail: ({ detail }) => detail,
} satisfies Columns<EventView>;

export function register(program: Command): void {
  listOptions(program.command('history'))
    .description('list changes, mutes, acknowledgements, delivery attempts and edits, newest first')
    .argument('[text]', 'text to look for in the check, key or detail')
    .option('--alert <id>', "only this alert's")
    .option('--node <name>', "only this node's")
    .option('--notifier <name>', "only this notifier's")
    .option('--type <types>', `any of ${EVENT_TYPES.join(', ')}`)
    .option('--since <time>', 'a local time such as "2030-01-31 22:00" or 9am, or a duration ago such as 2h')
    .option('--until <time>', 'likewise')
    .action((q: string | undefined, options: Record<string, string | undefined>, command: Command) => {
      const { alert, node, notifier, type } = options;
      const [since, until] = readSpan('past', ['--since', options.since], ['--until', options.until]);
      const { time, event, ...rest } = EVENT_COLUMNS;
      return printList<EventView>(command, {
        path: '/v1/history',
        query: { q, alert, node, notifier, type, since, until },
        empty: 'History holds nothing of the kind.',
        columns: { time, event, subject: ({ subject }) => subject, ...rest },
      });
    });
}
