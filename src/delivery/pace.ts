/**
 * Learns a provider's quota from its refusals. A refusal begins a dry spell, in which single sends probe at growing
 * gaps. What got through between the ends of two dry spells is the quota, whether the provider counts by window or by
 * bucket. Sends then flow at that rate, which creeps up until the next refusal. One refusal alone slows nothing for
 * long, since it may be a hiccup. A provider may also refuse now and then whatever it is sent, and each measurement
 * would then be lower than the last. So a rate that has sunk, or that has not kept a long dry spell away, is soon
 * measured anew, with nothing held back.
 */
import { HOUR, MINUTE, SECOND } from '../lib/duration.js';
import type { Rate } from '../model/channel.js';

export const SHORTEST_TICK_MS = SECOND;
const LONGEST_TICK_MS = 5 * SECOND;
/** A provider that refuses for long counts over long, and does not mind sends in larger handfuls. */
const TICKS_PER_DRY_SPELL = 12;
/** The gap between probes, as a share of the dry spell so far. */
const PROBE_GAP_SHARE = 0.25;
const LONGEST_PROBE_GAP_MS = MINUTE;
export const LONGEST_PAUSE_MS = HOUR;
/** How far above the measured rate sends flow at first. That grows fourfold with each stretch that has no refusal. */
const CREEP = 0.02;
const SENDS_PER_STRETCH = 30;
const BACK_OFF = 0.85;
/** The weight that earlier measurements keep at each new one. */
const MEMORY = 0.5;
/** A dry spell that is this much longer than a quota's period is an outage, and measures nothing. */
const OUTAGE_PERIODS = 1.5;
/** How far the sends before the first refusal may be from the documented number, and still confirm it. */
const TOLERANCE = 0.25;
const FORGET_AFTER_MS = 2 * MINUTE;
/** Measuring anew costs a few refusals, so it is done no more often than this. */
const MEASURE_ANEW_AFTER_MS = MINUTE;
/** Sends that flow at about their quota are refused for a smaller share of the time than this. */
const LONGEST_DRY_SHARE = 0.2;

interface Tally {
  sends: number;
  ms: number;
}

/** What all instances know of one quota. It is stored. */
export interface Pace {
  /** Sends per millisecond. While it is unknown, only a dry spell holds sends back. */
  rate?: number;
  /** The rate that was measured with nothing held back, and when. */
  first?: { rate: number; at: number };
  tickMs: number;
  /** How many sends may go, as of `at`. */
  credit: number;
  at: number;
  /** What was accepted since the last dry spell ended, and for how long sends were waiting. */
  current: Tally;
  /** Unset until a dry spell has ended. */
  earlier?: Tally;
  /** The last time that a send was refused or made to wait. */
  strainedAt: number;
  dry?: {
    since: number;
    probeAt: number;
    /** The last time known to be dry. */
    until: number;
    /** The last refusal, or the end of the longest pause if that asked for more. */
    refusedAt?: number;
  };
}

function flowRate({ rate = 0, tickMs, current }: Pace): number {
  const stretchMs = Math.min(MINUTE, Math.max(TICKS_PER_DRY_SPELL * tickMs, SENDS_PER_STRETCH / rate));
  return rate * (1 + CREEP * 4 ** Math.min(current.ms / stretchMs, 20));
}

const mayMeasureAnew = ({ first }: Pace, now: number) => now - (first?.at ?? now) >= MEASURE_ANEW_AFTER_MS;

function hasSunk(pace: Pace, now: number): boolean {
  const { rate = 0, first, dry } = pace;
  return !dry && rate < BACK_OFF * (first?.rate ?? 0) && mayMeasureAnew(pace, now);
}

const outageAfterMs = (documented?: Rate) => OUTAGE_PERIODS * Math.max(MINUTE, documented?.perMs ?? 0);

/** For how long the provider has refused everything, if that is too long for a quota. */
export function outageOf(pace: Pace | undefined, documented?: Rate): number | undefined {
  const { since = 0, refusedAt = since } = pace?.dry ?? {};
  return refusedAt - since > outageAfterMs(documented) ? refusedAt - since : undefined;
}

/** The pace at a later time, with `accepted` more sends counted. It ends once it has held nothing back for a while. */
export function paceAt(pace: Pace | undefined, now: number, accepted = 0): Pace | undefined {
  if (!pace || now - Math.max(pace.strainedAt, pace.dry?.probeAt ?? 0) > FORGET_AFTER_MS) return undefined;
  const elapsed = Math.max(0, now - pace.at);
  const rate = flowRate(pace);
  // Credit is full after two ticks. Later time had no send waiting, and so says nothing about the quota.
  const fullAfterMs = rate ? Math.max(0, (1 - pace.credit) / rate + 2 * pace.tickMs) : pace.tickMs;
  const busyMs = pace.dry ? elapsed : Math.min(elapsed, fullAfterMs);
  return {
    ...pace,
    ...(hasSunk(pace, now) && { rate: undefined, first: undefined, earlier: { sends: 0, ms: 0 } }),
    at: pace.at + elapsed,
    credit: pace.dry ? 0 : pace.credit + busyMs * rate,
    current: { sends: pace.current.sends + accepted, ms: pace.current.ms + busyMs },
  };
}

