import { uptime } from 'node:os';
import { LONGEST_TIMER_MS, SECOND } from './duration.js';
import { SteadyClock } from './steady-clock.js';

/**
 * The time that policy runs on, and that is stored: thresholds, reminders, retries, silences. It leaves out
 * the steps of the wall clock. Timeouts use Node's own timers.
 */
export interface Clock {
  now(): number;
  /** Calls back once, at `time` or soon after. Returns a function that cancels. */
  at(time: number, callback: () => void): () => void;
  /** How far the wall clock is ahead of `now()`. Unset means not at all. */
  readonly wallOffset?: number;
}

export const systemClock = new SteadyClock({
  wall: () => Date.now(),
  monotonic: () => performance.now(),
  // The machine's uptime goes on during a suspend, and the monotonic clock may not.
  suspended: () => uptime() * SECOND - performance.now(),
  after(ms, callback) {
    const timer = setTimeout(callback, Math.min(ms, LONGEST_TIMER_MS));
    return () => clearTimeout(timer);
  },
});

let shownClock: Clock = systemClock;

/** Names the clock whose times `toWall`, `fromWall` and `isoTime` convert. A process has one wall clock. */
export function showTimesOf(clock: Clock): void {
  shownClock = clock;
}

/** A stored time as the wall clock has it, for people and providers. */
export const toWall = (time: number): number => time + (shownClock.wallOffset ?? 0);

/** A time that a user or a sender gave, ready to be stored or compared with `now()`. */
export const fromWall = (wallTime: number): number => wallTime - (shownClock.wallOffset ?? 0);

const recentTimes = new Map<number, string>();

/** RFC 3339. Formatting is slow, and a storm asks for the same few times again and again. */
export function isoWallTime(wallTime: number): string {
  let text = recentTimes.get(wallTime);
  if (text === undefined) {
    if (recentTimes.size === 100) recentTimes.clear();
    recentTimes.set(wallTime, (text = new Date(wallTime).toISOString()));
  }
  return text;
}

/** Shows a stored time, or one from `now()`. */
export const isoTime = (time: number): string => isoWallTime(toWall(time));
