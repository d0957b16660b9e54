import { Command, CommanderError } from 'commander';
import { UserError } from '../lib/errors.js';
import { VERSION } from '../lib/version.js';
import { register as alerts } from './commands/alerts.js';
import { register as backup } from './commands/backup.js';
import { register as checks } from './commands/checks.js';
import { register as config } from './commands/config.js';
import { register as deliveries } from './commands/deliveries.js';
import { register as demo } from './commands/demo.js';
import { register as explain } from './commands/explain.js';
import { register as groups } from './commands/groups.js';
import { register as history } from './commands/history.js';
import { register as probe } from './commands/probe.js';
import { register as replay } from './commands/replay.js';
import { register as silence } from './commands/silence.js';
import { register as start } from './commands/start.js';
import { register as status } from './commands/status.js';
import { register as test } from './commands/test.js';
import { register as watch } from './commands/watch.js';
import { prepareFlags } from './flags.js';

/** In the order that the help lists them. */
const COMMANDS: ((program: Command) => void)[] = [
  start,
  watch,
  config,
  status,
  alerts,
  groups,
  checks,
  silence,
  deliveries,
  history,
  explain,
  replay,
  test,
  probe,
  backup,
  demo,
];

export function buildProgram(): Command {
  const program = new Command('tocsin')
    .description('Turns health-check state changes into notifications that arrive.')
    .version(VERSION)
    .exitOverride()
    .configureOutput({ outputError: () => undefined });
  for (const register of COMMANDS) register(program);
  return program;
}

function asOneLine({ message }: CommanderError): string {
  return message
    .replace(/^error: /, '')
    .replace(/^(unknown option '[^=]+)=.*'/s, "$1'") // The value of a mistyped flag may be a token.
    .replaceAll('\n', ' ');
}

/** consul-alerting has no commands, and is started as `consul-alerting -config=<file>`. */
function inOwnWords(args: readonly string[]): readonly string[] {
  const rest = args[0] === 'start' ? args.slice(1) : args;
  const renamed = rest.map((arg) => arg.replace(/^--?config(?==|$)/, '--config-file'));
  return rest === args && renamed[0] === rest[0] ? args : ['start', ...renamed];
}

export async function runProgram(args: readonly string[]): Promise<void> {
  const program = buildProgram();
  try {
    await program.parseAsync(prepareFlags(program, inOwnWords(args)), { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    if (error.exitCode !== 0 && error.code !== 'commander.help') throw new UserError(asOneLine(error));
    process.exitCode = error.exitCode;
  }
}
