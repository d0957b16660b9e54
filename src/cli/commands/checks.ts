import type { Command } from 'commander';
import type { CheckListed, Forgotten } from '../../http/routes/checks.js';
import { counted } from '../../lib/counted.js';
import { UserError } from '../../lib/errors.js';
import { ALERT_ID } from '../../model/check.js';
import { connectDaemon, daemonOptions, type DaemonClient } from '../client.js';
import { listOptions, printList, searchOf } from '../lists.js';
import { printJson, printLine } from '../print.js';
import { commonColumns, findCalled } from './alerts.js';
import { printAwaitedProbes } from './probe.js';
import { parseMatcher } from './silence.js';

const isTerm = (word: string) => word.startsWith('{') || /^[\w.-]+(?:!?=|!~)/.test(word);

async function findId(daemon: DaemonClient, name: string): Promise<string> {
  if (ALERT_ID.test(name)) return name;
  const [check, another] = await findCalled(daemon, '/v1/checks', name);
  if (!check)
    throw new UserError(
      `no check is called "${name}"; give an ID or a CHECK from "tocsin checks", or field=value`,
    );
  if (another) throw new UserError(`"${name}" fits several checks; give a whole ID from "tocsin checks"`);
  return check.id;
}

async function forgetNamed(daemon: DaemonClient, names: string[], dryRun: boolean): Promise<number> {
  const ids = new Set(await Promise.all(names.map((name) => findId(daemon, name))));
  for (const id of ids)
    await (dryRun ? daemon.request('GET', `/v1/alerts/${id}`) : daemon.request('DELETE', `/v1/checks/${id}`));
  return ids.size;
}

async function forgetMatching(daemon: DaemonClient, terms: string[], dryRun: boolean): Promise<number> {
  const match = parseMatcher(terms);
  // An unset shell variable must not forget every check that has no service, or all of them.
  const empty = terms.find((term) => /^[^=!{]+(?:=~|!=|=)$/.test(term));
  if (empty)
    throw new UserError(
      `${empty} has no value; if an empty one is meant, write it as a regular expression, '^$'`,
    );
  let total = 0;
  for (let cursor: string | null = '0'; cursor !== null;) {
    const reply: Forgotten = await daemon.request('POST', '/v1/checks/forget', { match, dryRun, cursor });
    total += reply.forgotten;
    cursor = reply.next;
  }
  return total;
}

export function register(program: Command): void {
  listOptions(program.command('checks'))
    .description('list every check, failing or not')
    .argument('[words...]', 'field=value, field!=value, field=~regex, or text to look for')
    .action(async (words: string[], _: unknown, command: Command) => {
      const matchers = words.filter((word) => word.startsWith('{'));
      const match = matchers.length > 0 ? JSON.stringify(parseMatcher(matchers)) : undefined;
      const q = searchOf(words.filter((word) => !matchers.includes(word)));
      const empty = words.length > 0 ? 'No check matches.' : 'No check has been reported.';
      await printList<CheckListed>(command, {
        path: '/v1/checks',
        query: { match, q },
        empty,
        columns: (checks) => commonColumns(checks, { source: ({ origin }) => origin }),
      });
      const daemon = connectDaemon(command);
      if (!daemon.json && !match) await printAwaitedProbes(daemon, q);
    });

  daemonOptions(program.command('forget'))
    .description('forget checks, closing their alerts as removed')
    .argument(
      '<checks...>',
      'IDs or CHECKs from `tocsin checks`, or a matcher: field=value, field!=value, field=~regex',
    )
    .option('--dry-run', 'count them, and change nothing')
    .action(async (words: string[], { dryRun = false }: { dryRun?: boolean }, command: Command) => {
      const daemon = connectDaemon(command);
      if (words.some(isTerm) && !words.every(isTerm))
        throw new UserError('give either IDs or a matcher, not both');
      const forgotten = await (words.some(isTerm) ? forgetMatching : forgetNamed)(daemon, words, dryRun);
      if (daemon.json) printJson({ forgotten, dryRun });
      else if (forgotten === 0) printLine('No check matches.');
      else printLine(`${dryRun ? 'Would forget' : 'Forgot'} ${counted(forgotten, 'check')}.`);
    });
}
