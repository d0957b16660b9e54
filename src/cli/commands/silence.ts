import type { Command } from 'commander';
import { UserError } from '../../model/errors.js';
import { isRecord, parseJson } from '../../model/json.js';
import type { SilenceView } from '../../views/silences.js';
import { connectDaemon, daemonOptions } from '../client.js';
import { listOptions, printList } from '../lists.js';
import { printJson, printLine } from '../print.js';
import { signatureOf, signatureOptions, type Signature } from '../signature.js';

type Times = Partial<Record<'duration' | 'endsAt' | 'startsAt' | 'during', string>>;

function parseMatcher(terms: readonly string[]): Record<string, unknown> {
  const match: Record<string, unknown> = {};
  for (const term of terms) {
    const json = term.startsWith('{') ? parseJson(term, 'the matcher') : undefined;
    const [, field, operator = '', value] = /^([^=!]+)(=~|!~|!=|=)(.*)$/s.exec(term) ?? [];
    if (isRecord(json)) Object.assign(match, json);
    else if (field === undefined)
      throw new UserError(`"${term}" is not field=value, field!=value or field=~regex`);
    else if (field in match)
      throw new UserError(`${field} is given twice; for either of two values write ${field}=~'^(a|b)$'`);
    else if (operator === '=') match[field] = value;
    else
      match[field] = {
        [operator.endsWith('~') ? 'regex' : 'exact']: value,
        invert: operator.startsWith('!'),
      };
  }
  return match;
}

const describeEnd = ({ endsAt, during }: SilenceView) =>
  [during && `during ${during}`, endsAt && `until ${endsAt}`].filter(Boolean).join(' ');

export function register(program: Command): void {
  const silence = program.command('silence').description('mute alerts for a time, or in a recurring window');

  listOptions(silence.command('list', { isDefault: true }))
    .description('list silences and how many alerts each hides')
    .action((_, command: Command) =>
      printList<SilenceView>(command, {
        path: '/v1/silences',
        empty: 'There are no silences.',
        columns: {
          id: ({ id }) => id,
          match: ({ match }) => JSON.stringify(match),
          lasts: describeEnd,
          hides: ({ active, hides }) => (active ? hides.count : 'not active'),
          author: ({ author }) => author,
          comment: ({ comment }) => comment,
        },
      }),
    );

  signatureOptions(daemonOptions(silence.command('add')))
    .description('add a silence')
    .argument('<matcher...>', 'field=value, field!=value, field=~regex, field!~regex, or a matcher in JSON')
    .option('--duration <time>', 'how long it lasts, such as 2h')
    .option('--ends-at <time>', 'when it ends, in RFC 3339')
    .option('--starts-at <time>', 'when it starts, in RFC 3339 (default: now)')
    .option('--during <window>', 'the window in which it recurs')
    .action(async (terms: string[], options: Times & Signature, command: Command) => {
      const daemon = connectDaemon(command);
      const { duration, endsAt, startsAt, during } = options;
      const body = {
        match: parseMatcher(terms),
        duration,
        endsAt,
        startsAt,
        during,
        ...signatureOf(options),
      };
      const added = await daemon.request<SilenceView>('POST', '/v1/silences', body);
      if (daemon.json) return printJson(added);
      printLine(
        `Silence ${added.id} lasts ${describeEnd(added)}. Alerts that it hides now: ${added.hides.count}`,
      );
      for (const { subject } of added.hides.alerts) printLine(`  ${subject}`);
    });

  daemonOptions(silence.command('end').alias('delete'))
    .description('end a silence; what still fails is announced')
    .argument('<id>', 'from `tocsin silence list`')
    .action(async (id: string, _, command: Command) => {
      const daemon = connectDaemon(command);
      const ended = await daemon.request('DELETE', `/v1/silences/${encodeURIComponent(id)}`);
      if (daemon.json) printJson(ended);
      else printLine(`Ended silence ${id}`);
    });
}
