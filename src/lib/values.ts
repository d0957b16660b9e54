/** Schemas for values as people write them. Each takes the text of a key, or a value from inside JSON. */
import { z } from 'zod';
import { durationFault, parseDuration } from './duration.js';
import { messageOf } from './errors.js';
import { isRecord, parseJson } from './json.js';

const TRUE_WORDS = new Set(['true', 't', '1', 'yes', 'y', 'on']);
const FALSE_WORDS = new Set(['false', 'f', '0', 'no', 'n', 'off']);

/** Strips surrounding space and literal quotes. Empty text, `None` and `null` mean unset. */
export function cleanText(raw: string): string | undefined {
  const text = unquote(raw.trim()).trim();
  return text === '' || text === 'None' || text === 'null' ? undefined : text;
}

function unquote(text: string): string {
  const quote = text[0];
  if (text.length < 2 || (quote !== '"' && quote !== "'") || !text.endsWith(quote)) return text;
  const inner = text.slice(1, -1);
  if (quote === '"' && inner.includes('\\"')) {
    try {
      return String(JSON.parse(text));
    } catch {
      return text;
    }
  }
  const wrapsJson = /^[[{].*[\]}]$/s.test(inner);
  return wrapsJson || !inner.includes(quote) ? inner : text;
}

export function parseBoolean(value: unknown): boolean | undefined {
  const word = String(value).trim().toLowerCase();
  return TRUE_WORDS.has(word) ? true : FALSE_WORDS.has(word) ? false : undefined;
}

type Scalar = string | number | boolean;

/**
 * A schema from a function that gives `undefined` for what it cannot read. `whyNot` may add the cause.
 * Errors never quote the value.
 */
export function readWith<T>(
  expected: string,
  read: (value: Scalar) => T | undefined,
  whyNot?: (value: Scalar) => string | undefined,
) {
  const error = `expected ${expected}`;
  return z.union([z.string(), z.number(), z.boolean()], { error }).transform((value, context) => {
    const result = read(value);
    if (result !== undefined) return result;
    context.addIssue({ code: 'custom', message: [error, whyNot?.(value)].filter(Boolean).join(': ') });
    return z.NEVER;
  });
}

export const text = readWith('text', String);

export const flag = readWith('true or false', parseBoolean);

export const wholeNumber = readWith('a whole number, zero or more', (value) =>
  /^\d{1,15}(?:\.0+)?$/.test(String(value).trim()) ? Number(value) : undefined,
);

/** Milliseconds. A bare number counts in `bareUnitMs`. */
export function duration(bareUnitMs: number) {
  return readWith(
    'a number or a duration such as 500ms or 2h45m',
    (value) => parseDuration(String(value), bareUnitMs),
    durationFault,
  );
}

export const httpUrl = readWith('an http or https URL', (value) =>
  /^https?:\/\//i.test(String(value)) && URL.canParse(String(value)) ? String(value) : undefined,
);

/** Takes JSON text as well as the value itself. */
export function json<Schema extends z.ZodType>(schema: Schema) {
  return z.preprocess((value, context) => {
    if (typeof value !== 'string') return value;
    try {
      return parseJson(value, 'the value');
    } catch (error) {
      context.addIssue({ code: 'custom', message: messageOf(error) });
      return z.NEVER;
    }
  }, schema);
}

/** A JSON list, one bare item, or items with commas between. */
export const textList = z.preprocess(
  (value) =>
    typeof value === 'string' && !value.trimStart().startsWith('[')
      ? value.split(',').flatMap((item) => cleanText(item) ?? [])
      : value,
  json(z.array(text)),
);

/** HCL gives repeated blocks as a list. This makes them one, with a list under each name that they repeat. */
export function mergeBlocks(value: unknown): unknown {
  if (!Array.isArray(value) || value.length === 0 || !value.every(isRecord)) return value;
  const merged = new Map<string, unknown>();
  for (const [name, field] of value.flatMap((block) => Object.entries(block))) {
    merged.set(name, merged.has(name) ? [merged.get(name), field].flat() : field);
  }
  return Object.fromEntries(merged);
}

const EVERY_FAULT_UP_TO = 16 * 1024;

/** Options for parsing input of this size. Collecting each fault of a huge list would exhaust the heap. */
export function faultLimit(size: number) {
  return { abortEarly: size > EVERY_FAULT_UP_TO, reportInput: false };
}

/** One line that names each faulty field and its cause. */
export function describeIssues(error: z.ZodError): string {
  return error.issues
    .slice(0, 5)
    .map(({ path, message }) => (path.length > 0 ? `${path.join('.')}: ${message}` : message))
    .join('; ');
}

/** Makes `ClusterName`, `cluster_name` and `cluster-name` equal. */
export function fold(name: string): string {
  return name.toLowerCase().replace(/[-_]/g, '');
}
