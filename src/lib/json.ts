import { messageOf, UserError } from './errors.js';
import { likelyJsonFault } from './json-faults.js';
import { LIMITS } from './limits.js';

/** Decodes UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeText(bytes: Buffer): string {
  const [first, second] = bytes;
  const bigEndian = (first === 0xfe && second === 0xff) || (first === 0 && Boolean(second));
  const littleEndian = (first === 0xff && second === 0xfe) || (Boolean(first) && second === 0);
  let text: string;
  if (bytes.length % 2 === 1 || !(bigEndian || littleEndian)) text = bytes.toString('utf8');
  else text = (bigEndian ? Buffer.from(bytes).swap16() : bytes).toString('utf16le');
  return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** `what` names the text in the error, as in "the request body". `heapBytes` is what its values may take. */
export function parseJson(text: string, what: string, heapBytes = Infinity): unknown {
  refuseCostlyShape(text, what, heapBytes);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new UserError(
      `${what} is not valid JSON: ${likelyJsonFault(text) ?? withoutExcerpt(messageOf(error))}`,
    );
  }
}

/** V8 quotes the text around the fault, and that may be a secret. */
function withoutExcerpt(message: string): string {
  if (!message.endsWith('is not valid JSON')) return message;
  return /^Unexpected token '.'/su.exec(message)?.[0] ?? 'unexpected text';
}

export function tooBigForMemory(what: string): UserError {
  return new UserError(
    `${what} does not fit in memory; send it in parts, or raise --max-old-space-size in NODE_OPTIONS`,
    413,
  );
}

const [QUOTE, COMMA, BACKSLASH] = [34, 44, 92];
const [OPEN_LIST, CLOSE_LIST, OPEN_MAP, CLOSE_MAP] = [91, 93, 123, 125];
/** About what V8 spends on each, apart from text. */
const [CONTAINER_BYTES, VALUE_BYTES] = [64, 16];

/** Runs before parsing, because parsing megabytes of brackets takes gigabytes. */
function refuseCostlyShape(text: string, what: string, heapBytes: number): void {
  let [depth, cost] = [0, 0];
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = endOfString(text, at);
    else if (code === COMMA) cost += VALUE_BYTES;
    else if (code === OPEN_LIST || code === OPEN_MAP) {
      cost += CONTAINER_BYTES;
      if (++depth > LIMITS.nesting)
        throw new UserError(`${what} is nested deeper than ${LIMITS.nesting} levels`);
    } else if (code === CLOSE_LIST || code === CLOSE_MAP) depth--;
    if (cost > heapBytes) throw tooBigForMemory(what);
  }
}

function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end !== -1; end = text.indexOf('"', end + 1)) {
    let backslashes = 0;
    while (text.charCodeAt(end - 1 - backslashes) === BACKSLASH) backslashes++;
    if (backslashes % 2 === 0) return end;
  }
  return text.length;
}
