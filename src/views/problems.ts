/** What keeps a page from going out. `tocsin status`, the dashboard, the metrics and the heartbeat share this list. */
import { z } from 'zod';
import { allDestinations, type Config } from '../config/config.js';
import { isoTime } from '../lib/clock.js';
import { formatDuration, MINUTE } from '../lib/duration.js';
import type { NotifierView, StatusView } from './status.js';

const STUCK_AFTER_MS = 5 * MINUTE;
const NAMED_ALERTS = 3;

export const NOBODY_IS_PAGED = 'nobody will be paged: no notifier that reaches a person is enabled';

export const problemSchema = z.object({
  kind: z.enum(['redis', 'timers', 'senders', 'source', 'notifier', 'unreached']),
  message: z.string(),
  notifier: z.string().describe('The one whose secret cannot be read').optional(),
});
export type Problem = z.output<typeof problemSchema>;

/** A failure that has reached no person for too long. */
export interface Unreached {
  subject: string;
  since: number;
}

export function pagesSomebody(config: Config): boolean {
  return allDestinations(config).some(({ channel }) => channel.enabled && !channel.passive);
}

/** Only the log was ever set up, as on a new install. A pager that has been switched off is another matter. */
function onlyKeepsRecords({ notifiers }: Config): boolean {
  const channels = [...notifiers.values()].map(({ channel }) => channel);
  return channels.every(({ passive }) => passive) && channels.some(({ enabled }) => enabled);
}

export function sourceProblems(sources: StatusView['sources']): Problem[] {
  return sources
    .filter(({ stale, error }) => stale || error)
    .map(({ name }) => ({ kind: 'source', message: `${name} cannot be read` }));
}

export function notifierProblems(notifiers: readonly NotifierView[], config: Config, now: number): Problem[] {
  const { notifierFailingAfterMs, batchWindowMs } = config;
  const lasted = (since: string | undefined, ms: number) => since !== undefined && since <= isoTime(now - ms);
  const isBroken = ({ state, error, failingSince, oldestWaitingAt }: NotifierView) =>
    state === 'disabled'
      ? error !== undefined && lasted(oldestWaitingAt, Math.min(notifierFailingAfterMs, STUCK_AFTER_MS))
      : lasted(failingSince, notifierFailingAfterMs) ||
        lasted(oldestWaitingAt, batchWindowMs + STUCK_AFTER_MS);
  return notifiers
    .filter(isBroken)
    .map(({ name }) => ({ kind: 'notifier', message: `${name} is not delivering` }));
}

export function unreachedProblems(unreached: readonly Unreached[], config: Config): Problem[] {
  if (unreached.length === 0 || onlyKeepsRecords(config)) return [];
  const names = unreached.slice(0, NAMED_ALERTS).map(({ subject }) => subject);
  const more = unreached.length > names.length ? ` and ${unreached.length - names.length} more` : '';
  const limit = formatDuration(config.notifierFailingAfterMs);
  return [
    { kind: 'unreached', message: `no person has been told of ${names.join(', ')}${more} for over ${limit}` },
  ];
}
