/** Time zones by name, and the instants at which a zone's clocks show a given time. */
import { DAY, SECOND } from './duration.js';

const LIKELY_ZONES: [abbreviation: RegExp, zones: string][] = [
  [/^BST$/, 'Europe/London or Asia/Dhaka'],
  [/^IST$/, 'Asia/Kolkata, Europe/Dublin or Asia/Jerusalem'],
  [/^WES?T$/, 'Europe/Lisbon'],
  [/^(?:[CM]ES?T|MES?Z)$/, 'Europe/Berlin or Europe/Paris'],
  [/^EES?T$/, 'Europe/Athens or Europe/Helsinki'],
  [/^MSK$/, 'Europe/Moscow'],
  [/^A[SD]T$/, 'America/Halifax, America/Anchorage or Asia/Riyadh'],
  [/^E[SD]?T$/, 'America/New_York'],
  [/^C[SD]?T$/, 'America/Chicago or Asia/Shanghai'],
  [/^M[SD]?T$/, 'America/Denver or America/Phoenix'],
  [/^P[SD]?T$/, 'America/Los_Angeles'],
  [/^HST$/, 'Pacific/Honolulu'],
  [/^BRT$/, 'America/Sao_Paulo'],
  [/^ART$/, 'America/Argentina/Buenos_Aires or Africa/Cairo'],
  [/^(?:SGT|SST)$/, 'Asia/Singapore or Pacific/Pago_Pago'],
  [/^JST$/, 'Asia/Tokyo'],
  [/^KST$/, 'Asia/Seoul'],
  [/^AE[SD]?T$/, 'Australia/Sydney or Australia/Brisbane'],
  [/^NZ[SD]?T$/, 'Pacific/Auckland'],
];

/** Says so if the name is an abbreviation. Node takes some, but not as people mean them: its BST is Bangladesh. */
export function abbreviationFault(zone: string): string | undefined {
  const name = zone.trim().toUpperCase();
  const likely = LIKELY_ZONES.find(([abbreviation]) => abbreviation.test(name))?.[1];
  if (!likely && (!/^[A-Z]{2,3}T$/.test(name) || name === 'GMT' || name === 'UCT')) return undefined;
  return `the abbreviation ${name} does not name one time zone; write ${likely ?? 'a place, such as Europe/Berlin'}`;
}

/** `undefined` for a name that Node does not know. */
export function zoneFormat(
  timeZone: string | undefined,
  fields: Intl.DateTimeFormatOptions,
): Intl.DateTimeFormat | undefined {
  try {
    return new Intl.DateTimeFormat('en-US', { ...fields, hourCycle: 'h23', timeZone });
  } catch {
    return undefined;
  }
}

/** How many milliseconds a zone's clocks are ahead of UTC at an instant. */
export type Offsets = (instant: number) => number;

/** Of this machine's zone, unless one is named. */
export function offsetsOf(zone?: string): Offsets | undefined {
  const numeric = 'numeric';
  const format = zoneFormat(zone, {
    year: numeric,
    month: numeric,
    day: numeric,
    hour: numeric,
    minute: numeric,
    second: numeric,
  });
  if (!format) return undefined;
  return (instant) => {
    const parts = new Map(format.formatToParts(instant).map(({ type, value }) => [type, Number(value)]));
    const part = (type: Intl.DateTimeFormatPartTypes) => parts.get(type) ?? 0;
    const shown = Date.UTC(
      part('year'),
      part('month') - 1,
      part('day'),
      part('hour'),
      part('minute'),
      part('second'),
    );
    return shown - Math.floor(instant / SECOND) * SECOND;
  };
}

/** `shown` is the clocks' reading, counted as if in UTC. There are none, or two, where the clocks change. */
export function instantsShowing(shown: number, offsets: Offsets): number[] {
  const candidates = new Set([shown - offsets(shown - DAY), shown - offsets(shown + DAY)]);
  return [...candidates].filter((instant) => instant + offsets(instant) === shown);
}
