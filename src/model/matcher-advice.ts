/** Warnings about a matcher that is valid, but hardly what its writer meant. */
import { globAsRegex, regexAdvice } from '../lib/pattern.js';
import { cleanName } from '../lib/plain-text.js';
import type { MatcherSpec } from './matcher.js';

function literalAdvice(field: string, value: string): string[] {
  const term = `${field}=${JSON.stringify(value)}`;
  if (value === '')
    return [
      `${term} is empty, so it selects every check that has no ${field}; to mean that, write {"present": false}`,
    ];
  if (/[*?]/.test(value))
    return [
      `${term} is compared exactly, and is no glob; for a glob write the regular expression ${globAsRegex(value)}`,
    ];
  if (/^\$[{A-Z]|^%\w+%$/.test(value))
    return [`${term} is compared exactly; it looks like a variable that was not filled in`];
  if (/^[\w.-]+(?:(?:\||,)[\w.-]+)+$/.test(value))
    return [`${term} is compared as one name; for several, give a list or a regular expression`];
  return value === cleanName(value) ? [] : [`${term} has space around it, which pushed names never have`];
}

export function matcherAdvice({ spec }: { spec: MatcherSpec }): string[] {
  return Object.entries(spec).flatMap(([field, condition]) => {
    if (typeof condition === 'string' || Array.isArray(condition))
      return [condition].flat().flatMap((value) => literalAdvice(field, value));
    const { exact, prefix, suffix, regex, invert } = condition;
    if (regex !== undefined) return regexAdvice(regex);
    if (exact === '' && invert)
      return [`${field}!="" is empty, so it selects every check that has a ${field}`];
    if ((prefix ?? suffix) === '') return [`an empty prefix or suffix matches every ${field}`];
    const value = exact ?? prefix ?? suffix;
    return value === undefined ? [] : literalAdvice(field, value);
  });
}
