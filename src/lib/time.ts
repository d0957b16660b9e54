/** The one reader of times that people write, for every command and route. */
import { DAY, durationFault, HOUR, MINUTE, parseDuration, SECOND } from './duration.js';
import { UserError } from './errors.js';
import { abbreviationFault, instantsShowing, offsetsOf, type Offsets } from './time-zone.js';

export interface TimeContext {
  /** On the wall clock. */
  now: number;
  /** Where a duration, or a time of day with no date, leads from `now`. */
  toward: 'past' | 'future';
  /** Whether a time with no zone is in this machine's. Otherwise it is refused, since the writer's is unknown. */
  local?: boolean;
  /** The start of the span that this time ends. A time of day with no date comes after it. */
  after?: number;
}

const LONGEST_TEXT = 100;
const EXAMPLES =
  'expected a time such as 2030-01-31 22:00, 2030-01-31T22:00:00Z or 9am, or a duration such as 2h';
const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);
const NAMED_DAYS = new Map([
  ['yesterday', -1],
  ['today', 0],
  ['tomorrow', 1],
]);

const CLOCK = String.raw`(\d{1,2})(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?)?(?: ?([ap])\.?m\b\.?)?`;
const ZONE = String.raw`(?:utc|gmt)? ?[+-]\d{1,2}(?::?\d\d)?|[a-z]+(?:/[\w+-]+)+|(?!today)[a-z]{1,5}\b`;
/** A time of day and its zone, among the words of a date. */
const CLOCK_AND_ZONE = new RegExp(
  String.raw`(?:^| |(?<=\d)t)(?:at )?(?<clock>noon|midnight|(?=\d{1,2}(?::| ?[ap]\.?m\b))${CLOCK})(?: ?(?<zone>${ZONE}))?(?= |$)`,
);

/** Milliseconds since midnight, from `09:00`, `09:00:00`, `9am` or `noon`. `24:00` is the end of the day. */
export function parseTimeOfDay(written: string): number | undefined {
  const text = written.trim().toLowerCase().replace(/\s+/g, ' ');
  if (text === 'noon' || text === 'midnight') return text === 'noon' ? 12 * HOUR : 0;
  const [, hours, minutes, seconds = 0, fraction = '', half] = new RegExp(`^${CLOCK}$`).exec(text) ?? [];
  if (!(minutes ?? half) || Number(minutes) > 59 || Number(seconds) > 59) return undefined;
  if (half && (Number(hours) < 1 || Number(hours) > 12)) return undefined;
  const hour = half ? (Number(hours) % 12) + (half === 'p' ? 12 : 0) : Number(hours);
  const milliseconds = Number(fraction.slice(0, 3).padEnd(3, '0'));
  const time = hour * HOUR + Number(minutes ?? 0) * MINUTE + Number(seconds) * SECOND + milliseconds;
  return time <= DAY ? time : undefined;
}

/** Gives epoch milliseconds, or throws a UserError that begins with `name`, as in `--since`, and gives the cause. */
export function readTime(written: string | number, name: string, context: TimeContext): number {
  try {
    if (String(written).length > LONGEST_TEXT) throw new UserError(EXAMPLES);
    const text = String(written).trim().replace(/\s+/g, ' ');
    return readNumber(text, context) ?? readRelative(text, context) ?? readCalendar(text, context);
  } catch (error) {
    throw error instanceof UserError ? new UserError(`${name}: ${error.message}`) : error;
  }
}

/** Whether the text can be read without knowing its writer's zone. */
export function standsAlone(text: string, context: TimeContext): boolean {
  try {
    return Number.isFinite(readTime(text, '', { ...context, local: false }));
  } catch {
    return false;
  }
}

/** Its size tells an epoch time from a number of seconds ago. */
function readNumber(text: string, { now, toward }: TimeContext): number | undefined {
  const digits = /^@?(\d+)(?:\.\d+)?$/.exec(text)?.[1]?.length;
  if (digits === undefined) return undefined;
  const number = Number(text.replace('@', ''));
  if (digits === 13) return Math.round(number);
  if (digits === 10 || (digits < 10 && text.startsWith('@'))) return Math.round(number * SECOND);
  const mayBeDate = /^20\d\d[01]\d[0-3]\d/.test(text);
  if (digits < 10 && toward === 'past' && !mayBeDate) return now - Math.round(number * SECOND);
  throw new UserError(
    'a bare number may be a date, a time of day or a duration; write 2030-01-31, 18:00 or 2h',
  );
}

function readRelative(text: string, { now, toward }: TimeContext): number | undefined {
  if (/^now$/i.test(text)) return now;
  const [, back, ahead, amount = '', ago] =
    /^(?:(last |(?:now ?)?- ?)|(in |(?:now ?)?\+ ?))?(.*?)( ago)?$/is.exec(text) ?? [];
  if (/^[\d.]+$/.test(amount) && (back ?? ahead ?? ago))
    throw new UserError('the number needs a unit, as in 2h or 2d');
  const length = parseDuration(amount, NaN);
  if (length === undefined || (ahead && ago)) return undefined;
  return (back ?? ago ?? (!ahead && toward === 'past')) ? now - length : now + length;
}

