/** Numbers and times as messages write them. */
import { formatDuration, MINUTE, SECOND } from '../../src/lib/duration.js';
import { zoneFormat } from '../../src/lib/time-zone.js';

const clocks = new Map<string, Intl.DateTimeFormat | undefined>();

function clockOf(zone: string): Intl.DateTimeFormat | undefined {
  if (!clocks.has(zone)) {
    const two = '2-digit';
    const fields = { year: 'numeric', month: two, day: two, hour: two, minute: two, second: two } as const;
    clocks.set(zone, zoneFormat(zone, { ...fields, timeZoneName: 'short' }));
  }
  return clocks.get(zone);
}

/** `2026-03-01 03:04:05 UTC`, or empty for what is no time. */
export function timeText(instant: number, zone = 'UTC'): string {
  if (!Number.isFinite(instant)) return '';
  const clock = zone === 'UTC' ? undefined : clockOf(zone);
  if (!clock) return `${new Date(instant).toISOString().slice(0, 19).replace('T', ' ')} UTC`;
  const { year, month, day, hour, minute, second, timeZoneName } = Object.fromEntries(
    clock.formatToParts(instant).map(({ type, value }) => [type, value]),
  );
  return `${year}-${month}-${day} ${hour}:${minute}:${second} ${timeZoneName}`;
}

/** To the second, and from ten minutes on to the minute. Empty under a second, which is not worth saying. */
export function lengthText(ms: number): string {
  return ms >= SECOND ? formatDuration(ms - (ms % (ms < 10 * MINUTE ? SECOND : MINUTE))) : '';
}

/** The lines that apply. */
export function present(...lines: (string | false | undefined)[]): string[] {
  return lines.filter((line): line is string => Boolean(line));
}
