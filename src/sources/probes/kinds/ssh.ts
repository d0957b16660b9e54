import type { Probe } from '../definition.js';
import type { Checker } from './kind.js';
import { commandChecker } from './script.js';

/** Never ask a question, and keep banners out of the output. */
const DEFAULT_OPTIONS = { BatchMode: 'yes', LogLevel: 'ERROR' };

export function sshChecker({ destination, command, fields, timeoutMs }: Probe<'ssh'>): Checker {
  // ssh takes the first value that it is given for an option.
  const options = [...Object.entries(fields.ssh_options ?? {}), ...Object.entries(DEFAULT_OPTIONS)];
  const args = [
    '-T',
    ...options.flatMap(([name, value]) => ['-o', `${name}=${value}`]),
    ...(fields.ssh_port ? ['-p', String(fields.ssh_port)] : []),
    ...(fields.ssh_identity_file ? ['-i', fields.ssh_identity_file] : []),
    '--',
    destination,
    command.map(shellWord).join(' '),
  ];
  return commandChecker(`SSH ${destination}`, ['ssh', ...args], timeoutMs);
}

/** The remote login shell splits the command again. */
function shellWord(word: string): string {
  return `'${word.replaceAll("'", String.raw`'\''`)}'`;
}
