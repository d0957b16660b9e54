import { z } from 'zod';
import { MINUTE, SECOND } from '../lib/duration.js';
import { abbreviationFault, zoneFormat } from '../lib/time-zone.js';
import { parseTimeOfDay } from '../lib/time.js';
import { readWith, textList } from '../lib/values.js';

/** A weekly stretch of local time. One that crosses midnight belongs to the day on which it starts. */
export interface TimeWindow {
  /** Set if its time zone is an abbreviation, which may stand for another zone than was meant. */
  zoneFault?: string;
  isOpen(wallTime: number): boolean;
}

/** The windows by name, and the wall clock that they go by. A Policy is one. */
export interface Timetable {
  config: { windows: ReadonlyMap<string, TimeWindow> };
  /** How far the wall clock is ahead of the time that waits run on. */
  wallOffset: number;
}

/** A window that is missing is never open. */
export function isWindowOpen(name: string, { config, wallOffset }: Timetable, now: number): boolean {
  return config.windows.get(name)?.isOpen(now + wallOffset) === true;
}

const DAYS = ['sunday', 'monday', 'tuesday', 'wednesday', 'thursday', 'friday', 'saturday'];
const RANGES = new Map([
  ['weekdays', 'mon-fri'],
  ['weekend', 'sat-sun'],
  ['weekends', 'sat-sun'],
]);

function dayNumber(name: string): number {
  const word = name.trim().toLowerCase();
  return word.length < 3 ? -1 : DAYS.findIndex((day) => day.startsWith(word));
}

/** A day (`mon`, `Monday`) or a range of them (`mon-fri`, `fri-mon`). */
function readDays(value: unknown): number[] | undefined {
  const text = String(value).trim().toLowerCase();
  const [first = -1, last = first, ...rest] = (RANGES.get(text) ?? text).split(/[-:–]| to /).map(dayNumber);
  if (first < 0 || last < 0 || rest.length > 0) return undefined;
  return Array.from({ length: ((last - first + 7) % 7) + 1 }, (_, step) => (first + step) % 7);
}

/** In minutes. `23:59:59` is a common way to write the end of a day. */
const timeOfDay = readWith('a time from 00:00 to 24:00 in whole minutes, such as 09:30 or 9am', (value) => {
  const time = parseTimeOfDay(String(value)) ?? NaN;
  return [time, time + SECOND].map((ms) => ms / MINUTE).find(Number.isInteger);
});

const localTime = readWith(
  'a time zone such as Europe/Berlin',
  (value) => {
    const name = String(value).trim();
    const format = zoneFormat(name, { weekday: 'short', hour: 'numeric', minute: 'numeric' });
    return format && { name, format };
  },
  (value) => abbreviationFault(String(value)),
);

const MINUTES_A_DAY = 24 * 60;
/** Every zone changes its offset on a quarter of an hour. */
const QUARTER = 15 * MINUTE;
/** A window is often asked about two times in turn, to see whether it has opened between them. */
const QUARTERS_KEPT = 32;

/** Gives the local minutes since Sunday began. Formatting is slow, so it is done once for each quarter of an hour. */
function localMinutes(format: Intl.DateTimeFormat): (wallTime: number) => number {
  const known = new Map<number, number>();
  return (wallTime) => {
    const start = Math.floor(wallTime / QUARTER) * QUARTER;
    let minutes = known.get(start);
    if (minutes === undefined) {
      const parts = Object.fromEntries(format.formatToParts(start).map(({ type, value }) => [type, value]));
      const ofDay = Number(parts.hour) * 60 + Number(parts.minute);
      if (known.size === QUARTERS_KEPT) known.clear();
      known.set(start, (minutes = dayNumber(parts.weekday ?? '') * MINUTES_A_DAY + ofDay));
    }
    return minutes + Math.floor((wallTime - start) / MINUTE);
  };
}

export const windowSchema = z
  .strictObject({
    days: textList
      .transform((days): (string | number | boolean)[] => days)
      .pipe(z.array(readWith('a day such as mon, or a range such as mon-fri', readDays)).min(1))
      .prefault('sun-sat'),
    from: timeOfDay.prefault('00:00'),
    to: timeOfDay.prefault('24:00'),
    timezone: localTime.prefault('UTC'),
  })
  .transform(({ days, from, to, timezone }): TimeWindow => {
    const startDays = new Set(days.flat());
    const minuteOfWeek = localMinutes(timezone.format);
    const fault = abbreviationFault(timezone.name);
    return {
      zoneFault:
        fault && `timezone: ${fault}, since it is read as ${timezone.format.resolvedOptions().timeZone}`,
      isOpen(now) {
        const ofWeek = minuteOfWeek(now);
        const [day, minute] = [Math.floor(ofWeek / MINUTES_A_DAY) % 7, ofWeek % MINUTES_A_DAY];
        if (from < to) return startDays.has(day) && minute >= from && minute < to;
        return (startDays.has(day) && minute >= from) || (startDays.has((day + 6) % 7) && minute < to);
      },
    };
  });
