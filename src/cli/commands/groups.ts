import type { Command } from 'commander';
import type { GroupSummary } from '../../views/groups.js';
import { age, listOptions, printList } from '../lists.js';

export function register(program: Command): void {
  listOptions(program.command('groups'))
    .description('list the groups and storms whose alerts are told as one')
    .action((_, command: Command) =>
      printList<GroupSummary>(command, {
        path: '/v1/groups',
        empty: 'No alert is in a group.',
        columns: {
          id: ({ id }) => id,
          status: ({ status }) => status,
          state: ({ acknowledged }) => (acknowledged ? 'acknowledged' : 'firing'),
          for: ({ since }) => age(since),
          alerts: ({ failing }) => failing,
          group: ({ name }) => name,
          notifiers: ({ notifiers }) => notifiers.join(', '),
        },
      }),
    );
}
