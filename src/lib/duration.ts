export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const UNITS: Record<string, number> = {
  ns: 1e-6,
  us: 1e-3,
  µs: 1e-3,
  ms: 1,
  s: SECOND,
  m: MINUTE,
  h: HOUR,
  d: DAY,
};
const NUMBER = String.raw`(?:\d+(?:\.\d*)?|\.\d+)`;
const BARE_NUMBER = new RegExp(`^${NUMBER}$`);
const PART = new RegExp(`(${NUMBER})(${Object.keys(UNITS).join('|')})`, 'gy');
const LONGEST = 100 * 365 * DAY;

/** Reads a Go duration (`2h45m`, and `d` for days), or a bare number of `bareUnitMs`, as milliseconds. */
export function parseDuration(value: string | number, bareUnitMs: number): number | undefined {
  const text = String(value).trim();
  let total = 0;
  if (BARE_NUMBER.test(text)) total = Number(text) * bareUnitMs;
  else {
    const parts = [...text.matchAll(PART)];
    if (text === '' || parts.map(([part]) => part).join('') !== text) return undefined;
    for (const [, amount, unit = ''] of parts) total += Number(amount) * (UNITS[unit] ?? 0);
  }
  return total <= LONGEST ? Math.round(total) : undefined;
}

/** The two largest units, for people: `45s`, `2h45m`, `3d4h`. */
export function formatDuration(ms: number): string {
  if (ms < SECOND) return ms <= 0 ? '0s' : `${Math.round(ms)}ms`;
  if (ms < MINUTE) return `${Math.floor(ms / 100) / 10}s`;
  const amounts = [
    [Math.floor(ms / DAY), 'd'],
    [Math.floor((ms % DAY) / HOUR), 'h'],
    [Math.floor((ms % HOUR) / MINUTE), 'm'],
    [Math.floor((ms % MINUTE) / SECOND), 's'],
  ] as const;
  const largest = amounts.findIndex(([amount]) => amount > 0);
  return amounts
    .slice(largest, largest + 2)
    .map(([amount, unit]) => (amount > 0 ? `${amount}${unit}` : ''))
    .join('');
}
