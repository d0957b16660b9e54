import { formatDuration, HOUR, MINUTE, SECOND } from '../../lib/duration.js';
import type { StatusView } from '../api/types.js';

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

/** Rounded down, so that only a flawless record reads 100%. */
export function percent(share: number | null): string {
  return share === null ? '–' : `${Math.floor(share * 10_000 + 1e-9) / 100}%`;
}

export function describeChecks({ passing, warning, critical }: StatusView['checks']): string | undefined {
  const total = passing + warning + critical;
  if (total === 0) return undefined;
  return `${plural(total, 'check')}: ${count(critical)} critical, ${count(warning)} warning, ${count(passing)} passing`;
}

export const moment = (time: string | number) => moments.format(new Date(time));

export const capital = (text: string) => text.charAt(0).toUpperCase() + text.slice(1);
