import { z } from 'zod';
import { alertId, parseStatus, type Check } from './check.js';
import { messageOf, UserError } from '../lib/errors.js';
import { compilePattern, refuseOversized } from '../lib/pattern.js';
import { flag, text } from '../lib/values.js';

const PLAIN_FIELDS = ['datacenter', 'node', 'service', 'serviceId', 'check', 'checkId', 'status'] as const;
const LABEL = 'label.';
const TESTS = ['exact', 'prefix', 'suffix', 'regex', 'present'] as const;

const conditionSchema = z.union(
  [
    text,
    z.array(text),
    z.strictObject({
      exact: text.optional(),
      prefix: text.optional(),
      suffix: text.optional(),
      regex: z.string().optional(),
      present: flag.optional(),
      invert: flag.optional(),
    }),
  ],
  { error: `expected text, a list, or an object with one of ${TESTS.join(', ')} and maybe invert` },
);
type Condition = z.output<typeof conditionSchema>;
export type MatcherSpec = Record<string, Condition>;

export interface Matcher {
  spec: MatcherSpec;
  test(check: Check): boolean;
}

/** Reads a field of a check. A missing label is empty text. Only `tag` gives a list. */
export function fieldReader(field: string): (check: Check) => string | readonly string[] {
  if (field === 'id') return alertId;
  if (field === 'tag') return (check) => check.tags;
  if (field.startsWith(LABEL) && field.length > LABEL.length) {
    const name = field.slice(LABEL.length);
    return ({ labels }) => (Object.hasOwn(labels, name) ? (labels[name] ?? '') : '');
  }
  const plain = PLAIN_FIELDS.find((name) => name === field);
  if (plain) return (check) => check[plain];
  throw new UserError(`unknown field "${field}"; use ${PLAIN_FIELDS.join(', ')}, id, tag or label.<name>`);
}

function literal(field: string, value: string): string {
  if (field !== 'status') return value;
  const status = parseStatus(value);
  if (!status) throw new UserError(`status "${value}" is not passing, warning or critical`);
  return status;
}

function valueTest(field: string, condition: Condition): (value: string) => boolean {
  if (typeof condition === 'string' || Array.isArray(condition)) {
    const wanted = new Set([condition].flat().map((value) => literal(field, value)));
    return (value) => wanted.has(value);
  }
  if (TESTS.filter((name) => condition[name] !== undefined).length !== 1) {
    throw new UserError(`${field} needs exactly one of ${TESTS.join(', ')}`);
  }
  const { exact, prefix, suffix, regex } = condition;
  if (exact !== undefined) return valueTest(field, exact);
  if (prefix !== undefined) return (value) => value.startsWith(prefix);
  if (suffix !== undefined) return (value) => value.endsWith(suffix);
  if (regex === undefined) return (value) => value !== '';
  const pattern = compilePattern(regex);
  return (value) => pattern.test(value);
}

export function isInverted(condition: Condition): boolean {
  if (typeof condition !== 'object' || Array.isArray(condition)) return false;
  return (condition.invert === true) !== (condition.present === false);
}

function fieldTest(field: string, condition: Condition): (check: Check) => boolean {
  const read = fieldReader(field);
  const test = valueTest(field, condition);
  const inverted = isInverted(condition);
  return (check) => {
    const alias = field === 'datacenter' ? check.datacenterAlias : undefined;
    const value = alias === undefined ? read(check) : [check.datacenter, alias];
    return (typeof value === 'string' ? test(value) : value.some(test)) !== inverted;
  };
}

export function compileMatcher(spec: MatcherSpec): Matcher {
  refuseOversized(
    Object.values(spec).flatMap((one) => (typeof one === 'object' && 'regex' in one && one.regex) || []),
  );
  const tests = Object.entries(spec).map(([field, condition]) => fieldTest(field, condition));
  return { spec, test: (check) => tests.every((test) => test(check)) };
}

export const matcherSchema = z.record(z.string(), conditionSchema).transform((spec, context) => {
  try {
    return compileMatcher(spec);
  } catch (error) {
    context.addIssue({ code: 'custom', message: messageOf(error) });
    return z.NEVER;
  }
});
