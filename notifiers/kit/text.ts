import { isRecord } from '../../src/lib/json.js';
import { clipBytes } from '../../src/lib/limits.js';
import { withoutTerminalCodes } from '../../src/lib/plain-text.js';

/** Cuts text to `limit` UTF-16 units (or bytes) on a character boundary, saying how much was left out. */
export function truncate(text: string, limit: number, unit: 'characters' | 'bytes' = 'characters'): string {
  if (unit === 'bytes') return clipBytes(text, limit);
  if (text.length <= limit) return text;
  const note = (omitted: number) => `… (${omitted} more characters)`;
  const roomForNote = limit > note(text.length).length;
  let end = Math.max(0, limit - (roomForNote ? note(text.length).length : 1));
  if (end > 0 && (text.codePointAt(end - 1) ?? 0) > 0xffff) end--;
  return text.slice(0, end) + (roomForNote ? note(countCharacters(text.slice(end))) : '…');
}

function countCharacters(text: string): number {
  return text.length - (text.match(/[\ud800-\udbff]/g)?.length ?? 0);
}

/** Turns line breaks and control characters into a space, so that text cannot start a header or a log line. */
export function oneLine(text: string): string {
  return withoutTerminalCodes(text)
    .replace(/[\p{Cc}\u2028\u2029]+ */gu, ' ')
    .trim();
}

const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };

/** Enough for Slack, and for HTML outside attributes. */
export function escapeAngles(text: string): string {
  return text.replace(/[&<>]/g, (character) => ENTITIES[character] ?? character);
}

/** The value with U+FFFD for each half of a character in it, at any depth. One with none is not copied. */
export function wellFormed<T>(value: T): T {
  return isWellFormed(value) ? value : (mend(value) as T);
}

function isWellFormed(value: unknown): boolean {
  if (typeof value === 'string') return value.isWellFormed();
  if (Array.isArray(value)) return value.every(isWellFormed);
  if (!isRecord(value)) return true;
  for (const key in value) if (!key.isWellFormed() || !isWellFormed(value[key])) return false;
  return true;
}

function mend(value: unknown): unknown {
  if (typeof value === 'string') return value.toWellFormed();
  if (Array.isArray(value)) return value.map(mend);
  if (!isRecord(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key.toWellFormed(), mend(item)]));
}
