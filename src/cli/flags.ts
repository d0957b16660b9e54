/** Gives every flag of every command a variable, and lets a switch take a value, as Go's flags do. */
import type { Command, Option } from 'commander';
import { messageOf, UserError } from '../model/errors.js';
import { parseBoolean } from '../model/values.js';

export function variableOf(option: Option): string {
  return `TOCSIN_${option.name().toUpperCase().replaceAll('-', '_')}`;
}

const isSwitch = (option: Option) => !option.required && !option.optional;
const withDescendants = (command: Command): Command[] => [
  command,
  ...command.commands.flatMap(withDescendants),
];
const withAncestors = (command: Command): Command[] =>
  command.parent ? [command, ...withAncestors(command.parent)] : [command];

function readValue(option: Option, text: string, origin: string): unknown {
  if (isSwitch(option)) {
    const value = parseBoolean(text);
    if (value === undefined) throw new UserError(`bad ${origin}: expected true or false`);
    return option.negate ? !value : value;
  }
  try {
    return option.parseArg ? option.parseArg(text, undefined) : text;
  } catch (error) {
    throw new UserError(`bad ${origin}: ${messageOf(error)}`);
  }
}

/** Sets a flag from a variable or a file, unless something that ranks higher has. `origin` is for errors. */
export function fillFlag(command: Command, option: Option, text: string, origin: string): void {
  const name = option.attributeName();
  if ((command.getOptionValueSource(name) ?? 'default') !== 'default') return;
  command.setOptionValueWithSource(name, readValue(option, text, origin), 'config');
}

/** The command that the arguments name. */
function chosenCommand(program: Command, args: readonly string[]): Command {
  return args.reduce(
    (command, word) =>
      command.commands.find((child) => [child.name(), ...child.aliases()].includes(word)) ?? command,
    program,
  );
}

/** Call it once all commands are registered. Gives the arguments for commander to parse. */
export function prepareFlags(program: Command, args: readonly string[]): string[] {
  const owners = withAncestors(chosenCommand(program, args));
  const switches = owners.flatMap((owner) =>
    owner.options.filter(isSwitch).map((option) => ({ owner, option })),
  );

  for (const option of withDescendants(program).flatMap((command) => command.options)) {
    if (option.long === '--version') continue;
    const variable = variableOf(option);
    // Compose files and unit files leave unused variables empty.
    if (process.env[variable] === '') delete process.env[variable];
    // Commander would take any value of a switch's variable, `false` too, for true.
    if (isSwitch(option)) option.description += ` (env: ${variable})`;
    else option.env(variable);
  }
  program.hook('preAction', () => {
    for (const { owner, option } of switches) {
      const variable = variableOf(option);
      const text = process.env[variable];
      if (text !== undefined && option.long !== '--version') fillFlag(owner, option, text, variable);
    }
  });

  const end = args.includes('--') ? args.indexOf('--') : args.length;
  return args.filter((arg, index) => {
    const given = index < end && switches.find(({ option }) => arg.startsWith(`${option.long}=`));
    if (!given) return true;
    const { owner, option } = given;
    const value = readValue(option, arg.slice(arg.indexOf('=') + 1), `--${option.name()}`);
    owner.setOptionValueWithSource(option.attributeName(), value, 'cli');
    return false;
  });
}
