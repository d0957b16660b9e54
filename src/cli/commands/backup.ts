import type { Command } from 'commander';
import { daemonOptions } from '../client.js';

/** The work is loaded on use, so that other commands start quickly. */
const work = () => import('../backup-files.js');

export function register(program: Command): void {
  daemonOptions(program.command('backup'))
    .description('copy the running install: configuration, silences, alerts and what each is owed')
    .argument('[file]', 'where to write it, secrets included; - is standard output', '-')
    .action(async (file: string, _: unknown, command: Command) => (await work()).backUp(command, file));

  daemonOptions(program.command('restore'))
    .description('give a running, empty install the content of a backup')
    .argument('[file]', 'what `tocsin backup` wrote, gzipped or not; - is standard input', '-')
    .option('--force', 'replace an install that is in use')
    .action(async (file: string, _: unknown, command: Command) => (await work()).restore(command, file));
}
