import type { Command } from 'commander';
import type { EventView } from '../../http/routes/history.js';
import { listOptions, printList } from '../lists.js';

export function register(program: Command): void {
  listOptions(program.command('history'))
    .description('list changes, mutes, acknowledgements, delivery attempts and edits, newest first')
    .argument('[text]', 'text to look for in the check, key or detail')
    .option('--alert <id>', "only this alert's")
    .option('--type <types>', 'such as confirmed, delivered, failed or configured')
    .option('--since <time>', 'a time in RFC 3339, or a duration ago such as 2h')
    .action(
      (q: string | undefined, { alert, type, since }: Record<string, string | undefined>, command: Command) =>
        printList<EventView>(command, {
          path: '/v1/history',
          query: { q, alert, type, since },
          empty: 'History holds nothing of the kind.',
          columns: {
            time: ({ at }) => at,
            event: (event) => event.type,
            subject: ({ subject }) => subject,
            what: ({ notifier, kind, status }) => (notifier ? `${kind} to ${notifier}` : status),
            detail: ({ detail }) => detail,
          },
        }),
    );
}
