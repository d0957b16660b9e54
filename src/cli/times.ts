import { readTime, standsAlone, type TimeContext } from '../lib/time.js';

type Flag = [name: string, text: string | undefined];

/** The two ends of a span, for the daemon. A time with no zone is this machine's, as are those that commands print. */
export function readSpan(
  toward: TimeContext['toward'],
  ...ends: [start: Flag, end: Flag]
): (string | undefined)[] {
  let after: number | undefined;
  return ends.map(([name, text]) => {
    if (text === undefined) return undefined;
    const context = { now: Date.now(), toward, local: true, after };
    after = readTime(text, name, context);
    // A duration stays one, so that it counts from the daemon's clock.
    return standsAlone(text, context) ? text : new Date(after).toISOString();
  });
}
