/** Go's fmt package. As there, a verb that does not suit its value is described in the output. */
import type { Budget } from '../kit/budget.js';
import { LAST_CODE_POINT, quote } from './literals.js';
import { fromData, isList, isMap, isNil, methodOf, sortedEntries, typeName, underlying } from './values.js';

interface Directive {
  verb: string;
  flags: string;
  width?: number;
  precision?: number;
}

const PLAIN: Directive = { verb: 'v', flags: '' };
const DIRECTIVE = /%([-+# 0]*)(\[\d+\])?(\*|\d+)?(?:\.(\*|\d*))?(\[\d+\])?(.?)/gsu;
const MAX_WIDTH = 1_000_000;
const MAX_FLOAT_DIGITS = 99;
const RADIXES = new Map(Object.entries({ v: 10, d: 10, b: 2, o: 8, x: 16, X: 16 }));
const RADIX_PREFIXES = new Map(Object.entries({ b: '0b', o: '0', x: '0x', X: '0X' }));

export function show(value: unknown, budget: Budget): string {
  return format(value, PLAIN, budget);
}

/** Puts a space between two operands when neither is a string. */
export function print(args: readonly unknown[], budget: Budget): string {
  const spaced = (at: number) => at > 0 && typeof args[at] !== 'string' && typeof args[at - 1] !== 'string';
  return args.map((value, at) => (spaced(at) ? ' ' : '') + show(value, budget)).join('');
}

export function printf(layout: string, args: readonly unknown[], budget: Budget): string {
  const cursor = { next: 0, reordered: false };
  const seek = (index?: string) => {
    if (index) Object.assign(cursor, { next: Number(index.slice(1, -1)) - 1, reordered: true });
  };
  const size = (text?: string) =>
    text === undefined ? undefined : Number(text === '*' ? show(args[cursor.next++], budget) : text);
  const text = layout.replace(DIRECTIVE, (...match: (string | undefined)[]) => {
    const [, flags = '', firstIndex, widthText, precisionText, lastIndex, verb = ''] = match;
    budget.spend();
    seek(firstIndex);
    const [width = 0, precision] = [size(widthText), size(precisionText)];
    seek(lastIndex);
    if (verb === '%') return '%';
    if (verb === '') return '%!(NOVERB)';
    if (!(Math.abs(width) <= MAX_WIDTH)) return '%!(BADWIDTH)';
    if (precision !== undefined && !(precision >= 0 && precision <= MAX_WIDTH)) return '%!(BADPREC)';
    if (!(cursor.next in args)) return `%!${verb}(${cursor.reordered ? 'BADINDEX' : 'MISSING'})`;
    const directive = { verb, flags: width < 0 ? `${flags}-` : flags, width: Math.abs(width), precision };
    return format(args[cursor.next++], directive, budget);
  });
  if (cursor.reordered || cursor.next >= args.length) return text;
  const extras = args.slice(cursor.next).map((value) => labelled(value, budget));
  return `${text}%!(EXTRA ${extras.join(', ')})`;
}

function labelled(value: unknown, budget: Budget): string {
  return isNil(value) ? '<nil>' : `${typeName(value)}=${show(value, budget)}`;
}

function format(value: unknown, directive: Directive, budget: Budget): string {
  const { verb, flags } = directive;
  if (verb === 'T') return budget.text(pad(typeName(value), directive));
  const stringer = 'vsqxX'.includes(verb) ? methodOf(value, 'String') : undefined;
  const plain = stringer ? stringer() : underlying(value);
  if (typeof plain !== 'object' || plain === null) {
    return budget.text(scalar(plain, directive, budget) ?? `%!${verb}(${labelled(value, budget)})`);
  }
  const each = (item: unknown) => format(fromData(item), directive, budget);
  budget.spend();
  if (isList(plain)) return `[${plain.map(each).join(' ')}]`;
  if (isMap(plain)) {
    const pairs = sortedEntries(plain).map(([key, item]) => `${each(key)}:${each(item)}`);
    return `map[${pairs.join(' ')}]`;
  }
  const named = verb === 'v' && flags.includes('+');
  const fields = Object.entries(plain).map(([name, item]) => (named ? `${name}:` : '') + each(item));
  return `{${fields.join(' ')}}`;
}

function scalar(value: unknown, directive: Directive, budget: Budget): string | undefined {
  const { verb } = directive;
  if (typeof value === 'string') return formatText(value, directive, budget);
  if (typeof value === 'bigint') return formatInteger(value, directive);
  if (typeof value === 'number') return formatFloat(value, directive);
  if (typeof value === 'boolean') return 'vt'.includes(verb) ? pad(String(value), directive) : undefined;
  return verb === 'v' ? pad('<nil>', directive) : undefined;
}

function formatText(whole: string, directive: Directive, budget: Budget): string | undefined {
  const { verb, flags, precision } = directive;
  const text =
    precision === undefined
      ? whole
      : Array.from(budget.text(whole.slice(0, 2 * precision)))
          .slice(0, precision)
          .join('');
  if (verb === 'q' || (verb === 'v' && flags.includes('#'))) {
    const quoted = budget.escape(text, (raw) => quote(raw, '"', verb === 'q' && flags.includes('+')));
    return pad(quoted, directive);
  }
  if (verb === 's' || verb === 'v') return pad(text, directive);
  if (verb === 'x' || verb === 'X') return pad(inCaseOf(verb, Buffer.from(text).toString('hex')), directive);
  return undefined;
}

function formatInteger(value: bigint, directive: Directive): string | undefined {
  const { verb, flags, precision = 0 } = directive;
  if (verb === 'c' || verb === 'q') {
    const character = value >= 0 && value <= LAST_CODE_POINT ? String.fromCodePoint(Number(value)) : '\ufffd';
    return pad(verb === 'c' ? character : quote(character, "'"), directive);
  }
  if (verb === 'U') return pad(`U+${value.toString(16).toUpperCase().padStart(4, '0')}`, directive);
  const radix = RADIXES.get(verb);
  if (radix === undefined) return undefined;
  const digits = inCaseOf(verb, (value < 0 ? -value : value).toString(radix)).padStart(precision, '0');
  const prefix = flags.includes('#') ? (RADIX_PREFIXES.get(verb) ?? '') : '';
  const zeroFilled = directive.precision === undefined ? flags : flags.replaceAll('0', '');
  return signed(value < 0, prefix + digits, { ...directive, flags: zeroFilled });
}

function formatFloat(value: number, directive: Directive): string | undefined {
  const { verb } = directive;
  if (!'vfFeEgG'.includes(verb)) return undefined;
  const precision = directive.precision && Math.min(directive.precision, MAX_FLOAT_DIGITS);
  const size = Math.abs(value);
  let digits: string;
  if (verb === 'f' || verb === 'F') digits = size.toFixed(precision ?? 6);
  else if (verb === 'e' || verb === 'E') digits = size.toExponential(precision ?? 6);
  else {
    const rounded = precision === undefined ? size : Number(size.toPrecision(precision || 1));
    const exponent = Number(rounded.toExponential().split('e')[1]);
    digits = exponent < -4 || exponent >= (precision ?? 6) ? rounded.toExponential() : String(rounded);
  }
  return signed(value < 0, inCaseOf(verb, digits.replace(/(?<=e[+-])\d$/, '0$&')), directive);
}

function signed(negative: boolean, digits: string, directive: Directive): string {
  const { verb, flags, width = 0 } = directive;
  const positive = flags.includes('+') && verb !== 'v' ? '+' : flags.includes(' ') ? ' ' : '';
  const sign = negative ? '-' : positive;
  const zeroFilled = flags.includes('0') && !flags.includes('-');
  return pad(sign + (zeroFilled ? digits.padStart(width - sign.length, '0') : digits), directive);
}

function pad(text: string, { flags, width = 0 }: Directive): string {
  if (text.length >= 2 * width) return text;
  const missing = Math.max(0, width - Array.from(text).length);
  if (flags.includes('-')) return text + ' '.repeat(missing);
  return (flags.includes('0') ? '0' : ' ').repeat(missing) + text;
}

function inCaseOf(verb: string, text: string): string {
  return verb === verb.toUpperCase() ? text.toUpperCase() : text;
}