/** How many sends may go at the pace's time. */
export function allowance(pace: Pace | undefined): number {
  if (pace?.dry) return Number(pace.at >= pace.dry.probeAt);
  return pace?.rate ? Math.floor(pace.credit + 1e-9) : Infinity;
}

/** When to ask again for sends that are waiting. */
export function nextTurn(pace: Pace): number {
  if (pace.dry && pace.dry.probeAt > pace.at) return pace.dry.probeAt;
  const untilCredit = pace.rate && !pace.dry ? (1 - pace.credit) / flowRate(pace) : 0;
  return pace.at + Math.ceil(Math.min(LONGEST_PROBE_GAP_MS, Math.max(pace.tickMs, untilCredit)));
}

function nextProbe({ rate = Infinity, tickMs, at }: Pace, since: number): number {
  const gapMs = Math.max(tickMs, 0.5 / rate, (at - since) * PROBE_GAP_SHARE);
  return at + Math.ceil(Math.min(LONGEST_PROBE_GAP_MS, gapMs));
}

/** Lets `granted` sends go. `leftWaiting` says that there were more. */
export function spend(pace: Pace, granted: number, leftWaiting: boolean): Pace {
  const { dry, rate, credit } = pace;
  return {
    ...pace,
    strainedAt: leftWaiting ? pace.at : pace.strainedAt,
    credit: rate && !dry ? credit - granted : 0,
    dry: dry && granted > 0 ? { ...dry, probeAt: nextProbe(pace, dry.since) } : dry,
  };
}

/** The pace that a first refusal finds. */
export function firstPace(now: number, accepted: number): Pace {
  return {
    tickMs: SHORTEST_TICK_MS,
    credit: 0,
    at: now,
    current: { sends: accepted, ms: 0 },
    strainedAt: now,
  };
}

export function refuse(pace: Pace, retryAfterMs = 0): Pace {
  const { at, dry } = pace;
  const since = dry?.since ?? at;
  const until = Math.max(dry?.until ?? 0, at + Math.min(retryAfterMs, LONGEST_PAUSE_MS));
  // The provider's own word on when to come back beats a guess.
  const probeAt = until > at ? until : nextProbe(pace, since);
  const refusedAt = retryAfterMs > LONGEST_PAUSE_MS ? until : at;
  return { ...pace, strainedAt: at, dry: { since, probeAt, until, refusedAt } };
}

/** A probe got through. */
export function reopen(pace: Pace, documented?: Rate): Pace {
  const { dry, current, earlier, at } = pace;
  if (!dry) return pace;
  const dryMs = at - dry.since;
  const isOutage = dryMs > outageAfterMs(documented);
  const isNoQuota = isOutage || (dryMs > LONGEST_DRY_SHARE * current.ms && mayMeasureAnew(pace, at));
  // Before the first dry spell the provider had sends saved up, so their number can only confirm a rate.
  const measured =
    earlier && !isNoQuota
      ? { sends: current.sends + MEMORY * earlier.sends, ms: current.ms + MEMORY * earlier.ms }
      : undefined;
  const isConfirmed = documented && Math.abs(current.sends / documented.sends - 1) <= TOLERANCE;
  const assumed = isConfirmed && !isNoQuota ? documented.sends / documented.perMs : undefined;
  // After a long climb the average is far below the quota, and the rate that was refused is the better guess.
  const reached = BACK_OFF * flowRate({ ...pace, current: { ...current, ms: current.ms - dryMs } });
  const hasClimbed = measured && reached > (pace.rate ?? Infinity);
  const rate = hasClimbed ? reached : measured ? measured.sends / Math.max(1, measured.ms) : assumed;
  const tickMs = isOutage
    ? SHORTEST_TICK_MS
    : Math.min(LONGEST_TICK_MS, Math.max(pace.tickMs, dryMs / TICKS_PER_DRY_SPELL));
  return {
    rate,
    first: rate ? (pace.first ?? { rate, at }) : undefined,
    tickMs,
    at,
    strainedAt: at,
    // The quota may have come back at any time since it was last known to be dry.
    credit: Math.max(0, (rate ?? 0) * Math.max(at - dry.until, tickMs) - 1),
    current: { sends: 1, ms: 0 },
    earlier: measured && !hasClimbed ? measured : { sends: 0, ms: 0 },
  };
}
