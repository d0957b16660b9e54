import { formatDuration, HOUR, MINUTE, SECOND } from '../../lib/duration.js';

const numbers = new Intl.NumberFormat('en');
const moments = new Intl.DateTimeFormat(undefined, {
  month: 'short',
  day: 'numeric',
  hour: '2-digit',
  minute: '2-digit',
  second: '2-digit',
  hourCycle: 'h23',
});

export const count = (amount: number) => numbers.format(amount);

export function plural(amount: number, noun: string, nouns = `${noun}s`): string {
  return `${count(amount)} ${amount === 1 ? noun : nouns}`;
}

/** `45s`, `3m 20s`, `2h 45m`. Seconds are left out once they would only flicker. */
export function span(ms: number): string {
  const step = ms < HOUR / 6 ? SECOND : MINUTE;
  return formatDuration(Math.floor(ms / step) * step).replace(/(?<=[a-z])(?=\d)/, ' ');
}

export const moment = (time: string | number) => moments.format(new Date(time));

export const capital = (text: string) => text.charAt(0).toUpperCase() + text.slice(1);
