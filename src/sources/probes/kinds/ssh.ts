import { readFile } from 'node:fs/promises';
import { messageOf } from '../../../lib/errors.js';
import type { Probe } from '../definition.js';
import { critical } from '../result.js';
import type { Checker } from './kind.js';
import { commandChecker } from './script.js';

/** Never ask a question, and keep banners out of the output. */
const DEFAULT_OPTIONS = { BatchMode: 'yes', LogLevel: 'ERROR' };

/**
 * Arguments: the script's size, then its own arguments. A script that did not arrive whole is not run, and its
 * exit code is not 1, which would be only a warning. One line, since some login shells refuse a quoted newline.
 */
const RUN_INPUT = [
  'size=$1; shift',
  'file=$(mktemp) || exit 3',
  `trap 'rm -f "$file"' EXIT`,
  "trap 'exit 3' HUP INT TERM PIPE",
  'cat > "$file" && chmod 700 "$file" || exit 3',
  '[ $(wc -c < "$file") -eq "$size" ] || { echo the script did not arrive whole; exit 3; }',
  '"$file" "$@"',
].join('; ');

export function sshChecker(probe: Probe<'ssh'>): Checker {
  const checker = remoteChecker(probe, probe.command);
  if (!probe.fields.ssh_script_file) return checker;
  const [path, ...args] = probe.command;
  return {
    ...checker,
    async check(attempt) {
      let script: Buffer;
      try {
        script = await readFile(path, { signal: attempt.signal });
      } catch (error) {
        return critical(`cannot read ssh_script_file: ${messageOf(error)}`);
      }
      const command = ['sh', '-c', RUN_INPUT, 'sh', String(script.length), ...args];
      return remoteChecker(probe, command, script).check(attempt);
    },
  };
}

function remoteChecker(
  { destination, fields, timeoutMs }: Probe<'ssh'>,
  command: readonly string[],
  input?: Buffer,
): Checker {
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
  return commandChecker(`SSH ${destination}`, ['ssh', ...args], timeoutMs, input);
}

/** The remote login shell splits the command again. */
function shellWord(word: string): string {
  return `'${word.replaceAll("'", String.raw`'\''`)}'`;
}
