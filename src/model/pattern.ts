import { RE2JS } from 're2js';
import { z } from 'zod';
import { messageOf, UserError } from './errors.js';

/** An RE2 expression, unanchored as in Go. It runs in linear time on any text. */
export interface Pattern {
  source: string;
  test(text: string): boolean;
}

export function compilePattern(source: string): Pattern {
  try {
    const expression = RE2JS.compile(source);
    return { source, test: (text) => expression.test(text) };
  } catch (error) {
    const hint = /^[*?]/.test(source) ? `; for a glob write ${globAsRegex(source)}` : '';
    throw new UserError(`"${source}" is not an RE2 regular expression (${messageOf(error)})${hint}`);
  }
}

export function globAsRegex(glob: string): string {
  const escaped = glob.replace(/[.+^$(){}|\\]/g, '\\$&');
  return `^${escaped.replaceAll('*', '.*').replaceAll('?', '.')}$`;
}

export const patternSchema = z.string().transform((source, context) => {
  try {
    return compilePattern(source);
  } catch (error) {
    context.addIssue({ code: 'custom', message: messageOf(error) });
    return z.NEVER;
  }
});
