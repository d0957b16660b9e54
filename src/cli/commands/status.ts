import type { Command } from 'commander';
import type { StatusView } from '../../views/status.js';
import { connectDaemon, daemonOptions } from '../client.js';
import { age, printColumns, printRow } from '../lists.js';
import { printJson, printLine } from '../print.js';

const counts = (byName: Record<string, number>) =>
  Object.entries(byName)
    .flatMap(([name, count]) => (count > 0 ? `${count} ${name}` : []))
    .join(', ');

const firstWord = (text: string) => text.split(' ', 1)[0];

/** What keeps alerts from arriving. */
export function troubles(
  { sources, notifiers, problems = [] }: StatusView,
  matters: (notifier: string) => boolean = () => true,
): string[] {
  const blind = sources
    .filter(({ stale, error }) => stale || error)
    .map(({ name, error = 'its view is stale' }) => `${name} cannot be read in full: ${error}`);
  const broken = notifiers
    .filter(({ name, state, error }) => state !== 'ok' && error !== undefined && matters(name))
    .map(({ name, state, error }) => `${name} is ${state}: ${error}`);
  const none = notifiers.every(({ state }) => state === 'disabled') ? ['no notifier is enabled'] : [];
  // The lines above say more of a source or a notifier than its problem does.
  const isSaid = (message: string) =>
    [...blind, ...broken].some((line) => firstWord(line) === firstWord(message));
  const others = problems.map(({ message }) => message);
  return [...blind, ...broken, ...none, ...others.filter((message) => !isSaid(message))];
}

function print(status: StatusView): void {
  // A daemon of an older version gives no hints, and no problems.
  const { hints = [] } = status;
  printLine(`Tocsin ${status.version}, role ${status.role}, namespace ${status.namespace}`);
  printLine();
  printRow('Checks', counts(status.checks) || 'none yet');
  printRow('Alerts', counts(status.alerts) || 'none');
  printRow('Deliveries', counts(status.deliveries) || 'none open');
  printRow('Silences', String(status.silences || 'none'));
  // A stale source may never have been read: its `lastReadAt` is then when watching began.
  for (const { name, lastReadAt, stale } of status.sources)
    printRow(
      'Source',
      `${name}, ${stale ? `not read for ${age(lastReadAt)}` : `read ${age(lastReadAt)} ago`}`,
    );
  for (const trouble of troubles(status)) printRow('WARNING', trouble);
  for (const hint of hints) printRow('Note', hint);
  printLine();
  printColumns(
    {
      notifier: ({ name }) => name,
      type: ({ type }) => type,
      state: ({ state }) => state,
      queued: ({ waiting, retrying }) => waiting + retrying,
      dead: ({ dead }) => dead,
      'last success': ({ lastSuccessAt }) => lastSuccessAt && `${age(lastSuccessAt)} ago`,
    },
    status.notifiers,
  );
}

export function register(program: Command): void {
  daemonOptions(program.command('status'))
    .description('show checks, alerts, deliveries, and the health of sources and notifiers')
    .action(async (_, command: Command) => {
      const daemon = connectDaemon(command);
      const status = await daemon.request<StatusView>('GET', '/v1/status');
      if (daemon.json) printJson(status);
      else print(status);
    });
}
