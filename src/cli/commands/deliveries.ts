import type { Command } from 'commander';
import { counted } from '../../lib/counted.js';
import { UserError } from '../../lib/errors.js';
import type { DeliveryView } from '../../views/deliveries.js';
import { connectDaemon, daemonOptions } from '../client.js';
import { age, defaultList, printList, timeLeft } from '../lists.js';
import { printJson, printLine } from '../print.js';

export function register(program: Command): void {
  const deliveries = program.command('deliveries').description('list deliveries, and retry dead letters');

  defaultList(deliveries)
    .description('list dead, retrying and waiting deliveries, then those delivered lately')
    .option('--state <states>', 'dead, retrying, waiting or delivered')
    .option('--notifier <name>', "only this notifier's")
    .option('--alert <id>', "only this alert's")
    .action(({ state, notifier, alert }: Record<string, string | undefined>, command: Command) =>
      printList<DeliveryView>(command, {
        path: '/v1/deliveries',
        query: { state, notifier, alert },
        empty: (state ?? notifier ?? alert) ? 'No delivery matches.' : 'There are no deliveries.',
        columns: {
          id: ({ id }) => id,
          state: (delivery) => delivery.state,
          notifier: (delivery) => delivery.notifier,
          kind: ({ kind }) => kind,
          check: ({ subject }) => subject,
          age: ({ at }) => age(at),
          tries: ({ attempts }) => attempts,
          next: ({ nextAttemptAt }) => nextAttemptAt && `in ${timeLeft(nextAttemptAt)}`,
          error: ({ error }) => error,
        },
      }),
    );

  daemonOptions(deliveries.command('retry'))
    .description('send a dead letter again, or end the wait for a retry')
    .argument('[id]', 'from `tocsin deliveries`')
    .option('--all', 'every dead letter')
    .option('--notifier <name>', "with --all, only this notifier's")
    .action(
      async (id: string | undefined, options: { all?: boolean; notifier?: string }, command: Command) => {
        if ((id === undefined) !== (options.all === true))
          throw new UserError('give either the id of a delivery or --all');
        const daemon = connectDaemon(command);
        const path =
          id === undefined ? '/v1/deliveries/retry' : `/v1/deliveries/${encodeURIComponent(id)}/retry`;
        const reply = await daemon.request<{ retried: number }>('POST', path, { notifier: options.notifier });
        if (daemon.json) printJson(reply);
        else if (reply.retried === 0) printLine('There is no dead letter to retry.');
        else printLine(`Queued ${counted(reply.retried, 'delivery', 'deliveries')} again.`);
      },
    );
}
