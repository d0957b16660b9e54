import type { Command } from 'commander';
import { UserError } from '../../model/errors.js';
import type { DeliveryView } from '../../views/deliveries.js';
import { connectDaemon, daemonOptions } from '../client.js';
import { age, listOptions, printList } from '../lists.js';
import { printJson, printLine } from '../print.js';

export function register(program: Command): void {
  const deliveries = program.command('deliveries').description('list deliveries, and retry dead letters');

  listOptions(deliveries.command('list', { isDefault: true }))
    .description('list dead, retrying and waiting deliveries, then those delivered lately')
    .option('--state <states>', 'dead, retrying, waiting or delivered')
    .option('--notifier <name>', "only this notifier's")
    .action(({ state, notifier }: Record<string, string | undefined>, command: Command) =>
      printList<DeliveryView>(command, {
        path: '/v1/deliveries',
        query: { state, notifier },
        empty: 'There are no such deliveries.',
        columns: {
          id: ({ id }) => id,
          state: (delivery) => delivery.state,
          notifier: (delivery) => delivery.notifier,
          kind: ({ kind }) => kind,
          check: ({ subject }) => subject,
          age: ({ at }) => age(at),
          tries: ({ attempts }) => attempts,
          error: ({ error }) => error,
        },
      }),
    );

  daemonOptions(deliveries.command('retry'))
    .description('send a dead letter again, or end the wait for a retry')
    .argument('[id]', 'from `tocsin deliveries`')
    .option('--all', 'every dead letter')
    .action(async (id: string | undefined, { all }: { all?: boolean }, command: Command) => {
      if ((id === undefined) !== (all === true))
        throw new UserError('give either the id of a delivery or --all');
      const daemon = connectDaemon(command);
      const path =
        id === undefined ? '/v1/deliveries/retry' : `/v1/deliveries/${encodeURIComponent(id)}/retry`;
      const reply = await daemon.request<{ retried: number }>('POST', path);
      if (daemon.json) printJson(reply);
      else printLine(`Queued again: ${reply.retried}`);
    });
}