function readCalendar(written: string, context: TimeContext): number {
  const text = written
    .toLowerCase()
    .replace(/^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? (?=.*\d{4})| \(.*\)$/g, '')
    // In a URL's query, the + of an offset arrives as a space.
    .replace(/(\dt[\d:.]+) (\d\d:?\d\d)$/, '$1+$2')
    // Go prints a zone's abbreviation after its offset.
    .replace(/(:\d\d\S* [+-]\d{4}) [a-z]+$/, '$1');
  const found = CLOCK_AND_ZONE.exec(text);
  const date = (found ? text.replace(found[0], ' ') : text).replace(/[, ]+/g, ' ').trim();
  const daysAhead = NAMED_DAYS.get(date);
  const midnight = daysAhead !== undefined || (found && date === '') ? undefined : readDate(date, written);
  const timeOfDay = found ? parseTimeOfDay(found.groups?.clock ?? '') : 0;
  if (timeOfDay === undefined) throw new UserError('there is no such time of day');
  const offsets = readZone(found?.groups?.zone, context);
  if (midnight !== undefined) return onlyInstant(midnight + timeOfDay, offsets);

  const { now, toward, after = -Infinity } = context;
  const shownAt = (instant: number) => instant + offsets(instant);
  const sameDayAs = (instant: number) => Math.floor(shownAt(instant) / DAY) * DAY + timeOfDay;
  if (daysAhead !== undefined) return onlyInstant(sameDayAs(now) + daysAhead * DAY, offsets);
  const latestBy = (instant: number) =>
    sameDayAs(instant) - (sameDayAs(instant) > shownAt(instant) ? DAY : 0);
  const nearest = latestBy(now) + (toward === 'future' ? DAY : 0);
  return onlyInstant(after === -Infinity ? nearest : Math.max(nearest, latestBy(after) + DAY), offsets);
}

/** The date's midnight, counted as if in UTC. */
function readDate(date: string, whole: string): number {
  if (/^\d{1,2}[/.-]\d{1,2}(?:[/.-]\d{2,4})?\.?$/.test(date))
    throw new UserError(
      'the day and the month could be either way round; put the year first, as in 2030-01-31',
    );
  const [year = NaN, month = NaN, day = NaN] =
    /^(\d{4})[/.-](\d{1,2})[/.-](\d{1,2})$/.exec(date)?.slice(1).map(Number) ?? namedDate(date);
  if (Number.isNaN(year)) throw new UserError(durationFault(whole.replace(/^-|^\d+:.*/, '')) ?? EXAMPLES);
  const midnight = new Date(Date.UTC(year, month - 1, day));
  if (midnight.getUTCFullYear() !== year || midnight.getUTCMonth() !== month - 1)
    throw new UserError('there is no such date');
  return midnight.getTime();
}

/** The year, month and day of `24 Dec 2026` or `December 24th 2026`. */
function namedDate(date: string): number[] {
  const dayFirst = date.replace(/^([a-z]+)\.? (\w+) /, '$2 $1 ');
  const [, day, name = '?', year] =
    /^(\d{1,2})(?:st|nd|rd|th)?[ -]([a-z]{3,})\.?[ -](\d{4})$/.exec(dayFirst) ?? [];
  const month = MONTHS.findIndex((whole) => whole.startsWith(name)) + 1;
  return month === 0 ? [] : [Number(year), month, Number(day)];
}

function readZone(zone: string | undefined, { local }: TimeContext): Offsets {
  if (zone === undefined && !local)
    throw new UserError('the time has no zone; add Z for UTC, or an offset such as +01:00');
  if (zone === 'z' || zone === 'utc' || zone === 'gmt') return () => 0;
  const [, sign, hours, minutes = 0] =
    /^(?:utc|gmt)? ?([+-])([01]?\d|2[0-3])(?::?([0-5]\d))?$/.exec(zone ?? '') ?? [];
  if (sign) return () => (sign === '-' ? -1 : 1) * (Number(hours) * HOUR + Number(minutes) * MINUTE);
  const offsets = zone === undefined || zone.includes('/') ? offsetsOf(zone) : undefined;
  if (offsets) return offsets;
  throw new UserError(
    abbreviationFault(zone ?? '') ??
      'unknown time zone; write Z, an offset such as +01:00, or a place such as Europe/Berlin',
  );
}

function onlyInstant(shown: number, offsets: Offsets): number {
  const [instant, other] = instantsShowing(shown, offsets);
  if (instant === undefined) throw new UserError('the clocks skip that time when they go forward');
  if (other !== undefined)
    throw new UserError('that time comes twice when the clocks go back; add an offset such as +01:00');
  return instant;
}
