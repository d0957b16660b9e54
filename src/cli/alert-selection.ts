/** Alerts chosen by what they have in common, and not by name. */
import type { Command } from 'commander';
import type { Acknowledged } from '../http/routes/bulk.js';
import { counted } from '../lib/counted.js';
import { UserError } from '../lib/errors.js';
import { checkPath } from '../model/check.js';
import type { AlertView } from '../views/alerts.js';
import type { connectDaemon } from './client.js';
import { fetchList, searchOf } from './lists.js';
import { printJson, printLine } from './print.js';
import { signatureOf, type Signature } from './signature.js';

const IDS_PER_REQUEST = 10_000;
/** A check's path has slashes before any sign that it may hold. */
const TERM = /^[\w.-]+(?:=~|!~|!=|==?)(.*)$/s;

export type Filters = Partial<Record<'status' | 'dc' | 'node' | 'service' | 'group', string>>;
type Query = Record<string, string | undefined>;

export function filterOptions(command: Command): Command {
  return command
    .option('--status <statuses>', 'warning or critical')
    .option('--dc <name>', "only this datacenter's")
    .option('--node <name>', "only this node's")
    .option('--service <name>', "only this service's")
    .option('--group <id>', "only this group's");
}

export function filtersOf({ status, dc: datacenter, node, service, group }: Filters): Query {
  return { status, datacenter, node, service, group };
}

/** Unset where the words name alerts. */
export function selectionOf(words: readonly string[], options: Filters): Query | undefined {
  const filters = filtersOf(options);
  const values = [...Object.values(filters), ...words.map((word) => TERM.exec(word)?.[1])];
  if (values.every((value) => value === undefined)) {
    if (words.length > 0) return undefined;
    throw new UserError(
      'name an alert from "tocsin alerts", or choose some with --service, --node or field=value',
    );
  }
  if (!words.every((word) => TERM.test(word)))
    throw new UserError('give either alerts by name or filters, not both');
  // An unset shell variable must not acknowledge every alert.
  if (values.includes('')) throw new UserError('a filter has no value');
  return { ...filters, q: searchOf(words) };
}

export async function acknowledgeMatching(
  daemon: ReturnType<typeof connectDaemon>,
  query: Query,
  by: Signature,
): Promise<void> {
  const { items } = await fetchList<AlertView>(daemon, '/v1/alerts', { ...query, state: 'firing' });
  if (items.length === 0) throw new UserError('no firing alert matches');
  const all: Acknowledged = { acknowledged: 0, skipped: [] };
  for (let at = 0; at < items.length; at += IDS_PER_REQUEST) {
    const ids = items.slice(at, at + IDS_PER_REQUEST).map(({ id }) => id);
    const some = await daemon.request<Acknowledged>('POST', '/v1/alerts/ack', { ids, ...signatureOf(by) });
    all.acknowledged += some.acknowledged;
    all.skipped.push(...some.skipped);
  }
  if (daemon.json) return printJson(all);
  const each = all.acknowledged === 1 ? '' : 'each ';
  printLine(`Acknowledged ${counted(all.acknowledged, 'alert')}, ${each}until it recovers or gets worse.`);
  const paths = new Map(items.map((alert) => [alert.id, checkPath(alert)]));
  for (const { id, reason } of all.skipped) printLine(`Left out ${paths.get(id)}: ${reason}.`);
}
