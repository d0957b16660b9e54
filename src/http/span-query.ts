/** Reads the `since` and `until` of a request. */
import { z } from 'zod';
import { fromWall, isoWallTime, toWall } from '../lib/clock.js';
import { readTime, standsAlone } from '../lib/time.js';
import { UserError } from '../lib/errors.js';

export const timeInPast = z
  .string()
  .describe('A time with its zone, epoch seconds, or a duration ago such as 2h')
  .optional();

/** A date alone is in UTC. A date and time with no zone is in the daemon's, which may not be the caller's. */
export function readSpan({ since, until }: { since?: string; until?: string }, now: number) {
  const zoneless: string[] = [];
  const read = (name: string, written: string, after?: number) => {
    const text = written.replace(/^\d{4}-\d\d-\d\d$/, '$&T00:00Z');
    const context = { now: toWall(now), toward: 'past', after } as const;
    const time = readTime(text, `${name} is neither a clear time nor a duration`, {
      ...context,
      local: /\d{4}/.test(text),
    });
    if (!standsAlone(text, context))
      zoneless.push(`${name} has no zone, so it is read in the daemon's: ${isoWallTime(time)}`);
    return time;
  };
  const from = since === undefined ? undefined : read('since', since);
  const to = until === undefined ? Infinity : read('until', until, from);
  if (from !== undefined && to < from) throw new UserError('until is before since');
  return { from: fromWall(from ?? -Infinity), to: fromWall(to), warning: zoneless.join('; ') || undefined };
}
