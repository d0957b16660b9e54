import { Option, type Command } from 'commander';
import { daemonOptions } from '../client.js';

/** The work is loaded on use, so that other commands start quickly. */
const editing = () => import('../config-edit.js');
const files = () => import('../config-files.js');

export function register(program: Command): void {
  const config = program.command('config').description('read and change the configuration');
  const command = (usage: string, description: string) =>
    daemonOptions(config.command(usage).description(description));

  command('get <key>', "print a key's value").action(async (key: string, _: unknown, self: Command) =>
    (await editing()).getKey(self, key),
  );
  command(
    'set <key> [value]',
    'set a key to a value, to standard input (-) or to the content of a file (@path)',
  ).action(async (key: string, value: string | undefined, _: unknown, self: Command) =>
    (await editing()).setKey(self, key, value),
  );
  command('delete <key>', 'delete a key')
    .option('--recurse', 'delete every key that starts with this text')
    .action(async (key: string, _: unknown, self: Command) => (await editing()).deleteKey(self, key));
  command('list [prefix]', 'list the keys that are set, and where each value comes from')
    .option('--reveal', 'show secrets')
    .action(async (prefix: string | undefined, _: unknown, self: Command) =>
      (await editing()).listKeys(self, prefix),
    );
  command('check [file]', "find mistakes in a file (- for standard input), or in the daemon's configuration")
    .option('--strict', 'fail on warnings too')
    .action(async (file: string | undefined, _: unknown, self: Command) => (await files()).check(self, file));
  command('export [prefix]', 'print the configuration, secrets included')
    .addOption(
      new Option('--format <format>', 'yaml to read and keep, or consul as "consul kv export" writes')
        .choices(['consul', 'yaml'])
        .default('consul'),
    )
    .option('--yaml', 'short for --format yaml')
    .addOption(
      new Option('--source <source>', 'only the values from here').choices(['local', 'file', 'consul']),
    )
    .action(async (prefix: string | undefined, _: unknown, self: Command) =>
      (await files()).exportKeys(self, prefix),
    );
  command('import <file>', 'set the keys of a file (- for standard input), all or nothing')
    .option('--dry-run', 'show the difference, and change nothing')
    .option('--prune', 'delete the keys that the file does not have')
    .action(async (file: string, _: unknown, self: Command) => (await files()).importKeys(self, file));
}
