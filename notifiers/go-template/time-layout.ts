/** Go's time layouts, which are written as the reference time: Mon Jan 2 15:04:05 MST 2006. */
import { DAY } from '../../src/lib/duration.js';

export interface WallClock {
  /** Its UTC fields hold the time of day in the zone. */
  date: Date;
  nanosecond: number;
  zone: string;
  offsetMinutes: number;
}

const MONTHS = 'January February March April May June July August September October November December';
const WEEKDAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday';
const TOKEN =
  /January|Jan(?![a-z])|Monday|Mon(?![a-z])|MST|2006|002|0[1-6]|15|__2|_2(?!006)|[1-5]|PM|pm|[-Z]07(?::00:00|0000|:00|00)?|[.,](?:0+|9+)(?!\d)/g;

export const monthName = (date: Date): string => MONTHS.split(' ')[date.getUTCMonth()] ?? '';
export const weekdayName = (date: Date): string => WEEKDAYS.split(' ')[date.getUTCDay()] ?? '';

export function yearDay(date: Date): number {
  return Math.floor((date.getTime() - new Date(date).setUTCMonth(0, 1)) / DAY) + 1;
}

const padded = (value: number, width = 2, fill = '0') => String(value).padStart(width, fill);
const hourOfTwelve = (date: Date) => date.getUTCHours() % 12 || 12;

const DATE_TOKENS = new Map(
  Object.entries<(date: Date) => string | number>({
    January: monthName,
    Jan: (date) => monthName(date).slice(0, 3),
    Monday: weekdayName,
    Mon: (date) => weekdayName(date).slice(0, 3),
    '2006': (date) => padded(date.getUTCFullYear(), 4),
    '06': (date) => padded(date.getUTCFullYear() % 100),
    '1': (date) => date.getUTCMonth() + 1,
    '01': (date) => padded(date.getUTCMonth() + 1),
    '2': (date) => date.getUTCDate(),
    '02': (date) => padded(date.getUTCDate()),
    _2: (date) => padded(date.getUTCDate(), 2, ' '),
    '002': (date) => padded(yearDay(date), 3),
    __2: (date) => padded(yearDay(date), 3, ' '),
    '15': (date) => padded(date.getUTCHours()),
    '3': hourOfTwelve,
    '03': (date) => padded(hourOfTwelve(date)),
    '4': (date) => date.getUTCMinutes(),
    '04': (date) => padded(date.getUTCMinutes()),
    '5': (date) => date.getUTCSeconds(),
    '05': (date) => padded(date.getUTCSeconds()),
    PM: (date) => (date.getUTCHours() < 12 ? 'AM' : 'PM'),
    pm: (date) => (date.getUTCHours() < 12 ? 'am' : 'pm'),
  }),
);

export function formatTime(clock: WallClock, layout: string): string {
  return layout.replace(TOKEN, (token) => {
    if (token === 'MST') return clock.zone;
    if (/^[-Z]/.test(token)) return offset(clock.offsetMinutes, token);
    if (/^[.,]/.test(token)) return fraction(clock.nanosecond, token);
    return String(DATE_TOKENS.get(token)?.(clock.date));
  });
}

function offset(minutes: number, token: string): string {
  if (minutes === 0 && token.startsWith('Z')) return 'Z';
  const size = Math.abs(minutes);
  const parts = [Math.floor(size / 60), size % 60, 0].map((part) => padded(part));
  const written = parts.join(token.includes(':') ? ':' : '');
  return (minutes < 0 ? '-' : '+') + written.slice(0, token.length - 1);
}

/** Zeros keep their width; nines drop trailing zeros, and the point with them. */
function fraction(nanosecond: number, token: string): string {
  const written = token.charAt(0) + padded(nanosecond, 9).slice(0, token.length - 1);
  return token.endsWith('9') ? written.replace(/[.,]?0*$/, '') : written;
}
