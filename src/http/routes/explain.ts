import type { Engine } from '../../engine/engine.js';
import { alertId, checkPath } from '../../model/check.js';
import { UserError } from '../../lib/errors.js';
import { type CheckRecord, withStatus } from '../../model/record.js';
import { aggregatesOver } from '../../routing/aggregates.js';
import type { Subject } from '../../routing/policy.js';
import type { ProbeService } from '../../sources/probes/loader.js';
import { readHistory } from '../../state/history.js';
import type { Store } from '../../redis/store.js';
import { awaitingSummary, explain, explanationSchema } from '../../views/explain.js';
import { route, type Route } from '../route.js';
import { findRecord } from './alerts.js';
import { findByName, imagine, questionSchema, reimagine } from './explain-question.js';

const DELIVERIES_READ = 50;

export function explainRoutes(
  engine: Engine,
  store: Store,
  probes: ProbeService,
  homeDatacenter: string,
): Route[] {
  async function explainWithHistory(subject: Subject, record: CheckRecord | undefined) {
    const { items } = await readHistory(store, {
      limit: DELIVERIES_READ,
      hint: subject.id,
      about: record,
      matches: (event) => event.alertId === subject.id && event.type === 'delivered',
    });
    return explain(subject, record, items, engine.policy, engine.clock.now());
  }

  return [
    route({
      method: 'POST',
      path: '/v1/explain',
      access: 'read',
      summary: 'Which threshold, mute and profile apply to a real or imagined check, and who is told',
      body: questionSchema,
      response: explanationSchema,
      async handle({ body }) {
        if (!(
          body.id ??
          body.q ??
          body.node ??
          body.serviceId ??
          body.service ??
          body.checkId ??
          body.check
        )) {
          throw new UserError('name a check: give its id, or any of node, service and check');
        }
        await engine.sync();
        const awaited = (await probes.checks()).filter(
          ({ id, isAwaited }) => isAwaited && !engine.table.get(id),
        );
        const found =
          body.id === undefined
            ? findByName(engine, awaited, body)
            : (awaited.find(({ id }) => id === body.id) ?? findRecord(engine, body.id));
        const record = found && engine.table.records.get(found.id);
        const check = found ? reimagine(found, body) : imagine(body, homeDatacenter);
        const subject = { id: alertId(check), origin: found?.origin ?? 'consul', check };
        const own = await explainWithHistory(subject, record);
        const probeId = awaited.find(({ id }) => id === found?.id)?.probeId;
        const [probe] = probeId === undefined ? [] : await probes.describe([probeId]);
        if (probe) return { ...own, summary: awaitingSummary(probe, own.summary, engine.clock.now()) };
        const [aggregate] = own.mute?.type === 'aggregation' ? aggregatesOver(subject, engine.policy) : [];
        if (!aggregate) return own;
        const status = aggregate.check.status === 'passing' ? check.status : aggregate.check.status;
        const asked = { ...aggregate, check: withStatus(aggregate.check, status) };
        const { summary, lastSent } = await explainWithHistory(asked, engine.table.get(aggregate.id));
        // "It is passing" would otherwise seem to be said of the check that fails.
        const turn = aggregate.check.status === status ? '' : ', and what follows is about that alert';
        return {
          ...own,
          lastSent,
          summary: `The alert ${checkPath(aggregate.check)} speaks for it${turn}. ${summary}`,
        };
      },
    }),
  ];
}
