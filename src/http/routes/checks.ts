import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import type { Engine } from '../../engine/engine.js';
import { forgetCheck } from '../../ledger/forget.js';
import { SECOND } from '../../lib/duration.js';
import { UserError } from '../../lib/errors.js';
import { parseJson } from '../../lib/json.js';
import { describeIssues } from '../../lib/values.js';
import { checkPath, severity, STATUSES } from '../../model/check.js';
import { matcherSchema, type Matcher } from '../../model/matcher.js';
import type { CheckRecord } from '../../model/record.js';
import type { Loader } from '../../state/loader.js';
import { alertView, alertViewSchema } from '../../views/alerts.js';
import { LiveLists } from '../../views/live-lists.js';
import { searchFor } from '../../views/search.js';
import { searchQuery } from '../alert-filter.js';
import { pageQuery, pageSchema } from '../paging.js';
import { route, type Route } from '../route.js';
import { NO_SUCH_CHECK } from './alerts.js';

const FORGOTTEN_PER_REQUEST = 10_000;
const SCANNING_MS = 5 * SECOND;
const WAIT_FOR_ROOM_MS = 20 * SECOND;

const field = z.string().optional();
const checksQuery = pageQuery
  .extend({
    q: searchQuery,
    order: z.enum(['place', 'worst']).describe('With worst, failing checks come first').default('place'),
    match: z.string().describe('A matcher, as JSON').optional(),
    datacenter: field,
    node: field,
    service: field,
    serviceId: field,
    check: field,
    checkId: field,
    status: field,
    tag: field,
  })
  .catchall(z.string().describe('label.<name>'));

const checkViewSchema = alertViewSchema.extend({
  origin: z.string().describe('The kind of source that reported it'),
});
export type CheckListed = z.output<typeof checkViewSchema>;

const forgetSchema = z.strictObject({
  match: matcherSchema,
  dryRun: z.boolean().default(false),
  cursor: z.string().regex(/^\d+$/).describe("The previous reply's `next`").optional(),
});
const forgottenSchema = z.object({
  forgotten: z.number(),
  next: z.string().nullable().describe('Where there may be more, the cursor with which to ask again'),
});
export type Forgotten = z.output<typeof forgottenSchema>;

function matcherOf(match: string | undefined, fields: Record<string, string | undefined>): Matcher {
  const written = z.record(z.string(), z.unknown()).safeParse(match ? parseJson(match, 'match') : {});
  const { data, error } = written.success ? matcherSchema.safeParse({ ...written.data, ...fields }) : written;
  if (error) throw new UserError(`bad query: ${describeIssues(error)}`);
  return data;
}

/** By place. A tab sorts before anything that a name can hold. */
const placeKey = ({ id, check: { datacenter, node, serviceId, checkId } }: CheckRecord) =>
  [datacenter, node, serviceId, checkId, id].join('\t');

const rankOf = ({ check, episode, confirmed }: CheckRecord) =>
  String(STATUSES.length - severity(episode && confirmed ? confirmed.status : check.status));

export function checkRoutes(engine: Engine, loader: Loader): Route[] {
  const { table } = engine;
  const lists = new LiveLists<CheckRecord>();
  table.onRecord((before, after) => lists.touch((after ?? before)?.id ?? ''));

  const forget = (ids: readonly string[]) =>
    engine.apply(
      ids.map((id) => ({ id, change: (record, context) => record && forgetCheck(record, context) })),
    );

  /** A check that failed takes room until its removal has been told, so loading the next ones may have to wait. */
  async function forgetStored(ids: readonly string[]): Promise<void> {
    const deadline = performance.now() + WAIT_FOR_ROOM_MS;
    for (let left = ids; left.length > 0;) {
      await engine.load(left);
      const unloaded = await loader.stored(left.filter((id) => !table.records.has(id)));
      await forget(left);
      if (unloaded.length === left.length) await sleep(SECOND);
      if (unloaded.length > 0 && performance.now() > deadline) {
        throw new UserError(
          'the removals so far are still being sent, and leave no room; run this again later',
          503,
        );
      }
      left = unloaded;
    }
  }

  /** Looks through Redis itself, for an instance that could not load all that is there. */
  async function forgetByScan({
    match,
    dryRun,
    cursor = '0',
  }: z.output<typeof forgetSchema>): Promise<Forgotten> {
    const deadline = performance.now() + SCANNING_MS;
    let [forgotten, position] = [0, cursor];
    do {
      const { records, next } = await loader.scan(position);
      const ids = records.flatMap(({ id, removed, check }) => (!removed && match.test(check) ? id : []));
      if (!dryRun) await forgetStored(ids);
      [forgotten, position] = [forgotten + ids.length, next];
    } while (position !== '0' && performance.now() < deadline);
    return { forgotten, next: position === '0' ? null : position };
  }

  return [
    route({
      method: 'GET',
      path: '/v1/checks',
      access: 'read',
      summary: 'Every check, failing or not, by node and service',
      query: checksQuery,
      response: pageSchema(checkViewSchema).extend({
        total: z.number(),
        unloaded: z.number().describe('Stored checks that this instance has no room for').optional(),
      }),
      async handle({ query: { limit, cursor, q, match, order, ...fields } }) {
        const [matcher, found] = [matcherOf(match, fields), searchFor(q)];
        await engine.sync();
        const read = (id: string) => {
          const item = table.get(id);
          if (!item || !matcher.test(item.check) || !found(item)) return undefined;
          return { key: (order === 'worst' ? rankOf(item) : '') + placeKey(item), item };
        };
        const name = JSON.stringify([matcher.spec, q, order]);
        const page = lists.page({ name, ids: () => table.records.keys(), read }, { limit, cursor });
        const view = (record: CheckRecord) => ({
          ...alertView(record, engine.policy, engine.clock.now()),
          origin: record.origin,
        });
        return { ...page, items: page.items.map(view), unloaded: loader.unloaded || undefined };
      },
    }),
    route({
      method: 'DELETE',
      path: '/v1/checks/:id',
      access: 'admin',
      summary: 'Forget a check, closing its alert as removed',
      response: z.object({ id: z.string(), subject: z.string() }),
      async handle({ params: { id = '' } }) {
        await engine.load([id]);
        const record = table.get(id);
        if (!record) throw new UserError(NO_SUCH_CHECK, 404);
        await forget([id]);
        return { id, subject: checkPath(record.check) };
      },
    }),
    route({
      method: 'POST',
      path: '/v1/checks/forget',
      access: 'admin',
      summary: 'Forget the checks that a matcher selects, closing their alerts as removed',
      body: forgetSchema,
      response: forgottenSchema,
      async handle({ body }): Promise<Forgotten> {
        const { match, dryRun, cursor = '0' } = body;
        if (Object.keys(match.spec).length === 0) {
          throw new UserError('match is empty and would forget every check; to mean that, match node=~.*');
        }
        await engine.sync();
        const isPartial = loader.unloaded > 0;
        if (isPartial && (dryRun || cursor !== '0')) return forgetByScan(body);
        const ids = [...table.all()].flatMap(({ id, check }) => (match.test(check) ? id : []));
        if (dryRun) return { forgotten: ids.length, next: null };
        const some = ids.slice(0, FORGOTTEN_PER_REQUEST);
        await forget(some);
        if (some.length < ids.length) return { forgotten: some.length, next: '0' };
        const rest = isPartial ? await forgetByScan(body) : { forgotten: 0, next: null };
        return { ...rest, forgotten: some.length + rest.forgotten };
      },
    }),
  ];
}
