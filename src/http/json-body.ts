/** Reads a request's JSON body, and refuses one that would not fit in memory. */
import { isAscii } from 'node:buffer';
import { getHeapStatistics } from 'node:v8';
import { decodeText, parseJson, tooBigForMemory } from '../lib/json.js';
import { LIMITS } from '../lib/limits.js';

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

export function readJsonBody(bytes: Buffer): unknown {
  const room = roomForValues(bytes);
  return parseJson(decodeText(bytes), 'the request body', room);
}
