import { z } from 'zod';
import type { Engine } from '../../engine/engine.js';
import { fromWall, isoTime, isoWallTime, toWall } from '../../lib/clock.js';
import { readTime, standsAlone } from '../../lib/time.js';
import { UserError } from '../../lib/errors.js';
import { EVENT_TYPES, type HistoryEvent } from '../../model/history.js';
import { readHistory } from '../../state/history.js';
import type { Store } from '../../redis/store.js';
import { timeSchema } from '../../views/alerts.js';
import { deliverySchema } from '../../views/deliveries.js';
import { route, type Route } from '../route.js';
import { oneOrMore, pageQuery, pageSchema } from '../paging.js';

export const moment = z
  .string()
  .describe('A time with its zone, epoch seconds, or a duration ago such as 2h')
  .optional();

const historyQuery = pageQuery.extend({
  alert: z.string().optional(),
  type: oneOrMore(EVENT_TYPES).optional(),
  notifier: z.string().optional(),
  node: z.string().optional(),
  q: z.string().describe('Text in the subject or the detail').optional(),
  since: moment,
  until: moment,
});

const eventSchema = deliverySchema
  .pick({ alertId: true, status: true, notifier: true, kind: true, attempts: true })
  .partial()
  .extend({
    at: timeSchema,
    type: z.enum(EVENT_TYPES),
    subject: z.string().describe("A check's node/serviceId/checkId, a configuration key, or a silence's id"),
    detail: z.string().optional(),
    deliveryId: z.string().optional(),
    latencyMs: z.number().optional(),
  });
export type EventView = z.output<typeof eventSchema>;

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

export function historyRoutes(store: Store, { clock, table }: Engine): Route[] {
  return [
    route({
      method: 'GET',
      path: '/v1/history',
      access: 'read',
      summary: 'Changes, mutes, acknowledgements, delivery attempts and configuration edits, newest first',
      query: historyQuery,
      response: pageSchema(eventSchema).extend({ warning: z.string().optional() }),
      async handle({ query: { alert, type, notifier, node, q, since, until, limit, cursor } }) {
        const { from, to, warning } = readSpan({ since, until }, clock.now());
        const matches = (event: HistoryEvent) =>
          event.at >= from &&
          event.at <= to &&
          (alert ?? event.alertId) === event.alertId &&
          (notifier ?? event.notifier) === event.notifier &&
          (type?.includes(event.type) ?? true) &&
          (node === undefined || event.subject.startsWith(`${node}/`)) &&
          (q === undefined || event.subject.includes(q) || event.detail?.includes(q) === true);
        const hint = JSON.stringify(alert ?? node ?? q ?? notifier ?? '').slice(1, -1);
        const about = alert === undefined ? undefined : table.get(alert);
        const { items, next } = await readHistory(store, { limit, cursor, hint, about, matches });
        return {
          items: items.map((event): EventView => ({ ...event, at: isoTime(event.at) })),
          next,
          warning,
        };
      },
    }),
  ];
}
