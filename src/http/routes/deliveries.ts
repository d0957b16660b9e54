import { z } from 'zod';
import type { Engine } from '../../engine/engine.js';
import { hurry } from '../../ledger/actions.js';
import { deliveryId, retryDeadLetter } from '../../ledger/dead-letters.js';
import type { DecisionContext } from '../../ledger/decision.js';
import { UserError } from '../../lib/errors.js';
import type { HistoryEvent } from '../../model/history.js';
import type { CheckRecord } from '../../model/record.js';
import { readHistory } from '../../state/history.js';
import type { Store } from '../../redis/store.js';
import {
  deliveredView,
  DELIVERY_STATES,
  deliverySchema,
  deliveryView,
  openDeliveries,
  type OpenDelivery,
} from '../../views/deliveries.js';
import { route, type Route } from '../route.js';
import { oneOrMore, pageOf, pageQuery, pageSchema } from '../paging.js';

/** Marks a cursor that has passed the open deliveries and reached the history. */
const IN_HISTORY = 'h';

const deliveriesQuery = pageQuery.extend({
  state: oneOrMore(DELIVERY_STATES).default([...DELIVERY_STATES]),
  notifier: z.string().optional(),
  alert: z.string().optional(),
});

const sortKey = ({ state, record, notice }: OpenDelivery) =>
  `${DELIVERY_STATES.indexOf(state)}${String(notice.at).padStart(16, '0')}${deliveryId(record, notice)}`;

export function deliveryRoutes(engine: Engine, store: Store): Route[] {
  async function list(query: z.output<typeof deliveriesQuery>) {
    const { state, notifier, alert, cursor = '' } = query;
    const isWanted = (alertId?: string, name?: string) =>
      (alert ?? alertId) === alertId && (notifier ?? name) === name;
    await engine.sync();
    const open = [
      ...openDeliveries(cursor.startsWith(IN_HISTORY) ? [] : engine.table.active.values()),
    ].filter((one) => state.includes(one.state) && isWanted(one.record.id, one.lane.notifier));
    const page = pageOf(open, sortKey, query);
    const items = page.items.map((one) => deliveryView(one, engine.policy));
    if (page.next !== null || !state.includes('delivered')) return { items, next: page.next };

    const past = await readHistory(store, {
      limit: query.limit - items.length,
      cursor: cursor.startsWith(IN_HISTORY) ? cursor.slice(1) : undefined,
      hint: alert ?? '"delivered"',
      matches: (event: HistoryEvent) => event.type === 'delivered' && isWanted(event.alertId, event.notifier),
    });
    return { items: [...items, ...past.items.map(deliveredView)], next: past.next && IN_HISTORY + past.next };
  }

  /** Retries these deliveries, and returns how many of them still existed. */
  async function retry(ids: readonly string[]): Promise<number> {
    const found = new Set<string>();
    const edits = ids.map((id) => ({
      id: id.split('.')[0] ?? '',
      change(record: CheckRecord | undefined, step: DecisionContext) {
        const open = [...openDeliveries(record ? [record] : [])].find(
          (one) => deliveryId(one.record, one.notice) === id,
        );
        if (!open) return;
        found.add(id);
        if (open.state === 'dead') retryDeadLetter(open.record, open.lane, step);
        else hurry(open.lane, step.now);
      },
    }));
    await engine.apply(edits, { syncFirst: true });
    return found.size;
  }

  const retriedSchema = z.object({ retried: z.number() });
  return [
    route({
      method: 'GET',
      path: '/v1/deliveries',
      access: 'read',
      summary: 'Dead, retrying and waiting deliveries, then those delivered lately',
      query: deliveriesQuery,
      response: pageSchema(deliverySchema),
      handle: ({ query }) => list(query),
    }),
    route({
      method: 'POST',
      path: '/v1/deliveries/:id/retry',
      access: 'admin',
      summary: 'Send a dead letter again, or end the wait for a retry',
      response: retriedSchema,
      async handle({ params: { id = '' } }) {
        if ((await retry([id])) > 0) return { retried: 1 };
        throw new UserError(
          'no open delivery has that id; it was delivered, or a later word overtook it',
          404,
        );
      },
    }),
    route({
      method: 'POST',
      path: '/v1/deliveries/retry',
      access: 'admin',
      summary: "Send every dead letter again, or one notifier's",
      body: z.object({ notifier: z.string().optional() }),
      response: retriedSchema,
      async handle({ body: { notifier } }) {
        await engine.sync();
        const dead = [...openDeliveries(engine.table.active.values())].filter(
          ({ state, lane }) => state === 'dead' && (notifier ?? lane.notifier) === lane.notifier,
        );
        return { retried: await retry(dead.map(({ record, notice }) => deliveryId(record, notice))) };
      },
    }),
  ];
}
