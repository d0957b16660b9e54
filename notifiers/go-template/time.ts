import { MINUTE } from '../../src/lib/duration.js';
import { ValueError } from './errors.js';
import { formatTime, monthName, weekdayName, yearDay, type WallClock } from './time-layout.js';
import { asInteger, asText, GoObject, NamedInt, typeName, type Method } from './values.js';

const NS_PER_MS = 1_000_000n;
const NS_PER_SECOND = 1000n * NS_PER_MS;
const NS_PER_MINUTE = 60n * NS_PER_SECOND;
const NS_PER_HOUR = 60n * NS_PER_MINUTE;
/** From Go's zero time, the start of year 1, to the Unix epoch. */
const EPOCH_NS = 62_135_596_800n * NS_PER_SECOND;

/** Go's time.Time. It is in UTC until a template asks for `.Local`. */
export class GoTime extends GoObject {
  readonly #ns: bigint;
  readonly #local: boolean;

  private constructor(ns: bigint, local: boolean) {
    super();
    this.#ns = ns;
    this.#local = local;
  }

  static at(epochMs: number, local = false): GoTime {
    if (Number.isNaN(new Date(epochMs).getTime())) throw new ValueError('the time is out of range');
    return new GoTime(BigInt(Math.floor(epochMs)) * NS_PER_MS, local);
  }

  get typeName(): string {
    return 'time.Time';
  }

  toJSON(): string {
    return formatTime(this.#clock(), '2006-01-02T15:04:05.999999999Z07:00');
  }

  methods(): Record<string, Method> {
    const ns = this.#ns;
    const clock = this.#clock();
    const { date } = clock;
    const moved = (by: bigint) => new GoTime(ns + by, this.#local);
    const since = (other: unknown) => {
      if (other instanceof GoTime) return ns - other.#ns;
      throw new ValueError(`expected a time, not ${typeName(other)}`);
    };
    return {
      Format: (layout) => formatTime(clock, asText(layout)),
      String: () => formatTime(clock, '2006-01-02 15:04:05.999999999 -0700 MST'),
      UTC: () => new GoTime(ns, false),
      Local: () => new GoTime(ns, true),
      Location: () => (this.#local ? 'Local' : 'UTC'),
      Unix: () => ns / NS_PER_SECOND,
      UnixMilli: () => ns / NS_PER_MS,
      UnixMicro: () => ns / 1000n,
      UnixNano: () => ns,
      Year: () => BigInt(date.getUTCFullYear()),
      Month: () =>
        new NamedInt('time.Month', BigInt(date.getUTCMonth() + 1), { String: () => monthName(date) }),
      Weekday: () =>
        new NamedInt('time.Weekday', BigInt(date.getUTCDay()), { String: () => weekdayName(date) }),
      Day: () => BigInt(date.getUTCDate()),
      YearDay: () => BigInt(yearDay(date)),
      Hour: () => BigInt(date.getUTCHours()),
      Minute: () => BigInt(date.getUTCMinutes()),
      Second: () => BigInt(date.getUTCSeconds()),
      Nanosecond: () => BigInt(clock.nanosecond),
      IsZero: () => ns === -EPOCH_NS,
      Before: (other) => since(other) < 0,
      After: (other) => since(other) > 0,
      Equal: (other) => since(other) === 0n,
      Sub: (other) => duration(since(other)),
      Add: (span) => moved(BigInt.asIntN(64, asInteger(span))),
      AddDate: (years, months, days) => {
        const later = new Date(date);
        later.setUTCFullYear(
          date.getUTCFullYear() + Number(asInteger(years)),
          date.getUTCMonth() + Number(asInteger(months)),
          date.getUTCDate() + Number(asInteger(days)),
        );
        return moved(GoTime.at(later.getTime() - date.getTime()).#ns);
      },
      Truncate: (unit) => moved(-remainder(ns + EPOCH_NS, asInteger(unit))),
      Round: (unit) => {
        const half = asInteger(unit) > 0 ? asInteger(unit) / 2n : 0n;
        return moved(half - remainder(ns + EPOCH_NS + half, asInteger(unit)));
      },
    };
  }

  #clock(): WallClock {
    const instant = new Date(Number((this.#ns - remainder(this.#ns, NS_PER_MS)) / NS_PER_MS));
    if (Number.isNaN(instant.getTime())) throw new ValueError('the time is out of range');
    const offsetMinutes = this.#local ? -instant.getTimezoneOffset() : 0;
    const local = this.#local;
    return {
      date: new Date(instant.getTime() + offsetMinutes * MINUTE),
      nanosecond: Number(remainder(this.#ns, NS_PER_SECOND)),
      offsetMinutes,
      get zone() {
        return local ? localZoneName(instant) : 'UTC';
      },
    };
  }
}

let zoneNames: Intl.DateTimeFormat | undefined;

function localZoneName(instant: Date): string {
  zoneNames ??= new Intl.DateTimeFormat('en-US', { timeZoneName: 'short' });
  return zoneNames.formatToParts(instant).find(({ type }) => type === 'timeZoneName')?.value ?? 'Local';
}

/** Never negative, and zero for a unit that is not positive. */
function remainder(value: bigint, unit: bigint): bigint {
  return unit > 0 ? ((value % unit) + unit) % unit : 0n;
}

function duration(ns: bigint): NamedInt {
  return new NamedInt('time.Duration', ns, {
    String: () => (ns < 0 ? `-${durationText(-ns)}` : durationText(ns)),
    Nanoseconds: () => ns,
    Milliseconds: () => ns / NS_PER_MS,
    Seconds: () => Number(ns) / Number(NS_PER_SECOND),
    Minutes: () => Number(ns) / Number(NS_PER_MINUTE),
    Hours: () => Number(ns) / Number(NS_PER_HOUR),
  });
}

function durationText(ns: bigint): string {
  if (ns > 0 && ns < 1000) return `${ns}ns`;
  if (ns > 0 && ns < NS_PER_MS) return `${Number(ns) / 1e3}µs`;
  if (ns > 0 && ns < NS_PER_SECOND) return `${Number(ns) / 1e6}ms`;
  const hours = ns >= NS_PER_HOUR ? `${ns / NS_PER_HOUR}h` : '';
  const minutes = ns >= NS_PER_MINUTE ? `${(ns % NS_PER_HOUR) / NS_PER_MINUTE}m` : '';
  return `${hours}${minutes}${Number(ns % NS_PER_MINUTE) / 1e9}s`;
}
