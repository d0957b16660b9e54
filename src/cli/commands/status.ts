import type { Command } from 'commander';
import type { StatusView } from '../../views/status.js';
import { connectDaemon, daemonOptions } from '../client.js';
import { age } from '../lists.js';
import { printJson, printLine, printTable } from '../print.js';

const counts = (byName: Record<string, number>) =>
  Object.entries(byName)
    .map(([name, count]) => `${count} ${name}`)
    .join(', ');

export function register(program: Command): void {
  daemonOptions(program.command('status'))
    .description('show checks, alerts, deliveries, and the health of sources and notifiers')
    .action(async (_, command: Command) => {
      const daemon = connectDaemon(command);
      const status = await daemon.request<StatusView>('GET', '/v1/status');
      if (daemon.json) return printJson(status);
      printLine(`Tocsin ${status.version}, role ${status.role}, namespace ${status.namespace}`);
      printLine(`Checks:      ${counts(status.checks)}`);
      printLine(`Alerts:      ${counts(status.alerts)}`);
      printLine(`Deliveries:  ${counts(status.deliveries)}`);
      printLine(`Silences:    ${status.silences}`);
      for (const { name, stale, lastReadAt, error } of status.sources) {
        printLine(
          `Source:      ${name}${stale ? ' is STALE' : ''}, read ${age(lastReadAt)} ago${error ? `: ${error}` : ''}`,
        );
      }
      printLine();
      printTable(
        ['notifier', 'type', 'state', 'waiting', 'dead', 'last success', 'error'],
        status.notifiers.map(({ name, type, state, waiting, retrying, dead, lastSuccessAt, error }) => [
          name,
          type,
          state,
          waiting + retrying,
          dead,
          lastSuccessAt && `${age(lastSuccessAt)} ago`,
          error,
        ]),
      );
    });
}
