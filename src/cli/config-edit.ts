/** `config get`, `set`, `delete` and `list`. */
import type { Command } from 'commander';
import type { BatchResult } from '../config/live/batch.js';
import type { Catalog } from '../config/keys/catalog.js';
import { didYouMean, nearest, shortKey } from '../config/keys/names.js';
import { counted } from '../lib/counted.js';
import { UserError } from '../lib/errors.js';
import { decodeText } from '../lib/json.js';
import { isLegacyText } from '../lib/legacy-text.js';
import { connectDaemon, type DaemonClient } from './client.js';
import { fetchItems, findingLine, printNotes, readInput, sendBatch } from './config-client.js';
import { printRouteCounts } from './match-count.js';
import { printJson, printLine, printTable } from './print.js';

async function explainUnset(daemon: DaemonClient, key: string): Promise<string> {
  const { keys, notifiers } = await daemon.request<Catalog>('GET', '/v1/config/schema');
  const settings = notifiers.flatMap(({ type, settings }) =>
    settings.map((setting) => ({ ...setting, key: `notifiers/${type}/${setting.key}` })),
  );
  const known = [...keys, ...settings].find((entry) => entry.key === key);
  if (known) return known.default === undefined ? '' : `; its default is ${known.default}`;
  const stored = (await fetchItems(daemon, {})).map((item) => item.key);
  return didYouMean(nearest(key, stored));
}

export async function getKey(command: Command, written: string): Promise<void> {
  const daemon = connectDaemon(command);
  const key = shortKey(written);
  const [item] = await fetchItems(daemon, { key, reveal: 'true' });
  if (!item) throw new UserError(`${key} is not set${await explainUnset(daemon, key)}`);
  if (daemon.json) printJson(item);
  else process.stdout.write(item.value.endsWith('\n') ? item.value : `${item.value}\n`);
}

function report(json: boolean, result: BatchResult, summary: string): void {
  if (json) return printJson(result);
  printLine(summary);
  printNotes(result.warnings.map(findingLine));
}

async function valueFrom(key: string, argument: string | undefined): Promise<string> {
  if (argument === undefined) {
    if (key.startsWith('checks/blacklist/') && key.split('/').length > 3) return '';
    throw new UserError(`${key} needs a value: the text itself, - for standard input, or @path`);
  }
  if (argument.startsWith('@@')) return argument.slice(1);
  if (argument !== '-' && !argument.startsWith('@')) return argument;
  const bytes = await (argument === '-' ? readInput(argument) : readValueFile(key, argument.slice(1)));
  if (isLegacyText(bytes))
    throw new UserError(`${key}: the value is not UTF-8 or UTF-16 text; save it as UTF-8`);
  return decodeText(bytes);
}

async function readValueFile(key: string, path: string): Promise<Buffer> {
  try {
    return await readInput(path);
  } catch (error) {
    // It may be a password, or a Slack user, that starts with @.
    if (!(error instanceof UserError)) throw error;
    throw new UserError(`${key}: cannot read the file after @; write @@ for a value that starts with @`);
  }
}

export async function setKey(command: Command, written: string, argument: string | undefined): Promise<void> {
  const daemon = connectDaemon(command);
  const key = shortKey(written);
  const value = await valueFrom(key, argument);
  const result = await sendBatch(daemon, { changes: [{ key, value }] });
  report(
    daemon.json,
    result,
    result.difference.length > 0 ? `Set ${key}.` : `${key} already has this value.`,
  );
  if (key === 'routes' && !daemon.json) await printRouteCounts(daemon, value);
}

export async function deleteKey(command: Command, written: string): Promise<void> {
  const daemon = connectDaemon(command);
  const { recurse } = command.opts<{ recurse?: boolean }>();
  // An unset shell variable must not delete everything.
  if (written === '') throw new UserError('the key is empty');
  const keys = recurse ? (await fetchItems(daemon, { prefix: written })).map(({ key }) => key) : [written];
  const result = await sendBatch(daemon, { changes: keys.map((key) => ({ key, value: null })) });
  const [first, ...rest] = result.difference;
  const what = rest.length > 0 ? counted(rest.length + 1, 'key') : first?.key;
  report(daemon.json, result, what === undefined ? 'Nothing to delete.' : `Deleted ${what}.`);
}

export async function listKeys(command: Command, prefix = ''): Promise<void> {
  const daemon = connectDaemon(command);
  const { reveal = false } = command.opts<{ reveal?: boolean }>();
  const items = await fetchItems(daemon, { prefix, reveal: String(reveal) });
  if (daemon.json) return printJson({ items, next: null });
  if (items.length === 0)
    return printLine(prefix ? `No key starts with ${prefix}.` : 'No key is set, so the defaults apply.');
  const rows = items.map(({ key, source, value }) => [key, source, value.replace(/\s*\n\s*/g, ' ')]);
  printTable(['key', 'source', 'value'], rows);
}
