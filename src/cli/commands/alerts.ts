import type { Command } from 'commander';
import { ALERT_ID, checkPath } from '../../model/check.js';
import { isGroupId } from '../../model/group.js';
import { UserError } from '../../lib/errors.js';
import type { AlertView } from '../../views/alerts.js';
import {
  acknowledgeMatching,
  filterOptions,
  filtersOf,
  selectionOf,
  type Filters,
} from '../alert-selection.js';
import { connectDaemon, daemonOptions, type DaemonClient } from '../client.js';
import { age, fetchList, listOptions, printList, searchOf, timeLeft, type Columns } from '../lists.js';
import { printJson, printLine } from '../print.js';
import { signatureOf, signatureOptions, type Signature } from '../signature.js';

const SHORTEST_ID_PREFIX = 4;

export function describeState({
  state,
  mute,
  pending,
  acknowledgement,
  resolvedAtProvider,
}: AlertView): string {
  if (mute) return `muted (${mute.type})`;
  if (state === 'pending' && pending) return `pending (${timeLeft(pending.at)} left)`;
  if (resolvedAtProvider) return `${state} (resolved in ${resolvedAtProvider.notifier})`;
  if (state === 'acknowledged' && acknowledgement?.author) return `acknowledged by ${acknowledgement.author}`;
  return pending ? `${state} (${pending.status} in ${timeLeft(pending.at)})` : state;
}

/** The columns of `tocsin alerts` and `tocsin checks` alike. `more` go before those that name the check. */
export function commonColumns<Item extends AlertView>(
  alerts: readonly Item[],
  more?: Columns<Item>,
): Columns<Item> {
  const severalDatacenters = new Set(alerts.map(({ datacenter }) => datacenter)).size > 1;
  return {
    id: ({ id }) => id,
    status: ({ status }) => status,
    state: describeState,
    for: ({ since }) => age(since),
    ...more,
    ...(severalDatacenters && { dc: ({ datacenter }) => datacenter }),
    check: checkPath,
  };
}

function columnsFor(alerts: readonly AlertView[]): Columns<AlertView> {
  return {
    ...commonColumns(alerts),
    ...(alerts.some(({ groups }) => groups) && { group: ({ groups }) => groups?.[0]?.name }),
    output: ({ output }) => output.trim().split(/\r?\n/, 1).join(),
  };
}

/** By its path, or by the start of its id. */
function isCalled(alert: AlertView, name: string): boolean {
  return checkPath(alert) === name || (name.length >= SHORTEST_ID_PREFIX && alert.id.startsWith(name));
}

/** The items of a list that go by this name. */
export async function findCalled(daemon: DaemonClient, path: string, name: string): Promise<AlertView[]> {
  const { items } = await fetchList<AlertView>(daemon, path, { q: name.split('/').findLast(Boolean) });
  return items.filter((item) => isCalled(item, name));
}

/** No loose search here: acknowledging the wrong alert would stop its escalation. */
async function findId(daemon: DaemonClient, name: string): Promise<string> {
  if (ALERT_ID.test(name) || isGroupId(name)) return name;
  const found = await findCalled(daemon, '/v1/alerts', name);
  const [alert, another] = found;
  if (!alert) throw new UserError(`no alert is called "${name}"; give an ID or a CHECK from "tocsin alerts"`);
  if (another)
    throw new UserError(`"${name}" fits ${found.length} alerts; give a whole ID from "tocsin alerts"`);
  return alert.id;
}

function describeAnswered(alert: AlertView, id: string): string {
  const group = alert.groups?.find((one) => one.id === id);
  if (group) return `the group ${group.name}`;
  return checkPath(alert) + (alert.groups ? ' with its group' : '');
}

export function register(program: Command): void {
  filterOptions(listOptions(program.command('alerts')))
    .description('list failing checks, those that need a person first')
    .argument('[words...]', 'text to look for in names, tags, labels and output, or terms such as team=pay')
    .option('--state <states>', 'firing, pending, acknowledged or muted')
    .option('--silence <id>', 'only what this silence hides')
    .action((words: string[], options: Filters & { state?: string; silence?: string }, command: Command) => {
      const query = {
        ...filtersOf(options),
        state: options.state,
        silence: options.silence,
        q: searchOf(words),
      };
      const empty = Object.values(query).some(Boolean) ? 'No alert matches.' : 'No check is failing.';
      return printList<AlertView>(command, { path: '/v1/alerts', query, empty, columns: columnsFor });
    });

  filterOptions(signatureOptions(daemonOptions(program.command('ack'))))
    .description('stop reminders and escalation until the alert recovers or gets worse')
    .argument(
      '[alerts...]',
      'from `tocsin alerts`: an ID, the start of one, a CHECK, or terms such as team=pay',
    )
    .action(async (names: string[], signature: Signature & Filters, command: Command) => {
      const daemon = connectDaemon(command);
      const query = selectionOf(names, signature);
      if (query) return acknowledgeMatching(daemon, query, signature);
      for (const id of await Promise.all(names.map((name) => findId(daemon, name)))) {
        const alert = await daemon.request<AlertView>('POST', `/v1/alerts/${id}/ack`, signatureOf(signature));
        const { endsAt } = alert.acknowledgement ?? {};
        const limit = endsAt ? `, for at most ${timeLeft(endsAt)}` : '';
        if (daemon.json) printJson(alert);
        else
          printLine(`Acknowledged ${describeAnswered(alert, id)}, until it recovers or gets worse${limit}.`);
      }
    });

  daemonOptions(program.command('unack'))
    .description('end an acknowledgement, so that the alert pages again')
    .argument('<alerts...>', 'from `tocsin alerts`: an ID, the start of one, or a CHECK')
    .option('--author <name>', 'who did it (default: $USER)')
    .action(async (names: string[], signature: Signature, command: Command) => {
      const daemon = connectDaemon(command);
      const query = new URLSearchParams({ author: signatureOf(signature).author ?? '' }).toString();
      for (const id of await Promise.all(names.map((name) => findId(daemon, name)))) {
        const alert = await daemon.request<AlertView>('DELETE', `/v1/alerts/${id}/ack?${query}`);
        if (daemon.json) printJson(alert);
        else printLine(`Ended the acknowledgement of ${describeAnswered(alert, id)}.`);
      }
    });
}
