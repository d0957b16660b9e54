import { z } from 'zod';
import type { Engine } from '../../engine/engine.js';
import type { RunningEngine } from '../../engine/start.js';
import { type Check } from '../../model/check.js';
import { UserError } from '../../lib/errors.js';
import { isGroupId } from '../../model/group.js';
import { matcherSchema } from '../../model/matcher.js';
import type { CheckRecord } from '../../model/record.js';
import { alertsInGroup } from '../../state/group-members.js';
import { acknowledgeAlerts, unacknowledgeAlerts } from '../../responding/acknowledgements.js';
import type { Store } from '../../redis/store.js';
import { Links } from '../../responding/links.js';
import { alertView, alertViewSchema, standingOf, standings, urgencyKey } from '../../views/alerts.js';
import { gather, GATHERED_BY, gatheringSchema } from '../../views/gatherings.js';
import { LiveLists } from '../../views/live-lists.js';
import { testOfKey } from '../../views/rule-match.js';
import { serviceSchema, serviceViews } from '../../views/services.js';
import { alertFilter, alertFilterSchema } from '../alert-filter.js';
import { signatureSchema } from '../fields.js';
import { route, type Route } from '../route.js';
import { pageByPosition, pageOf, pageQuery, pageSchema, positionQuery } from '../paging.js';

export const NO_SUCH_CHECK = 'no check has that id; it may have been removed';

const countedPage = pageSchema(alertViewSchema).extend({ total: z.number() });

const ruleSchema = z.object({
  match: matcherSchema.optional(),
  key: z.string().describe('In place of match: the key of a blacklist, selection or threshold').optional(),
  value: z.string().describe("That key's value, where it holds regular expressions").default(''),
});

function testOfRule({ match, key, value }: z.output<typeof ruleSchema>): (check: Check) => boolean {
  if (match && key === undefined) return (check) => match.test(check);
  if (!match && key !== undefined) return testOfKey(key, value);
  throw new UserError('give either match or key');
}

/** A group's id stands for its first member. */
export function findRecord({ table }: Engine, id = ''): CheckRecord {
  const record = isGroupId(id) ? alertsInGroup(table, id)[0] : table.records.get(id);
  if (!record) throw new UserError(NO_SUCH_CHECK, 404);
  return record;
}

export function alertRoutes(tracking: RunningEngine, store: Store): Route[] {
  const { engine } = tracking;
  const lists = new LiveLists<CheckRecord>();
  engine.table.onRecord((before, after) => lists.touch((after ?? before)?.id ?? ''));
  tracking.onReconsider((id) => (id === undefined ? lists.touchAll() : lists.touch(id)));
  const view = (record: CheckRecord) => alertView(record, engine.policy, engine.clock.now());
  const links = new Links(store);
  /** A link acknowledges, so only a client that may do so is given one. */
  async function viewWithLink(mayRespond: boolean) {
    const { links: isOn, externalUrl } = engine.policy.config;
    if (!isOn || !externalUrl || !mayRespond) return view;
    const sign = await links.signer(externalUrl, engine.clock.now());
    return (record: CheckRecord) => {
      const { id, episode } = record;
      const since = episode && !episode.acknowledgement ? (episode.failingSince ?? 0) : undefined;
      return { ...view(record), ackUrl: since === undefined ? undefined : sign({ id, since, notifier: '' }) };
    };
  }
  return [
    route({
      method: 'GET',
      path: '/v1/alerts',
      access: 'read',
      summary: 'Failing checks, those that need a person first',
      query: pageQuery.extend(alertFilterSchema.shape),
      response: countedPage,
      async handle({ query: { limit, cursor, ...filter }, may }) {
        await tracking.refresh();
        const { table } = engine;
        const isWanted = alertFilter(filter, engine);
        const read = (id: string) => {
          const item = table.active.get(id);
          const standing = item && standingOf(item, engine.policy, engine.clock.now());
          return standing && isWanted(standing) ? { key: urgencyKey(standing), item } : undefined;
        };
        const page = lists.page(
          { name: JSON.stringify(filter), ids: () => table.active.keys(), read },
          { limit, cursor },
        );
        return { ...page, items: page.items.map(await viewWithLink(may('respond'))) };
      },
    }),
    route({
      method: 'GET',
      path: '/v1/alerts/gathered',
      access: 'read',
      summary: 'Failing checks counted by what they share, those that need a person first',
      query: pageQuery.extend({ ...alertFilterSchema.shape, by: z.enum(GATHERED_BY).default('service') }),
      response: pageSchema(gatheringSchema).extend({ total: z.number(), alerts: z.number() }),
      async handle({ query: { limit, cursor, by, ...filter } }) {
        await tracking.refresh();
        const failing = [...standings(engine.table.active.values(), engine.policy, engine.clock.now())];
        const wanted = failing.filter(alertFilter(filter, engine));
        const all = gather(wanted, by);
        const { items, next } = pageOf(all, ({ key }) => key, { limit, cursor });
        return { items: items.map((one) => one.view()), next, total: all.length, alerts: wanted.length };
      },
    }),
    route({
      method: 'GET',
      path: '/v1/alerts/:id',
      access: 'read',
      summary: 'One check, failing or not',
      response: alertViewSchema,
      async handle({ params, may }) {
        await engine.sync();
        return (await viewWithLink(may('respond')))(findRecord(engine, params.id));
      },
    }),
    route({
      method: 'POST',
      path: '/v1/alerts/:id/ack',
      access: 'respond',
      summary: 'Stop reminders and escalation until the alert recovers or gets worse',
      body: signatureSchema,
      response: alertViewSchema,
      async handle({ params: { id = '' }, body }) {
        await acknowledgeAlerts(engine, [{ id }], body);
        const record = findRecord(engine, id);
        if (!record.episode) throw new UserError('that check has no confirmed failure to acknowledge', 409);
        return view(record);
      },
    }),
    route({
      method: 'DELETE',
      path: '/v1/alerts/:id/ack',
      access: 'respond',
      summary: 'End an acknowledgement, so that the alert pages again',
      query: signatureSchema.pick({ author: true }),
      response: alertViewSchema,
      async handle({ params: { id = '' }, query }) {
        await unacknowledgeAlerts(engine, { id }, query.author);
        return view(findRecord(engine, id));
      },
    }),
    route({
      method: 'POST',
      path: '/v1/checks/match',
      access: 'read',
      summary: 'The checks, failing or not, that a matcher or a configuration key selects',
      query: pageQuery,
      body: ruleSchema,
      response: countedPage,
      async handle({ query, body }) {
        const selects = testOfRule(body);
        await engine.sync();
        const matching = [...engine.table.all()].filter(({ check }) => selects(check));
        const { items, next } = pageOf(matching, ({ id, episode }) => `${episode ? 0 : 1}${id}`, query);
        return { items: items.map(view), next, total: matching.length };
      },
    }),
    route({
      method: 'GET',
      path: '/v1/services',
      access: 'read',
      summary: 'Each service with the count of its failing checks, worst first',
      query: positionQuery,
      response: pageSchema(serviceSchema).extend({ total: z.number() }),
      async handle({ query }) {
        await engine.sync();
        return pageByPosition(serviceViews(engine.table, engine.policy, engine.clock.now()), query);
      },
    }),
  ];
}
