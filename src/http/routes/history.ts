import { z } from 'zod';
import type { Clock } from '../../lib/clock.js';
import { fromWall, isoTime } from '../../lib/clock.js';
import { parseDuration, SECOND } from '../../lib/duration.js';
import { UserError } from '../../lib/errors.js';
import { EVENT_TYPES, type HistoryEvent } from '../../model/history.js';
import { readHistory } from '../../state/history.js';
import type { Store } from '../../redis/store.js';
import { timeSchema } from '../../views/alerts.js';
import { deliverySchema } from '../../views/deliveries.js';
import { route, type Route } from '../route.js';
import { oneOrMore, pageQuery, pageSchema } from '../paging.js';

const moment = z.string().describe('A time in RFC 3339, or a duration ago such as 2h').optional();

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

function readMoment(name: string, text: string | undefined, now: number): number | undefined {
  if (text === undefined) return undefined;
  const ago = parseDuration(text, SECOND);
  const time = ago === undefined ? fromWall(Date.parse(text)) : now - ago;
  if (Number.isNaN(time)) throw new UserError(`${name} is neither a time nor a duration such as 2h`);
  return time;
}

export function historyRoutes(store: Store, clock: Clock): Route[] {
  return [
    route({
      method: 'GET',
      path: '/v1/history',
      access: 'read',
      summary: 'Changes, mutes, acknowledgements, delivery attempts and configuration edits, newest first',
      query: historyQuery,
      response: pageSchema(eventSchema),
      async handle({ query: { alert, type, notifier, node, q, since, until, limit, cursor } }) {
        const from = readMoment('since', since, clock.now()) ?? -Infinity;
        const to = readMoment('until', until, clock.now()) ?? Infinity;
        const matches = (event: HistoryEvent) =>
          event.at >= from &&
          event.at <= to &&
          (alert ?? event.alertId) === event.alertId &&
          (notifier ?? event.notifier) === event.notifier &&
          (type?.includes(event.type) ?? true) &&
          (node === undefined || event.subject.startsWith(`${node}/`)) &&
          (q === undefined || event.subject.includes(q) || event.detail?.includes(q) === true);
        const hint = JSON.stringify(alert ?? node ?? q ?? notifier ?? '').slice(1, -1);
        const { items, next } = await readHistory(store, { limit, cursor, hint, matches });
        return { items: items.map((event): EventView => ({ ...event, at: isoTime(event.at) })), next };
      },
    }),
  ];
}
