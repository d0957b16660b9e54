/** What the commands that list things share. */
import { InvalidArgumentError, type Command } from 'commander';
import { formatDuration } from '../model/duration.js';
import { connectDaemon, daemonOptions } from './client.js';
import { printJson, printLine, printTable, type Cell } from './print.js';

const PAGE_SIZE = 1000;

interface Page<Item> {
  items: Item[];
  next: string | null;
}

function positiveNumber(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Expected a whole number above zero.');
  return Number(text);
}

export function listOptions(command: Command): Command {
  return daemonOptions(command).option('--limit <count>', 'the most rows to show', positiveNumber, 100);
}

export function age(time: string): string {
  return formatDuration(Math.max(1000, Math.round((Date.now() - Date.parse(time)) / 1000) * 1000));
}

export function pathOf({
  node,
  serviceId,
  checkId,
}: {
  node: string;
  serviceId: string;
  checkId: string;
}): string {
  return [node, serviceId, checkId].filter(Boolean).join('/');
}

interface Listing<Item> {
  path: string;
  query?: Record<string, string | undefined>;
  empty: string;
  columns: Record<string, (item: Item) => Cell>;
}

export async function printList<Item>(command: Command, { path, query = {}, empty, columns }: Listing<Item>) {
  const daemon = connectDaemon(command);
  const { limit } = command.opts<{ limit: number }>();
  const list: Page<Item> = { items: [], next: null };
  do {
    const all = {
      ...query,
      limit: String(Math.min(PAGE_SIZE, limit - list.items.length)),
      cursor: list.next,
    };
    const search = new URLSearchParams(
      Object.entries(all).filter((pair): pair is [string, string] => Boolean(pair[1])),
    );
    const page = await daemon.request<Page<Item>>('GET', `${path}?${search.toString()}`);
    list.items.push(...page.items);
    list.next = page.next;
  } while (list.next !== null && list.items.length < limit);

  if (daemon.json) return printJson(list);
  if (list.items.length === 0) return printLine(empty);
  printTable(
    Object.keys(columns),
    list.items.map((item) => Object.values(columns).map((cell) => cell(item))),
  );
  if (list.next !== null) printLine('There are more; raise --limit to see them.');
}
