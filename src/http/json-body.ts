/** Reads a request's body, which is JSON or a form, and refuses one that would not fit in memory. */
import { isAscii } from 'node:buffer';
import { getHeapStatistics } from 'node:v8';
import { UserError } from '../lib/errors.js';
import { decodeText, parseJson, tooBigForMemory } from '../lib/json.js';
import { decodeWithLatin1, escapeSecondBytes, isLegacyText, LATIN1_NOTICE } from '../lib/legacy-text.js';
import { LIMITS } from '../lib/limits.js';
import { isForm, readForm } from './form-body.js';

/** Running out of heap ends the process, so one body may take half of it. */
const BODY_HEAP_BYTES = getHeapStatistics().heap_size_limit / 2;
/** Parsed, the largest push of real checks takes a third of this heap. A body of `{},{},...` would take gigabytes. */
const MOST_VALUE_BYTES = 4 * LIMITS.checksBodyBytes;

/** The heap that a body's values may take. Refuses a body whose text alone would not fit. */
export function roomForValues(bytes: Buffer): number {
  // The text is held twice, whole and in its values, and one wide character doubles all of it.
  const room = BODY_HEAP_BYTES - bytes.length * (isAscii(bytes) ? 2 : 4);
  if (room < 0) throw tooBigForMemory('the request body');
  return Math.min(room, MOST_VALUE_BYTES);
}

/** A script's output in some code page is no reason to lose its status, so text that is not UTF-8 only earns a warning. */
export function readBody(bytes: Buffer): { body: unknown; warning?: string } {
  if (bytes[0] === 0x1f && bytes[1] === 0x8b)
    throw new UserError('the request body is gzipped; send it with Content-Encoding: gzip');
  const room = roomForValues(bytes);
  const warning = `the request body ${LATIN1_NOTICE}; name its charset in Content-Type`;
  if (isForm(bytes)) {
    const { body, isLegacy } = readForm(bytes);
    return isLegacy ? { body, warning } : { body };
  }
  if (!isLegacyText(bytes)) return { body: parseJson(decodeText(bytes), 'the request body', room) };
  const parse = (text: Buffer) =>
    parseJson(decodeWithLatin1(text), 'the request body, which is not UTF-8,', room);
  try {
    return { body: parse(bytes), warning };
  } catch {
    return { body: parse(escapeSecondBytes(bytes)), warning };
  }
}

export function readJsonBody(bytes: Buffer): unknown {
  return readBody(bytes).body;
}
