import type HandlebarsPackage from 'handlebars';
import { messageOf, UserError } from '../../src/lib/errors.js';
import { isRecord } from '../../src/lib/json.js';
import { Budget, OverBudget } from './budget.js';
import { meter, METER_HELPERS, meteredHelpers } from './handlebars-meter.js';
import { lazyPackage } from './lazy.js';
import { oneLine, truncate } from './text.js';

export interface Template {
  render(data: unknown, escape: 'text' | 'html'): string;
}

const asText = (value: unknown) => (typeof value === 'string' ? value : (JSON.stringify(value) ?? ''));

/** Handlebars passes one more argument than the template wrote, so an optional one is checked by its type. */
const HELPERS = {
  eq: (left: unknown, right: unknown) => left === right,
  upper: (value: unknown) => asText(value).toUpperCase(),
  lower: (value: unknown) => asText(value).toLowerCase(),
  trim: (value: unknown) => asText(value).trim(),
  oneLine: (value: unknown) => oneLine(asText(value)),
  json: (value: unknown) => JSON.stringify(value ?? null),
  join: (list: unknown, separator: unknown) =>
    Array.isArray(list) ? list.join(typeof separator === 'string' ? separator : ', ') : '',
  truncate: (value: unknown, limit: unknown) =>
    truncate(asText(value), typeof limit === 'number' ? limit : 200),
  indent: (value: unknown) => asText(value).trimEnd().replace(/^/gm, '  '),
};

const OPTIONS = {
  knownHelpers: {
    ...Object.fromEntries([...Object.keys(HELPERS), ...METER_HELPERS].map((name) => [name, true])),
    log: false,
  },
  knownHelpersOnly: true,
};
// Stating the default keeps Handlebars from printing a complaint of its own.
const RUNTIME = { helpers: HELPERS, allowProtoPropertiesByDefault: false, allowProtoMethodsByDefault: false };

const handlebars = lazyPackage<typeof HandlebarsPackage>('handlebars');

let metering: typeof HandlebarsPackage | undefined;

/** An instance of Handlebars that meters whatever it compiles. */
function meteringHandlebars(): typeof HandlebarsPackage {
  return (metering ??= Object.assign(handlebars().create(), {
    parse(source: string) {
      const program = handlebars().parse(source);
      meter(program);
      return program;
    },
  }));
}

/** For a user's template, whose every rendering has a budget. Throws a UserError that names the fault and its line. */
export function compileHandlebars(source: string, partials: Readonly<Record<string, string>>): Template {
  try {
    // `compile` waits for the first render before it looks at the source.
    handlebars().precompile(source, { ...OPTIONS });
  } catch (error) {
    throw new UserError(`Handlebars template, ${describeFault(error)}`);
  }
  const compile = (text: string) => meteringHandlebars().compile(text, { ...OPTIONS });
  const template = compile(source);
  const compiled = Object.fromEntries(Object.entries(partials).map(([name, text]) => [name, compile(text)]));
  return {
    render(data, escape) {
      const helpers = meteredHelpers(
        HELPERS,
        new Budget(),
        escape === 'html' ? handlebars().escapeExpression : undefined,
      );
      try {
        return template(data, { ...RUNTIME, helpers, partials: compiled });
      } catch (error) {
        throw error instanceof OverBudget ? new UserError(`Handlebars template: ${error.message}`) : error;
      }
    },
  };
}

/** A built-in template has no budget, because it is what remains when a user's has run out. */
export function compileBuiltIn(source: string, partials: Readonly<Record<string, string>>): Template {
  const text = handlebars().compile(source, { ...OPTIONS, noEscape: true });
  const html = handlebars().compile(source, { ...OPTIONS });
  const runtime = (options: CompileOptions) => {
    const compiled = Object.entries(partials).map(
      ([name, partial]) => [name, handlebars().compile(partial, options)] as const,
    );
    return { ...RUNTIME, partials: Object.fromEntries(compiled) };
  };
  const [forText, forHtml] = [runtime({ noEscape: true }), runtime({})];
  return { render: (data, escape) => (escape === 'html' ? html(data, forHtml) : text(data, forText)) };
}

/** Leaves out the excerpt of the source that Handlebars quotes, which may hold a secret. */
function describeFault(error: unknown): string {
  const message = messageOf(error);
  const line = isRecord(error) && typeof error.lineNumber === 'number' ? error.lineNumber : undefined;
  if (line !== undefined) {
    const fault = message.replace(/^You specified.* the (unknown helper)/, '$1').replace(/ - \d+:\d+$/, '');
    return `line ${line}: ${fault}`;
  }
  const [, parsedLine] = /^(?:Parse|Lexical) error on line (\d+)/.exec(message) ?? [];
  if (!parsedLine) return oneLine(message);
  const found = /got '(\w+)'$/.exec(message)?.[1];
  const fault = found === 'EOF' ? 'a block or a {{ is never closed' : 'a malformed or unexpected {{ }} tag';
  return `line ${parsedLine}: ${fault}`;
}
