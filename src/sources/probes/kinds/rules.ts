/** The `expect` rules of HTTP and DNS probes. */
import { severity } from '../../../model/check.js';
import { messageOf } from '../../../lib/errors.js';
import { isRecord, parseJson } from '../../../lib/json.js';
import { clipBytes } from '../../../lib/limits.js';
import type { Rule } from '../fields.js';
import { critical, type Result } from '../result.js';
import type { Secrets } from '../secrets.js';

const SHOWN_VALUE_BYTES = 200;

/** The worst status among the rules that do not hold, with a line for each. */
export function brokenRules(rules: readonly Rule[], body: string, secrets: Secrets): Result | undefined {
  let document: unknown;
  try {
    if (rules.some(({ field }) => field !== undefined)) document = parseJson(body, 'The body');
  } catch (error) {
    return critical(messageOf(error));
  }
  const broken = rules.flatMap((rule): Result[] => {
    const { field, otherwise: status = 'critical' } = rule;
    const values = field === undefined ? [body.trim() || undefined] : valuesAt(document, field.split('.'));
    const faulty = values.filter((value) => holds(rule, value) === rule.invert);
    if (faulty.length === 0) return [];
    if (field === undefined) return [{ status, output: `Expected the body ${wording(rule)}` }];
    const found =
      faulty[0] === undefined ? 'missing' : clipBytes(secrets.hideIn(faulty[0]), SHOWN_VALUE_BYTES);
    return [{ status, output: `Expected ${field} ${wording(rule)}, and it is ${found}` }];
  });
  return worstFirst(broken);
}

/** A rule holds if one record passes its test, or with `invert` if none does. With the field `*`, each must. */
export function brokenRecordRules(rules: readonly Rule[], records: readonly string[]): Result | undefined {
  return worstFirst(
    rules.flatMap((rule): Result[] => {
      const each = rule.field === '*' || rule.invert;
      const good = records.filter((record) => holds(rule, record) !== rule.invert);
      if (good.length >= (each ? records.length : 1)) return [];
      const output = `Expected ${each ? 'each' : 'a'} record ${wording(rule)}`;
      return [{ status: rule.otherwise ?? 'critical', output }];
    }),
  );
}

function worstFirst(broken: Result[]): Result | undefined {
  const [worst] = broken.sort((a, b) => severity(b.status) - severity(a.status));
  return worst && { status: worst.status, output: broken.map(({ output }) => output).join('\n') };
}

/** The text at a path. `*` stands for every member of a list or an object. */
function valuesAt(value: unknown, [step, ...rest]: readonly string[]): (string | undefined)[] {
  if (value === undefined || value === null) return [undefined];
  if (step === undefined) return [typeof value === 'string' ? value : JSON.stringify(value)];
  if (!isRecord(value) && !Array.isArray(value)) return [undefined];
  const members = new Map<string, unknown>(Object.entries(value));
  return (step === '*' ? [...members.values()] : [members.get(step)]).flatMap((member) =>
    valuesAt(member, rest),
  );
}

function holds({ exact, contains = '', regex, present }: Rule, value: string | undefined): boolean {
  if (present !== undefined) return present === (value !== undefined);
  if (value === undefined) return false;
  return exact?.includes(value) ?? regex?.test(value) ?? value.includes(contains);
}

function wording({ exact, contains, regex, present, invert }: Rule): string {
  const to = invert ? 'not to' : 'to';
  if (exact) return `${to} be ${exact.join(' or ')}`;
  if (regex) return `${to} match ${regex.source}`;
  return contains === undefined ? `${to} be ${present ? 'present' : 'absent'}` : `${to} contain ${contains}`;
}
