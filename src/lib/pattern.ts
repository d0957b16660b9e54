import { RE2JS } from 're2js';
import { z } from 'zod';
import { messageOf, UserError } from './errors.js';
import { LIMITS } from './limits.js';

/** An RE2 expression, unanchored as in Go. It runs in linear time on any text. */
export interface Pattern {
  source: string;
  test(text: string): boolean;
}

const TOKEN = /\\.|\[\^?\]?(?:\[:\^?[a-z]+:\]|\\.|[^\]])*\]?|\{(\d+)(?:,(\d*))?\}|./gs;

/** The length with each counted repeat written out, which is what compiling costs. */
function expandedSize(source: string): number {
  if (source.length > LIMITS.patternSize) return source.length;
  const groupStarts: number[] = [];
  let [size, last] = [0, 0];
  for (const [token, least, most] of source.matchAll(TOKEN)) {
    if (token === '(') groupStarts.push(size);
    size += token.length;
    if (least) size += last * Math.min(Number(most || least), LIMITS.patternSize);
    last = token === ')' ? size - (groupStarts.pop() ?? 0) : token.length;
  }
  return size;
}

/** A few kilobytes of repeats would take minutes and gigabytes to compile. */
export function refuseOversized(sources: readonly string[]): void {
  let size = 0;
  if (sources.every((source) => (size += expandedSize(source)) <= LIMITS.patternSize)) return;
  throw new UserError(
    `the regular expression is over the limit of ${LIMITS.patternSize} characters, with its repeats written out`,
  );
}

/** The plain text, perhaps none, that every match begins with, and whether it must begin the whole text. */
export function openingOf(source: string): { plain: string; anchored: boolean } {
  const [, anchor, plain = ''] = (!source.includes('|') && /^(\^?)([\w-]*)(?![?*+{(\\])/.exec(source)) || [];
  return { plain, anchored: anchor === '^' };
}

/** Most expressions begin with plain text, and looking for that rules them out at a tenth of the cost. */
function quickTest(source: string): (text: string) => boolean {
  const { plain, anchored } = openingOf(source);
  return anchored ? (text) => text.startsWith(plain) : (text) => text.includes(plain);
}

export function compilePattern(source: string): Pattern {
  refuseOversized([source]);
  try {
    const expression = RE2JS.compile(source);
    const mayMatch = quickTest(source);
    return { source, test: (text) => mayMatch(text) && expression.test(text) };
  } catch (error) {
    const hint = /^[*?]/.test(source) ? `; for a glob write ${globAsRegex(source)}` : '';
    throw new UserError(`"${source}" is not an RE2 regular expression (${messageOf(error)})${hint}`);
  }
}

export function globAsRegex(glob: string): string {
  const escaped = glob.replace(/[.+^$(){}|\\]/g, '\\$&');
  return `^${escaped.replaceAll('*', '.*').replaceAll('?', '.')}$`;
}

/** Warnings for an expression that is valid, but hardly what its writer meant. */
export function regexAdvice(source: string): string[] {
  if (source === '') return ['an empty regular expression matches every name'];
  if (/[\\^$()[\]{}|+]|\.\*/.test(source)) return [];
  if (source.includes('*')) {
    return [`"${source}" is read as a regular expression; if it is a glob, write ${globAsRegex(source)}`];
  }
  return source.includes(',') ? [`"${source}" is read as one regular expression, commas included`] : [];
}

export const patternSchema = z.string().transform((source, context) => {
  try {
    return compilePattern(source);
  } catch (error) {
    context.addIssue({ code: 'custom', message: messageOf(error) });
    return z.NEVER;
  }
});
