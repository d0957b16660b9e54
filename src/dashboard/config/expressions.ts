/** Regex lists and regex maps as rows, and back. */
import { asText, isFields, parse } from './json.js';
import type { RuleKind } from './rule-kinds.js';

export interface Expression {
  regex: string;
  /** Only in a map. */
  profile: string;
}

const JSON_STRING = /"(?:[^"\\]|\\.)*"/g;

export const holdsExpressions = ({ value }: RuleKind) => value.startsWith('regex');

/** Unset for text that the rows cannot hold. */
export function readExpressions({ value }: RuleKind, text: string): Expression[] | undefined {
  const parsed = parse(text);
  if (value === 'regex list') {
    if (Array.isArray(parsed)) return parsed.map((regex) => ({ regex: asText(regex), profile: '' }));
    return undefined;
  }
  if (!isFields(parsed) || Object.values(parsed).some((profile) => typeof profile !== 'string'))
    return undefined;
  // The order decides, and an object would put an expression such as "500" first.
  const strings = (text.match(JSON_STRING) ?? []).map((quoted) => asText(parse(quoted)));
  return strings.flatMap((regex, at) => (at % 2 === 0 ? { regex, profile: strings[at + 1] ?? '' } : []));
}

export function writeExpressions({ value }: RuleKind, rows: readonly Expression[]): string {
  if (value === 'regex list') return JSON.stringify(rows.map(({ regex }) => regex));
  return `{${rows.map(({ regex, profile }) => `${JSON.stringify(regex)}:${JSON.stringify(profile)}`).join(',')}}`;
}
