/** A matcher as the rows of a form, and back. */
import type { MatcherSpec } from '../api/types.js';

export const OPERATORS = {
  exact: 'is',
  '!exact': 'is not',
  list: 'is one of',
  prefix: 'starts with',
  '!prefix': 'does not start with',
  suffix: 'ends with',
  '!suffix': 'does not end with',
  regex: 'matches',
  '!regex': 'does not match',
  present: 'is set',
  '!present': 'is not set',
};

export interface Condition {
  field: string;
  operator: keyof typeof OPERATORS;
  /** A list has one value on each line, as its values may hold commas. */
  value: string;
}

const TESTS = ['exact', 'prefix', 'suffix', 'regex'] as const;

export const isTrue = (flag: unknown) => /^(true|t|yes|y|on|1)$/i.test(String(flag).trim());

export function conditionsOf(spec: MatcherSpec): Condition[] {
  return Object.entries(spec).map(([field, given]): Condition => {
    if (Array.isArray(given)) return { field, operator: 'list', value: given.join('\n') };
    if (typeof given !== 'object' || given === null)
      return { field, operator: 'exact', value: String(given) };
    const test = TESTS.find((name) => given[name] !== undefined);
    const inverted = isTrue(given.invert) !== (!test && !isTrue(given.present));
    const name = test ?? 'present';
    return { field, operator: inverted ? `!${name}` : name, value: test ? String(given[test]) : '' };
  });
}

function specOfOne({ operator, value }: Condition): MatcherSpec[string] {
  if (operator === 'exact') return value;
  if (operator === 'list') return value.split('\n').filter(Boolean);
  if (operator.endsWith('present')) return { present: operator === 'present' };
  return operator.startsWith('!') ? { [operator.slice(1)]: value, invert: true } : { [operator]: value };
}

export function specOf(conditions: readonly Condition[]): MatcherSpec {
  return Object.fromEntries(conditions.map((condition) => [condition.field, specOfOne(condition)]));
}
