/** Reads a scenario: what fails when, and who must and must not be paged. */
import { z } from 'zod';
import { didYouMean, nearest } from '../../config/keys/names.js';
import { SECOND } from '../../lib/duration.js';
import { UserError } from '../../lib/errors.js';
import { isRecord } from '../../lib/json.js';
import { readTime } from '../../lib/time.js';
import { duration, fold, readWith, text, wholeNumber } from '../../lib/values.js';
import { parseStatus } from '../../model/check.js';
import { matcherSchema } from '../../model/matcher.js';

/** A Monday at noon, so that a scenario gives the same result whenever it is run. */
const USUAL_START = '2030-01-07T12:00:00Z';

const time = duration(SECOND);
const name = text.refine((value) => value.trim() !== '', 'expected a name');
const names = z.preprocess((value) => [value].flat(), z.array(name).min(1));
const status = readWith('passing, warning, critical or gone', (value) =>
  fold(String(value)) === 'gone' ? ('gone' as const) : parseStatus(value),
);

const change = z.strictObject({
  at: time.default(0),
  node: name,
  service: text.default(''),
  serviceId: text.optional(),
  check: name,
  datacenter: name.optional(),
  tags: names.optional(),
  labels: z.record(z.string(), text).optional(),
  status,
  for: time.optional(),
});
const acknowledgement = z.strictObject({ at: time, acknowledge: name });
const silence = z.strictObject({ at: time.default(0), silence: matcherSchema, for: time });

const bounds = { about: name.optional(), after: time.default(0), by: time.optional() };
const paged = z.strictObject({ paged: names, times: wholeNumber.optional(), ...bounds });
const notPaged = z.strictObject({ 'not-paged': names, ...bounds });

const list = z.preprocess((value) => (isRecord(value) ? [value] : value), z.array(z.unknown()).min(1));
const outline = z.strictObject({
  name: text.optional(),
  config: z.union([z.string(), z.record(z.string(), z.unknown())], 'expected a path, or keys').optional(),
  start: text.default(USUAL_START),
  events: list,
  expect: list,
});

export type Change = z.output<typeof change>;
export type ScenarioEvent = Change | z.output<typeof acknowledgement> | z.output<typeof silence>;

export interface Expectation {
  notifier: string;
  /** Unset means at least once. */
  times?: number;
  about?: string;
  after: number;
  by?: number;
}

export interface Scenario extends Pick<z.output<typeof outline>, 'name' | 'config'> {
  start: number;
  events: ScenarioEvent[];
  expectations: Expectation[];
}

const has = (value: unknown, field: string) =>
  isRecord(value) && Object.keys(value).some((key) => fold(key) === fold(field));

/** A configuration has a folder `events` too, but there it is no list. */
export function isScenario(document: unknown): boolean {
  if (!isRecord(document)) return false;
  return (
    has(document, 'expect') ||
    Object.entries(document).some(([key, value]) => fold(key) === 'events' && Array.isArray(value))
  );
}

/** Field names may be in any case and style. */
function read<Schema extends z.ZodObject>(schema: Schema, value: unknown, where: string): z.output<Schema> {
  const known = Object.keys(schema.shape);
  if (!isRecord(value))
    throw new UserError(`${where}expected fields, such as ${known.slice(0, 3).join(', ')}`);
  const fields = new Map<string, unknown>();
  for (const [key, given] of Object.entries(value)) {
    const field = known.find((each) => fold(each) === fold(key));
    const hint = didYouMean(nearest(key, known)) || `; the fields are ${known.join(', ')}`;
    if (field === undefined) throw new UserError(`${where}unknown field "${key}"${hint}`);
    if (fields.has(field)) throw new UserError(`${where}${field} is given twice`);
    if (given === null) throw new UserError(`${where}${field} is empty`);
    fields.set(field, given);
  }
  const result = schema.safeParse(Object.fromEntries(fields));
  if (result.success) return result.data;
  const [{ path: [field, ...deeper] = [], message = '' } = {}] = result.error.issues;
  const fault = fields.has(String(field))
    ? `${[field, ...deeper].map(String).join('.')}: ${message}`
    : `${String(field)} is missing`;
  throw new UserError(where + fault);
}

function readEvent(value: unknown, index: number): ScenarioEvent {
  const where = `event ${index + 1}: `;
  if (has(value, 'acknowledge')) return read(acknowledgement, value, where);
  return has(value, 'silence') ? read(silence, value, where) : read(change, value, where);
}

function readExpectation(value: unknown, index: number): Expectation[] {
  const where = `expectation ${index + 1}: `;
  const given = has(value, 'not-paged') ? read(notPaged, value, where) : read(paged, value, where);
  const { about, after, by } = given;
  if (by !== undefined && by < after) throw new UserError(`${where}by is earlier than after`);
  const [notifiers, times] = 'paged' in given ? [given.paged, given.times] : [given['not-paged'], 0];
  return notifiers.map((notifier) => ({ notifier, times, about, after, by }));
}

export function readScenario(document: unknown): Scenario {
  const { start, events, expect, ...rest } = read(outline, document, '');
  // A start that counts from the present would give another result on another day.
  const startFrom = (now: number) => readTime(start, 'start', { now, toward: 'future' });
  if (startFrom(0) !== startFrom(Date.parse(USUAL_START)))
    throw new UserError(`start: expected a date and a time with its zone, such as ${USUAL_START}`);
  return {
    ...rest,
    start: startFrom(0),
    events: events.map(readEvent),
    expectations: expect.flatMap(readExpectation),
  };
}
