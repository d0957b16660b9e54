/** Tests a configuration against scenarios, with no daemon and no Redis. */
import { dirname, resolve } from 'node:path';
import { checkEntries } from '../config/compile/check.js';
import { compileConfig } from '../config/compile/compile.js';
import { summarizeFindings } from '../config/finding.js';
import { readConfigSource, type ConfigSource } from '../config/import/index.js';
import { counted } from '../lib/counted.js';
import { formatDuration } from '../lib/duration.js';
import { naming, UserError } from '../lib/errors.js';
import { defaultDatacenter } from '../model/options.js';
import { readScenario, type Scenario } from '../replay/scenario/read.js';
import { runScenario } from '../replay/scenario/run.js';
import { findingLine, printNotes, readInput } from './config-client.js';
import { printJson, printLine } from './print.js';

const PAGES_SHOWN = 20;

export interface ScenarioFile {
  path: string;
  name: string;
  document: unknown;
}

interface Trial {
  /** It takes the place of each scenario's own. */
  source: ConfigSource | undefined;
  edits: ReadonlyMap<string, string | null>;
  json: boolean;
}

async function ownSource({ config }: Scenario, path: string): Promise<ConfigSource> {
  if (config === undefined)
    throw new UserError('it names no configuration; add "config: tocsin.yaml" to it, or give that file too');
  return typeof config === 'string'
    ? readConfigSource(await readInput(resolve(dirname(path), config)), config)
    : readConfigSource(Buffer.from(JSON.stringify(config)), 'config');
}

async function test({ path, name, document }: ScenarioFile, { source, edits }: Trial) {
  const scenario = readScenario(document);
  const { entries, flags } = source ?? (await ownSource(scenario, path));
  const values = new Map(entries);
  for (const [key, value] of edits) {
    if (value === null) values.delete(key);
    else values.set(key, value);
  }
  const findings = await checkEntries(values);
  const errors = findings.filter(({ level }) => level === 'error');
  if (errors.length > 0) throw new UserError(`the configuration has errors: ${summarizeFindings(errors)}`);
  printNotes(findings.map(findingLine));

  const consulDc = flags['consul-dc'];
  const datacenter = defaultDatacenter({ consulDc: typeof consulDc === 'string' ? consulDc : undefined });
  const result = await runScenario(scenario, await compileConfig(values), datacenter);
  return { file: name, name: scenario.name, ok: result.verdicts.every(({ ok }) => ok), ...result };
}

export async function testScenarios(files: readonly ScenarioFile[], trial: Trial): Promise<void> {
  const items: Awaited<ReturnType<typeof test>>[] = [];
  for (const file of files) items.push(await naming(file.name, () => test(file, trial)));
  const failed = items.filter(({ ok }) => !ok).length;
  if (failed > 0) process.exitCode = 1;
  if (trial.json) return printJson({ items, next: null });
  for (const { file, name, ok, verdicts, pages } of items) {
    printLine(name ?? file);
    for (const verdict of verdicts)
      printLine(`  ${verdict.ok ? 'ok  ' : 'FAIL'}  ${verdict.expected} (${verdict.found})`);
    for (const { afterMs, destination, subjects } of ok ? [] : pages.slice(0, PAGES_SHOWN)) {
      const more = subjects.length > 1 ? ` and ${subjects.length - 1} more` : '';
      printLine(
        `        at ${formatDuration(afterMs)}, ${destination} is paged about ${subjects[0] ?? ''}${more}`,
      );
    }
  }
  const all = counted(items.length, 'scenario');
  printLine(failed === 0 ? `${all} passed.` : `${failed} of ${all} failed.`);
}
