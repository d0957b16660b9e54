/** `config check`, `export` and `import`. */
import type { Command } from 'commander';
import type { Difference } from '../config/live/batch.js';
import type { Finding } from '../config/finding.js';
import type { ConfigSource } from '../config/import/index.js';
import { fullKey } from '../config/keys/names.js';
import { counted } from '../lib/counted.js';
import { UserError } from '../lib/errors.js';
import { connectDaemon, type DaemonClient } from './client.js';
import { fetchItems, findingLine, printNotes, readInput, sendBatch } from './config-client.js';
import { printJson, printLine } from './print.js';

const SECRET_FLAG = /token|password|redis-url/;
const LONGEST_SHOWN = 100;

async function readSource(file: string): Promise<ConfigSource> {
  const { readConfigSource } = await import('../config/import/index.js');
  const path = file.replace(/^@/, '');
  return readConfigSource(await readInput(path), path === '-' ? 'standard input' : path);
}

/** The flags of `tocsin start` that a file holds, less their secrets. */
function flagAdvice({ flags }: ConfigSource): string[] {
  return Object.entries(flags).map(([name, value]) => {
    if (value === true) return `--${name}`;
    return `--${name}=${SECRET_FLAG.test(name) ? '<as in the file>' : String(value)}`;
  });
}

async function checkSource(source: ConfigSource, file: string): Promise<Finding[]> {
  const { entries, flags, warnings } = source;
  const ofFlags =
    Object.keys(flags).length > 0 ? await (await import('./flag-check.js')).flagFaults(source) : [];
  const { checkEntries } = await import('../config/compile/check.js');
  const fromFile = warnings.map((message): Finding => ({ level: 'warning', key: file, message }));
  return [...ofFlags, ...(await checkEntries(entries)), ...fromFile];
}

export async function check(command: Command, file: string | undefined): Promise<void> {
  const { json, strict } = command.opts<{ json?: boolean; strict?: boolean }>();
  const source = file === undefined ? undefined : await readSource(file);
  const items =
    source && file !== undefined
      ? await checkSource(source, file)
      : (await connectDaemon(command).request<{ items: Finding[] }>('GET', '/v1/config/check')).items;
  const errors = items.filter(({ level }) => level === 'error').length;
  if (errors > 0 || (strict && items.length > 0)) process.exitCode = 1;
  if (json) return printJson({ items, next: null });
  for (const finding of items) printLine(findingLine(finding));
  if (errors === 0) await (await import('./paging-hint.js')).printPagingHint(command, source?.entries);
  const counts = `${counted(errors, 'error')}, ${counted(items.length - errors, 'warning')}.`;
  printLine(items.length === 0 ? 'No problems found.' : counts);
}

export async function exportKeys(command: Command, prefix = ''): Promise<void> {
  const {
    source: wanted,
    format,
    yaml,
  } = command.opts<{ source?: string; format: string; yaml?: boolean }>();
  const all = await fetchItems(connectDaemon(command), { prefix, reveal: 'true' });
  const items = all.filter(({ source }) => (wanted ?? source) === source);
  if (yaml || format === 'yaml') {
    const { toYaml } = await import('./config-yaml.js');
    process.stdout.write(await toYaml(items.map(({ key, value }) => [key, value] as const)));
  } else {
    printJson(
      items.map(({ key, value }) => ({
        key: fullKey(key),
        flags: 0,
        value: Buffer.from(value).toString('base64'),
      })),
    );
  }
}

function oneLine(value = ''): string {
  return value.trim().replace(/\s+/g, ' ') || '""';
}

/** Starts shortly before the value first differs from `other`, so that the two are not cut to look alike. */
function brief(value?: string, other?: string): string {
  const [whole, unlike] = [oneLine(value), oneLine(other)];
  let shared = 0;
  while (shared < whole.length && whole[shared] === unlike[shared]) shared++;
  const skipped = shared - LONGEST_SHOWN / 2;
  const line =
    skipped > LONGEST_SHOWN / 4 ? `…${whole.slice(skipped).replace(/^\p{Surrogate}/u, '')}` : whole;
  return line.length > LONGEST_SHOWN
    ? `${line.slice(0, LONGEST_SHOWN).replace(/\p{Surrogate}$/u, '')}…`
    : line;
}

function differenceLine({ key, action, before, after }: Difference): string {
  if (action === 'delete') return `- ${key}`;
  return action === 'add'
    ? `+ ${key} = ${brief(after)}`
    : `~ ${key} = ${brief(after, before)} (was ${brief(before, after)})`;
}

/** A check in one agent's file must not replace the check of that ID in another's. */
async function besideStoredProbes(source: ConfigSource, daemon: DaemonClient): Promise<ConfigSource> {
  if (source.format !== 'Consul definitions') return source;
  const { placeProbes } = await import('../sources/probes/placement.js');
  const items = await fetchItems(daemon, { prefix: 'probes/', reveal: 'true' });
  const stored = new Map(items.map(({ key, value }) => [key, value]));
  const { entries, warnings } = placeProbes(source.entries, stored);
  return { ...source, entries, warnings: [...source.warnings, ...warnings] };
}

export async function importKeys(command: Command, file: string): Promise<void> {
  const daemon = connectDaemon(command);
  const { dryRun = false, prune = false } = command.opts<{ dryRun?: boolean; prune?: boolean }>();
  const source = await besideStoredProbes(await readSource(file), daemon);
  if (prune && source.entries.size === 0)
    throw new UserError(`${file} holds no keys, so --prune would delete all`);
  const batch = { changes: Array.from(source.entries, ([key, value]) => ({ key, value })), prune };
  // A trial lists every error, where a refusal has room for only a few.
  let result = await sendBatch(daemon, { ...batch, dryRun: true });
  if (!dryRun && result.errors.length === 0) result = await sendBatch(daemon, batch);

  const { applied, difference, errors, warnings } = result;
  const flags = flagAdvice(source);
  if (errors.length > 0) process.exitCode = 1;
  if (daemon.json)
    return printJson({ format: source.format, ...result, fileWarnings: source.warnings, flags });
  if (dryRun || applied) for (const change of difference) printLine(differenceLine(change));
  printNotes([
    ...source.warnings.map((text) => `warning: ${text}`),
    ...[...warnings, ...errors].map(findingLine),
  ]);
  if (errors.length > 0)
    throw new UserError(`nothing was imported: ${counted(errors.length, 'error')} in ${file}`);
  const outcome = `${counted(difference.length, 'key')} ${applied ? 'changed' : 'would change'}`;
  printLine(`Read ${counted(source.entries.size, 'key')} (${source.format}); ${outcome}.`);
  if (flags.length > 0)
    printLine(`The file also holds flags. Start Tocsin with: tocsin start ${flags.join(' ')}`);
}
