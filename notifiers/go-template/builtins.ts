import type { Budget } from '../kit/budget.js';
import { ValueError } from './errors.js';
import { escapeHtml, escapeQuery, escapeScript } from './escape.js';
import { print, printf, show } from './format.js';
import {
  asInteger,
  asText,
  compareText,
  fromData,
  GoMap,
  isList,
  isMap,
  isNil,
  isTrue,
  typeName,
  underlying,
} from './values.js';

export interface Builtin {
  /** The fewest and the most arguments. */
  arity: readonly [number, number];
  run(args: readonly unknown[], budget: Budget): unknown;
}

function ordering(holds: (order: number) => boolean): Builtin {
  return { arity: [2, 2], run: ([left, right]) => holds(compare(underlying(left), underlying(right))) };
}

function escaper(escape: (text: string) => string): Builtin {
  return { arity: [0, Infinity], run: (args, budget) => budget.escape(print(args, budget), escape) };
}

export const BUILTINS = new Map(
  Object.entries<Builtin>({
    not: { arity: [1, 1], run: ([value]) => !isTrue(value) },
    eq: { arity: [2, Infinity], run: ([first, ...others]) => others.some((other) => equal(first, other)) },
    ne: { arity: [2, 2], run: ([left, right]) => !equal(left, right) },
    lt: ordering((order) => order < 0),
    le: ordering((order) => order <= 0),
    gt: ordering((order) => order > 0),
    ge: ordering((order) => order >= 0),
    len: { arity: [1, 1], run: ([value]) => BigInt(isMap(value) ? value.size : sequence(value).length) },
    index: { arity: [1, Infinity], run: ([value, ...keys]) => keys.reduce(index, value) },
    slice: { arity: [1, 4], run: ([value, ...bounds], budget) => slice(value, bounds, budget) },
    print: { arity: [0, Infinity], run: print },
    printf: {
      arity: [1, Infinity],
      run: ([layout, ...args], budget) => printf(asText(layout), args, budget),
    },
    println: {
      arity: [0, Infinity],
      run: (args, budget) => `${args.map((value) => show(value, budget)).join(' ')}\n`,
    },
    html: escaper(escapeHtml),
    js: escaper(escapeScript),
    urlquery: escaper(escapeQuery),
  }),
);

/** `and` and `or` stop at the argument that decides, so the evaluator runs them itself. */
export const FUNCTION_NAMES: ReadonlySet<string> = new Set(['and', 'or', ...BUILTINS.keys()]);

function equal(first: unknown, second: unknown): boolean {
  const [left, right] = [underlying(first), underlying(second)];
  if (isNil(left) || isNil(right)) return isNil(left) && isNil(right);
  return typeof left === 'boolean' && typeof right === 'boolean'
    ? left === right
    : compare(left, right) === 0;
}

function compare(left: unknown, right: unknown): number {
  if (typeof left === 'string' && typeof right === 'string') return compareText(left, right);
  if (typeof left === 'bigint' && typeof right === 'bigint') return Number(left - right);
  if (typeof left === 'number' && typeof right === 'number') return left - right;
  throw new ValueError(`cannot compare ${typeName(left)} with ${typeName(right)}`);
}

/** Go measures, indexes and slices a string by its bytes. */
function sequence(value: unknown): Buffer | readonly unknown[] {
  if (isList(value)) return value;
  if (typeof value === 'string') return Buffer.from(value);
  throw new ValueError(`expected a string, a slice or a map, not ${typeName(value)}`);
}

function position(value: unknown, first: number, last: number): number {
  const at = Number(asInteger(value));
  if (at < first || at > last) throw new ValueError(`index ${at} is out of range`);
  return at;
}

function index(value: unknown, key: unknown): unknown {
  if (isMap(value))
    return fromData(value.get(asText(key)) ?? (value instanceof GoMap ? value.zero : undefined));
  const items = sequence(value);
  return fromData(items[position(key, 0, items.length - 1)]);
}

function slice(value: unknown, [from = 0n, to]: readonly unknown[], budget: Budget): unknown {
  const items = sequence(value);
  const start = position(from, 0, items.length);
  const end = to === undefined ? items.length : position(to, start, items.length);
  if (!isList(items)) return items.toString('utf8', start, end);
  budget.spend((end - start) / 16);
  return items.slice(start, end);
}
