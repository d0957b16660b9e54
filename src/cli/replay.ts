/** `tocsin replay`. Each file is a configuration or a scenario, and its content tells which. */
import type { Command } from 'commander';
import { parseDocument } from '../config/import/document.js';
import { readConfigSource, type ConfigSource } from '../config/import/index.js';
import { shortKey } from '../config/keys/names.js';
import { counted } from '../lib/counted.js';
import { formatDuration } from '../lib/duration.js';
import { naming, UserError } from '../lib/errors.js';
import { isScenario } from '../replay/scenario/read.js';
import type { PageView, ReplayView } from '../views/journal.js';
import { findingLine, printNotes, readInput } from './config-client.js';
import { journalClient, printSpan } from './journal-client.js';
import { localTime, printColumns } from './lists.js';
import { printJson, printLine, printTable } from './print.js';
import type { ScenarioFile } from './scenarios.js';

function editsOf({ set = [], unset = [] }: { set?: string[]; unset?: string[] }): Map<string, string | null> {
  const edits = new Map<string, string | null>(unset.map((key) => [shortKey(key), null]));
  for (const pair of set) {
    const [, key, value] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
    if (key === undefined || value === undefined)
      throw new UserError('--set takes key=value, as in --set checks/change-threshold=2m');
    edits.set(shortKey(key.trim()), value);
  }
  return edits;
}

async function readFiles(paths: readonly string[]) {
  const scenarios: ScenarioFile[] = [];
  let source: ConfigSource | undefined;
  for (const path of paths) {
    const [bytes, name] = [await readInput(path), path === '-' ? 'standard input' : path];
    const { value, warnings = [] } = await naming(name, () => parseDocument(bytes, name));
    if (isScenario(value)) scenarios.push({ path, name, document: value });
    else if (source)
      throw new UserError(`${name} is a second configuration; a scenario has events and expect`);
    else source = await readConfigSource(bytes, name);
    printNotes(
      (isScenario(value) ? warnings : (source?.warnings ?? [])).map((text) => `warning: ${name}: ${text}`),
    );
  }
  return { scenarios, source };
}

function printPages(heading: string, pages: readonly PageView[], total: number): void {
  if (total === 0) return;
  printLine();
  printLine(`${counted(total, 'page')} ${heading}:`);
  printColumns<PageView>(
    {
      time: ({ at }) => localTime(at),
      destination: ({ destination }) => destination,
      status: ({ status }) => status,
      check: ({ subject, alerts }) => (alerts > 1 ? `${subject} and ${alerts - 1} more` : subject),
    },
    pages,
  );
  if (total > pages.length) printLine('There are more; raise --limit to see them.');
}

function printReplay(view: ReplayView, hasProposal: boolean): void {
  const { current, proposed } = view;
  printNotes(view.warnings.map(findingLine));
  printSpan(`Replayed ${counted(view.changes, 'change')}`, view);
  printLine();
  const sides = hasProposal ? [current, proposed] : [current];
  const destinations = [...new Set(sides.flatMap(({ byDestination }) => Object.keys(byDestination)))].sort();
  printTable(hasProposal ? ['destination', 'current', 'proposed'] : ['destination', 'pages'], [
    ...destinations.map((name) => [
      name,
      ...sides.map(({ byDestination }) => new Map(Object.entries(byDestination)).get(name) ?? 0),
    ]),
    ['all', ...sides.map(({ pages }) => pages)],
  ]);
  printLine();
  if (!hasProposal)
    return printLine('To compare another configuration, name its file or add --set key=value.');

  const shifts = (['later', 'sooner'] as const).flatMap((way) => {
    const { outages, medianMs, mostMs } = view[way];
    const most = mostMs > medianMs ? ` in the median, and ${formatDuration(mostMs)} at most` : '';
    return outages === 0
      ? []
      : `${counted(outages, 'outage')} would have been told ${way}, by ${formatDuration(medianMs)}${most}.`;
  });
  if (view.untold > 0) shifts.push(`${counted(view.untold, 'outage')} would have paged nobody.`);
  for (const line of shifts) printLine(line);
  if (shifts.length === 0) printLine('Every outage that is told now would have been told just as soon.');
  printPages('lost', view.lost, view.lostTotal);
  printPages('gained', view.gained, view.gainedTotal);
}

export async function replay(command: Command, paths: readonly string[]): Promise<void> {
  const {
    prune = false,
    json = false,
    ...flags
  } = command.opts<{ prune?: boolean; json?: boolean; set?: string[] }>();
  const edits = editsOf(flags);
  const { scenarios, source } = await readFiles(paths);
  if (scenarios.length > 0)
    return (await import('./scenarios.js')).testScenarios(scenarios, { source, edits, json });
  if (prune && !source?.entries.size)
    throw new UserError('--prune needs a file that holds the whole configuration');

  const changes = Array.from(new Map([...(source?.entries ?? []), ...edits]), ([key, value]) => ({
    key,
    value,
  }));
  const { daemon, asked } = journalClient(command);
  // JSON is for programs, which get the longer lists of the API unless they ask for fewer.
  const limit = json && command.getOptionValueSource('limit') === 'default' ? undefined : asked.limit;
  const view = await daemon.request<ReplayView>('POST', '/v1/replay', { ...asked, limit, changes, prune });
  if (json) printJson(view);
  else printReplay(view, changes.length > 0);
}
