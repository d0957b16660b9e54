import type { Command } from 'commander';
import type { AlertView } from '../../views/alerts.js';
import { connectDaemon, daemonOptions } from '../client.js';
import { age, listOptions, pathOf, printList } from '../lists.js';
import { printJson, printLine } from '../print.js';
import { signatureOf, signatureOptions, type Signature } from '../signature.js';

export function register(program: Command): void {
  listOptions(program.command('alerts'))
    .description('list failing checks, those that need a person first')
    .argument('[words...]', 'text to look for in names, tags, labels and output')
    .option('--state <states>', 'firing, pending, acknowledged or muted')
    .option('--status <statuses>', 'warning or critical')
    .action((words: string[], { state, status }: Record<string, string | undefined>, command: Command) =>
      printList<AlertView>(command, {
        path: '/v1/alerts',
        query: { state, status, q: words.join(' ') },
        empty: words.length > 0 || state || status ? 'No alert matches.' : 'No check is failing.',
        columns: {
          id: ({ id }) => id,
          status: (alert) => alert.status,
          state: ({ state, mute }) => (mute ? `muted (${mute.type})` : state),
          for: ({ since }) => age(since),
          check: pathOf,
          output: ({ output }) => output,
        },
      }),
    );

  signatureOptions(daemonOptions(program.command('ack')))
    .description('stop reminders and escalation until the alert recovers or gets worse')
    .argument('<ids...>', 'from `tocsin alerts`')
    .action(async (ids: string[], signature: Signature, command: Command) => {
      const daemon = connectDaemon(command);
      for (const id of ids) {
        const path = `/v1/alerts/${encodeURIComponent(id)}/ack`;
        const alert = await daemon.request<AlertView>('POST', path, signatureOf(signature));
        if (daemon.json) printJson(alert);
        else printLine(`Acknowledged ${pathOf(alert)}`);
      }
    });
}
