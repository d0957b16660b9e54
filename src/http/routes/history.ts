import { z } from 'zod';
import type { Engine } from '../../engine/engine.js';
import { isoTime } from '../../lib/clock.js';
import { EVENT_TYPES, type HistoryEvent } from '../../model/history.js';
import { readHistory } from '../../state/history.js';
import type { Store } from '../../redis/store.js';
import { timeSchema } from '../../views/alerts.js';
import { deliverySchema } from '../../views/deliveries.js';
import { route, type Route } from '../route.js';
import { oneOrMore, pageQuery, pageSchema } from '../paging.js';
import { readSpan, timeInPast } from '../span-query.js';

const historyQuery = pageQuery.extend({
  alert: z.string().optional(),
  type: oneOrMore(EVENT_TYPES).optional(),
  notifier: z.string().optional(),
  node: z.string().optional(),
  q: z.string().describe('Text in the subject or the detail').optional(),
  since: timeInPast,
  until: timeInPast,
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
