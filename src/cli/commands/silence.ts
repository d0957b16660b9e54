import type { Command } from 'commander';
import { counted } from '../../lib/counted.js';
import { UserError } from '../../lib/errors.js';
import { isRecord, parseJson } from '../../lib/json.js';
import { cleanName } from '../../lib/plain-text.js';
import type { SilenceView } from '../../views/silences.js';
import { connectDaemon, daemonOptions } from '../client.js';
import { printNotes } from '../config-client.js';
import { defaultList, localTime, printList, timeLeft } from '../lists.js';
import { countMatches } from '../match-count.js';
import { printJson, printLine } from '../print.js';
import { signatureOf, signatureOptions, type Signature } from '../signature.js';
import { readSpan } from '../times.js';

type Times = Partial<Record<'duration' | 'endsAt' | 'startsAt' | 'during', string>>;

export function parseMatcher(terms: readonly string[]): Record<string, unknown> {
  const match: Record<string, unknown> = {};
  for (const term of terms) {
    const json = /^'?\{/.test(term) ? parseJson(term, 'the matcher') : undefined;
    const [, field, operator = '', written] = (/^([^=!]+)(=~|!~|!=|==?)(.*)$/s.exec(term) ?? []).map(
      cleanName,
    );
    // Prometheus and amtool write a value in quotes.
    const value = written?.replace(/^"([^"]*)"$/, '$1');
    if (isRecord(json)) Object.assign(match, json);
    else if (field === undefined)
      throw new UserError(`"${term}" is not field=value, field!=value or field=~regex`);
    else if (field in match)
      throw new UserError(`${field} is given twice; for either of two values write ${field}=~'^(a|b)$'`);
    else if (operator === '=' || operator === '==') match[field] = value;
    else
      match[field] = {
        [operator.endsWith('~') ? 'regex' : 'exact']: value,
        invert: operator.startsWith('!'),
      };
  }
  return match;
}

/** As it would be typed. */
function describeTerm([field, condition]: [string, unknown]): string {
  if (typeof condition === 'string') return `${field}=${condition}`;
  if (field === 'id' && Array.isArray(condition)) return counted(condition.length, 'alert');
  const { exact, regex, invert } = isRecord(condition) ? condition : {};
  if (typeof exact === 'string') return `${field}${invert ? '!=' : '='}${exact}`;
  if (typeof regex === 'string') return `${field}${invert ? '!~' : '=~'}${regex}`;
  return JSON.stringify({ [field]: condition });
}

function describeTerms({ match }: SilenceView): string {
  return Object.entries(match).map(describeTerm).join(' ');
}

function describeTimes({ startsAt, endsAt, during }: SilenceView): string {
  return [
    Date.parse(startsAt) > Date.now() && `from ${localTime(startsAt)}`,
    during && `during ${during}`,
    endsAt && `until ${localTime(endsAt)} (in ${timeLeft(endsAt)})`,
  ]
    .filter(Boolean)
    .join(' ');
}

function printSaved(saved: SilenceView, matches: string): void {
  const { count, alerts } = saved.hides;
  printLine(`Silence ${saved.id} mutes ${describeTerms(saved)} ${describeTimes(saved)}.`);
  printLine(`It matches ${matches}.`);
  printLine(count === 0 ? 'It hides no alert now.' : `It hides ${counted(count, 'alert')} now:`);
  for (const { subject } of alerts) printLine(`  ${subject}`);
  if (count > alerts.length) printLine(`  and more: tocsin alerts --silence ${saved.id}`);
}

function timeOptions(command: Command): Command {
  return command
    .option('--duration <time>', 'how long it lasts, such as 2h; a bare number is seconds')
    .option('--ends-at <time>', 'when it ends: a local time such as "2030-01-31 22:00" or 9am')
    .option('--starts-at <time>', 'when it starts (default: now)')
    .option('--during <window>', 'the window in which it recurs');
}

function timesOf({ duration, during, ...given }: Times): Times {
  const [startsAt, endsAt] = readSpan('future', ['--starts-at', given.startsAt], ['--ends-at', given.endsAt]);
  return { duration, during, startsAt, endsAt };
}

/** Without an id, the silence is new. */
async function save(command: Command, id: string | undefined, body: object): Promise<void> {
  const daemon = connectDaemon(command);
  const saved = await daemon.request<SilenceView & { warnings?: string[] }>(
    id === undefined ? 'POST' : 'PUT',
    id === undefined ? '/v1/silences' : `/v1/silences/${encodeURIComponent(id)}`,
    body,
  );
  if (daemon.json) return printJson(saved);
  printSaved(saved, await countMatches(daemon, saved.match));
  printNotes((saved.warnings ?? []).map((warning) => `warning: ${warning}`));
}

export function register(program: Command): void {
  const silence = program.command('silence').description('mute alerts for a time, or in a recurring window');

  defaultList(silence)
    .description('list silences and how many alerts each hides')
    .action((_, command: Command) =>
      printList<SilenceView>(command, {
        path: '/v1/silences',
        empty: 'There are no silences.',
        columns: {
          id: ({ id }) => id,
          match: describeTerms,
          lasts: describeTimes,
          hides: ({ active, hides }) => (active ? hides.count : 'not active'),
          author: ({ author }) => author,
          comment: ({ comment }) => comment,
        },
      }),
    );

  timeOptions(signatureOptions(daemonOptions(silence.command('add'))))
    .description('add a silence')
    .argument('<matcher...>', 'field=value, field!=value, field=~regex, field!~regex, or a matcher in JSON')
    .action(async (terms: string[], options: Times & Signature, command: Command) => {
      const times = timesOf(options);
      const match = parseMatcher(terms);
      if (!(times.duration ?? times.endsAt ?? times.during)) {
        throw new UserError('say how long it lasts: --duration 2h, --ends-at <time> or --during <window>');
      }
      await save(command, undefined, { match, ...times, ...signatureOf(options) });
    });

  timeOptions(signatureOptions(daemonOptions(silence.command('edit'))))
    .description('change a silence; what you leave out stays as it is')
    .argument('<id>', 'from `tocsin silence list`')
    .argument('[matcher...]', 'a whole new matcher')
    .action(async (id: string, terms: string[], options: Times & Signature, command: Command) => {
      const body = {
        match: terms.length > 0 ? parseMatcher(terms) : undefined,
        ...timesOf(options),
        author: options.author,
        comment: options.comment,
      };
      if (Object.values(body).every((value) => value === undefined))
        throw new UserError('say what to change: a matcher, or an option such as --duration 2h');
      await save(command, id, body);
    });

  daemonOptions(silence.command('extend'))
    .description('make a silence end later')
    .argument('<id>', 'from `tocsin silence list`')
    .argument('<time>', 'how much later, such as 30m')
    .action((id: string, extend: string, _, command: Command) => save(command, id, { extend }));

  daemonOptions(silence.command('end').alias('delete'))
    .description('end a silence; what still fails is announced')
    .argument('<id>', 'from `tocsin silence list`')
    .action(async (id: string, _, command: Command) => {
      const daemon = connectDaemon(command);
      const ended = await daemon.request('DELETE', `/v1/silences/${encodeURIComponent(id)}`);
      if (daemon.json) printJson(ended);
      else printLine(`Ended silence ${id}.`);
    });
}
