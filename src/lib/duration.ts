export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
/** Node runs a timer that is set for longer than this at once. */
export const LONGEST_TIMER_MS = 2 ** 31 - 1;

const UNIT_NAMES: [ms: number, names: string][] = [
  [1e-6, 'ns'],
  [1e-3, 'us µs μs'],
  [1, 'ms msec msecs millis millisecond milliseconds'],
  [SECOND, 's sec secs second seconds'],
  [MINUTE, 'm min mins minute minutes'],
  [HOUR, 'h hr hrs hour hours'],
  [DAY, 'd day days'],
  [7 * DAY, 'w wk wks week weeks'],
];
const UNITS = new Map(
  UNIT_NAMES.flatMap(([ms, names]) => names.split(' ').map((name) => [name, ms] as const)),
);
const NUMBER = String.raw`(?:\d+(?:\.\d*)?|\.\d+)`;
const BARE_NUMBER = new RegExp(`^${NUMBER}$`);
const PART = new RegExp(String.raw`(${NUMBER})\s*([a-zµμ]+)(?:,?\s+(?:and\s+)?)?`, 'giy');
const ISO_8601 = /^P((?:[\d.]+[WD])*)(?:T((?:[\d.]+[HMS])+))?$/;
/** A capital M is months in Grafana and systemd. Only beside hours or seconds is it sure to be minutes. */
const MINUTES_OR_MONTHS = /^[^hHsS]*[\d.]\s?M(?![a-zA-Z])[^sS]*$/;
const LONGEST = 100 * 365 * DAY;
const LONGEST_TEXT = 200;

/**
 * Reads a duration as milliseconds: Go's `2h45m`, `1h 30m`, `5 min`, `1w`, ISO 8601's `PT5M`, or a bare number
 * of `bareUnitMs`.
 */
export function parseDuration(value: string | number, bareUnitMs: number): number | undefined {
  const text = String(value).trim();
  if (text.length > LONGEST_TEXT) return undefined;
  const total = BARE_NUMBER.test(text) ? Number(text) * bareUnitMs : sumOfParts(text);
  return total <= LONGEST ? Math.round(total) : undefined;
}

/** NaN unless all of the text is amounts with units. */
function sumOfParts(written: string): number {
  const text = ISO_8601.exec(written)?.slice(1).join('').toLowerCase() ?? written;
  const parts = [...text.matchAll(PART)];
  if (text === '' || parts.map(([part]) => part).join('') !== text || MINUTES_OR_MONTHS.test(text))
    return NaN;
  return parts.reduce(
    (sum, [, amount, unit = '']) => sum + Number(amount) * (UNITS.get(unit.toLowerCase()) ?? NaN),
    0,
  );
}

/** Why `parseDuration` refused the text, where there is more to say than what a duration looks like. */
export function durationFault(value: unknown): string | undefined {
  const text = String(value).trim().slice(0, LONGEST_TEXT);
  if (/\d\s*(?:mo|mos|months?|y|yrs?|years?)\b/i.test(text))
    return 'months and years vary in length, so count in days';
  if (MINUTES_OR_MONTHS.test(text)) return 'M may be minutes or months, so write m, or count in days';
  if (/^\d+,\d/.test(text)) return 'a comma may mark decimals or thousands, so write 1.5 or 1500';
  if (/^\d+:\d/.test(text)) return '1:30 may be hours or minutes, so write 1h30m or 1m30s';
  return /^-[\d.]/.test(text) ? 'it cannot be negative' : undefined;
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

/** So many per period, such as `60/1m`. A bare number is per second. */
export function parseRate(text: string): { sends: number; perMs: number } | undefined {
  const [, count, period = '1s'] = /^(\d*\.?\d+)\s*(?:\/\s*(\S+))?$/.exec(text) ?? [];
  const perMs = parseDuration(/^\d/.test(period) ? period : `1${period}`, SECOND);
  const rate = Number(count);
  if (!perMs || !(rate > 0)) return undefined;
  const sends = Math.max(1, Math.floor(rate));
  return { sends, perMs: Math.ceil((perMs * sends) / rate) };
}
