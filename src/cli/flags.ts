/** Gives every flag of every command a variable, resolves references in flags, and lets a switch take a value, as Go's flags do. */
import type { Command, Option } from 'commander';
import { messageOf, UserError } from '../lib/errors.js';
import { withholdReferencedVariables } from '../lib/environment.js';
import { resolveFlag } from '../lib/secrets.js';
import { parseBoolean } from '../lib/values.js';

interface OwnedFlag {
  owner: Command;
  option: Option;
}

export function variableOf(option: Option): string {
  return `TOCSIN_${option.name().toUpperCase().replaceAll('-', '_')}`;
}

/** The parser of a flag that may be repeated. */
export const collect = (value: string, earlier: string[] = []) => [...earlier, value];

const isSwitch = (option: Option) => !option.required && !option.optional;
const withAncestors = (command: Command): Command[] =>
  command.parent ? [command, ...withAncestors(command.parent)] : [command];

/** Other commands' flags hold free text, such as a comment, where a resolved reference would give a secret away. */
const takesReferences = ({ owner, option }: OwnedFlag) =>
  owner.name() === 'start' || ['token', 'alert-addr'].includes(option.name());

/** The parsers that options were declared with, before `readValue` took their place. */
const declaredParsers = new WeakMap<Option, Option['parseArg']>();

function readValue({ owner, option }: OwnedFlag, written: string, origin: string): unknown {
  try {
    withholdReferencedVariables([written]);
    const text = takesReferences({ owner, option }) ? resolveFlag(written) : written;
    if (isSwitch(option)) {
      const value = parseBoolean(text);
      if (value === undefined) throw new UserError('expected true or false');
      return option.negate ? !value : value;
    }
    const parse = declaredParsers.has(option) ? declaredParsers.get(option) : option.parseArg;
    if (parse) return parse<unknown>(text, option.defaultValue);
    return option.variadic ? [text] : text;
  } catch (error) {
    throw new UserError(`bad ${origin}: ${messageOf(error)}`);
  }
}

/** Sets a flag from a variable or a file, unless something that ranks higher has. `origin` is for errors. */
export function fillFlag(command: Command, option: Option, text: string, origin: string): void {
  const name = option.attributeName();
  if ((command.getOptionValueSource(name) ?? 'default') !== 'default') return;
  command.setOptionValueWithSource(name, readValue({ owner: command, option }, text, origin), 'config');
}

/** The command that the arguments name. A group with none named, as in `tocsin silence`, runs its `list`. */
function chosenCommand(program: Command, args: readonly string[]): Command {
  const named = args.reduce(
    (command, word) =>
      command.commands.find((child) => [child.name(), ...child.aliases()].includes(word)) ?? command,
    program,
  );
  return named.commands.find((child) => child.name() === 'list') ?? named;
}

function fillFromVariable({ owner, option }: OwnedFlag): void {
  const variable = variableOf(option);
  const text = process.env[variable];
  // Compose files and unit files leave unused variables empty.
  if (text) fillFlag(owner, option, text, variable);
}

/** Sends a value on the command line through `readValue` too, if it holds a reference or looks as if it did. */
function resolveOnCommandLine(flag: OwnedFlag): void {
  const { option } = flag;
  const parse = option.parseArg;
  declaredParsers.set(option, parse);
  option.argParser((text, previous: unknown) => {
    if (/[$%{]/.test(text)) return readValue(flag, text, `--${option.name()}`);
    return parse ? parse(text, previous) : text;
  });
}

/** Call it once all commands are registered. Gives the arguments for commander to parse. */
export function prepareFlags(program: Command, args: readonly string[]): string[] {
  // Commander's own variables would take any value of a switch, `false` too, for true.
  const flags = withAncestors(chosenCommand(program, args))
    .filter((owner) => owner !== program)
    .flatMap((owner) => owner.options.map((option) => ({ owner, option })));
  for (const flag of flags) {
    flag.option.description += ` [${variableOf(flag.option)}]`;
    if (takesReferences(flag) && flag.option.required && !flag.option.variadic) resolveOnCommandLine(flag);
    // Commander looks for these before it runs any hook.
    if (flag.option.mandatory) fillFromVariable(flag);
  }
  program.hook('preAction', () => flags.forEach(fillFromVariable));

  const end = args.includes('--') ? args.indexOf('--') : args.length;
  return args.filter((arg, index) => {
    const flag = flags.find(({ option }) => isSwitch(option) && arg.startsWith(`${option.long}=`));
    if (!flag || index > end) return true;
    const { owner, option } = flag;
    const value = readValue(flag, arg.slice(arg.indexOf('=') + 1), `--${option.name()}`);
    owner.setOptionValueWithSource(option.attributeName(), value, 'cli');
    return false;
  });
}
