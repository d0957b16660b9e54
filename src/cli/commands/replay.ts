import type { Command } from 'commander';
import { daemonOptions } from '../client.js';
import { collect } from '../flags.js';

function spanOptions(command: Command): Command {
  return daemonOptions(command)
    .option('--since <time>', 'a duration ago, or a local time such as "2030-01-31 22:00"', '7d')
    .option('--until <time>', 'likewise; the default is now')
    .option('--limit <count>', 'the most rows in each list', '20');
}

/** The work is loaded on use, so that other commands start quickly. */
export function register(program: Command): void {
  spanOptions(program.command('replay'))
    .description('show what another configuration would have paged, or test one against scenarios')
    .argument('[files...]', 'a configuration to try, and scenarios, which need no daemon')
    .option('--set <key=value>', 'try this value; may be repeated', collect)
    .option('--unset <key>', 'try without this key; may be repeated', collect)
    .option('--prune', 'also try without the keys that the file does not have')
    .action(async (files: string[], _: unknown, self: Command) =>
      (await import('../replay.js')).replay(self, files),
    );

  spanOptions(program.command('report'))
    .description('show the noisiest checks, pages at night, time to acknowledge, and uptime by service')
    .option('--time-zone <zone>', "whose night counts; the default is this machine's")
    .option('--no-suggest', 'leave out the suggested thresholds, which take a replay')
    .action(async (_: unknown, self: Command) => (await import('../report.js')).report(self));
}
