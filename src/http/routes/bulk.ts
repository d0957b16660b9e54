import { z } from 'zod';
import type { Engine } from '../../engine/engine.js';
import { checkPath } from '../../model/check.js';
import { acknowledgeAlerts, alertsOf } from '../../responding/acknowledgements.js';
import { aggregatesOver } from '../../routing/aggregates.js';
import { signatureSchema } from '../fields.js';
import { route, type Route } from '../route.js';

const MOST_IDS = 10_000;

const acknowledgedSchema = z.object({
  acknowledged: z.number().describe('How many of the ids now stand acknowledged'),
  skipped: z.array(z.object({ id: z.string(), reason: z.string() })),
});
export type Acknowledged = z.output<typeof acknowledgedSchema>;

function whyNot(engine: Engine, id: string): string | undefined {
  const record = engine.table.records.get(id);
  const [aggregate] = record ? aggregatesOver(record, engine.policy) : [];
  if (aggregate) return `the alert ${checkPath(aggregate.check)} speaks for it`;
  return alertsOf(engine, { id }).length > 0 ? undefined : 'it has no confirmed failure';
}

export function bulkRoutes(engine: Engine): Route[] {
  return [
    route({
      method: 'POST',
      path: '/v1/alerts/ack',
      access: 'respond',
      summary: 'Acknowledge many alerts at once; one that cannot be does not hold up the others',
      body: signatureSchema.extend({ ids: z.array(z.string()).min(1).max(MOST_IDS) }),
      response: acknowledgedSchema,
      async handle({ body: { ids: given, ...by } }): Promise<Acknowledged> {
        await engine.sync();
        const ids = [...new Set(given)];
        const targets = ids.filter((id) => !whyNot(engine, id)).map((id) => ({ id }));
        await acknowledgeAlerts(engine, targets, by);
        const isAcknowledged = (id: string) =>
          alertsOf(engine, { id }).some(({ episode }) => episode?.acknowledgement);
        const skipped = ids
          .filter((id) => !isAcknowledged(id))
          .map((id) => ({ id, reason: whyNot(engine, id) ?? 'it changed meanwhile' }));
        return { acknowledged: ids.length - skipped.length, skipped };
      },
    }),
  ];
}
