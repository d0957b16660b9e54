/** What the commands that list things share. */
import { InvalidArgumentError, type Command } from 'commander';
import { formatDuration, MINUTE, SECOND } from '../lib/duration.js';
import { UserError } from '../lib/errors.js';
import { connectDaemon, daemonOptions, type DaemonClient } from './client.js';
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

/** A group's `list`, which also runs when no command is named, and so meets every mistyped one. */
export function defaultList(group: Command): Command {
  return listOptions(group.command('list', { isDefault: true }))
    .allowExcessArguments()
    .allowUnknownOption()
    .hook('preAction', ({ args: [stray] }) => {
      if (stray === undefined) return;
      if (stray.startsWith('-')) throw new UserError(`unknown option '${stray.split('=', 1).join()}'`);
      const names = group.commands.map((command) => command.name()).join('|');
      throw new UserError(`"${stray}" is not a command; write tocsin ${group.name()} ${names} first`);
    });
}

const roughly = (ms: number) => formatDuration(Math.max(1, Math.round(ms / SECOND)) * SECOND);
export const age = (time: string) => roughly(Date.now() - Date.parse(time));
export const timeLeft = (time: string) => roughly(Date.parse(time) - Date.now());

/** In this machine's time zone, to the second. */
export function localTime(time: string): string {
  const date = new Date(time);
  const shifted = new Date(date.getTime() - date.getTimezoneOffset() * MINUTE);
  return shifted.toISOString().slice(0, 19).replace('T', ' ');
}

/** The shell has taken the quotes off a term such as `check="Serf Health"`. */
export function searchOf(words: readonly string[]): string {
  return words
    .map((word) => word.replace(/^([\w./-]+(?:=~|!~|!=|==?))([^"=]*\s[^"=]*)$/, '$1"$2"'))
    .join(' ');
}

type Query = Record<string, string | null | undefined>;

export async function fetchList<Item>(daemon: DaemonClient, path: string, query: Query, limit = Infinity) {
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
    if (!Array.isArray(page.items)) throw new UserError('what answers at --alert-addr is not Tocsin');
    list.items.push(...page.items);
    list.next = page.next;
  } while (list.next !== null && list.items.length < limit);
  return list;
}

export function printRow(label: string, text: string): void {
  printLine(`${label}:`.padEnd(13) + text);
}

export type Columns<Item> = Record<string, (item: Item) => Cell>;

/** Leaves out the columns that would be empty. */
export function printColumns<Item>(columns: Columns<Item>, items: readonly Item[]): void {
  const shown = Object.entries(columns).filter(([, cell]) => items.some((item) => (cell(item) ?? '') !== ''));
  printTable(
    shown.map(([heading]) => heading),
    items.map((item) => shown.map(([, cell]) => cell(item))),
  );
}

interface Listing<Item> {
  path: string;
  query?: Query;
  empty: string;
  columns: Columns<Item> | ((items: readonly Item[]) => Columns<Item>);
}

export async function printList<Item>(command: Command, { path, query = {}, empty, columns }: Listing<Item>) {
  const daemon = connectDaemon(command);
  const list = await fetchList<Item>(daemon, path, query, command.opts<{ limit: number }>().limit);
  if (daemon.json) return printJson(list);
  if (list.items.length === 0) return printLine(empty);
  printColumns(typeof columns === 'function' ? columns(list.items) : columns, list.items);
  if (list.next !== null) printLine('There are more; raise --limit to see them.');
}
