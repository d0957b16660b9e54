import { z } from 'zod';
import type { Engine } from '../../engine/engine.js';
import {
  alertId,
  checkPath,
  NODE_HEALTH_CHECK,
  parseStatus,
  statusFault,
  type Check,
} from '../../model/check.js';
import { UserError } from '../../lib/errors.js';
import { LIMITS } from '../../lib/limits.js';
import { isGroupId } from '../../model/group.js';
import { isSeenFailing, type CheckRecord, withStatus } from '../../model/record.js';
import { readWith } from '../../lib/values.js';
import { aggregatesOver } from '../../routing/aggregates.js';
import type { Subject } from '../../routing/policy.js';
import type { ProbeCheck } from '../../sources/probes/index.js';
import type { ProbeService } from '../../sources/probes/loader.js';
import { alertsInGroup } from '../../state/group-members.js';
import { readHistory } from '../../state/history.js';
import type { Store } from '../../redis/store.js';
import { awaitingSummary, explain, explanationSchema } from '../../views/explain.js';
import { bestNamed, isSearchTerm, searchFor, type Searched } from '../../views/search.js';
import { route, type Route } from '../route.js';
import { findRecord } from './alerts.js';
import { boundedText } from '../signature.js';

const DELIVERIES_READ = 50;
const CANDIDATES_NAMED = 5;
const name = boundedText(LIMITS.nameBytes).optional();

const questionSchema = z.object({
  id: z
    .string()
    .describe("A real check's id. Without one, the other fields find a check or imagine one")
    .optional(),
  q: name.describe('Finds a real check by its node/serviceId/checkId, or by words as /v1/alerts does'),
  datacenter: name,
  node: name,
  serviceId: name,
  service: name,
  checkId: name,
  check: name,
  status: readWith('passing, warning or critical', parseStatus, statusFault).optional(),
  tags: z.array(z.string()).optional(),
  labels: z.record(z.string(), z.string()).optional(),
});
type Question = z.output<typeof questionSchema>;

function findByText<Found extends Searched>(records: Iterable<Found>, text = ''): Found[] {
  const words = text.split(/\s+/).flatMap((word) => (isSearchTerm(word) ? word : word.split(/\/_\/|\//)));
  const found = [...records].filter(searchFor(words.join(' ')));
  const exact = found.filter(({ check }) => checkPath(check) === text);
  return exact.length > 0 ? exact : bestNamed(found, words);
}

/** People know a check by its name or by its id, and seldom which of the two they hold. */
function findByName({ table }: Engine, awaited: ProbeCheck[], question: Question): Searched | undefined {
  const { datacenter, node, serviceId, service, checkId, check } = question;
  const fits = (given: string | undefined, ...known: string[]) =>
    given === undefined || known.includes(given);
  const found = findByText<Searched>([...table.all(), ...awaited], question.q).filter(
    ({ check: real }) =>
      fits(datacenter, real.datacenter) &&
      fits(node, real.node) &&
      fits(serviceId, real.serviceId) &&
      fits(service, real.service, real.serviceId) &&
      fits(checkId, real.checkId) &&
      fits(check, real.check, real.checkId),
  );
  const failing = found.filter((record) => record.episode ?? isSeenFailing(record));
  const candidates = failing.length > 0 ? failing : found;
  // A dead node is what a question about that node is about, whatever else fails on it.
  const deadNode = failing.filter(({ check: real }) => real.checkId === NODE_HEALTH_CHECK);
  const isOneNode = candidates.every(({ check: real }) => real.node === deadNode[0]?.check.node);
  const [best, another] = isOneNode ? deadNode : candidates;
  if (!best && question.q) {
    // A group's members take one course, so any of them explains it.
    if (isGroupId(question.q)) return alertsInGroup(table, question.q)[0];
    throw new UserError(
      `Tocsin knows no check that fits "${question.q}": it was never reported, or it was removed`,
      404,
    );
  }
  if (!another) return best;
  const exact = table.find(imagine(question, another.check.datacenter));
  if (exact) return exact;
  const some = candidates.slice(0, CANDIDATES_NAMED).map(({ id, check }) => `${checkPath(check)} (${id})`);
  const more = candidates.length > some.length ? ', ...' : '';
  throw new UserError(`${candidates.length} checks fit; name one: ${some.join(', ')}${more}`);
}

function imagine(question: Question, homeDatacenter: string): Check {
  const { datacenter = homeDatacenter, node = '', tags = [], labels = {}, status = 'critical' } = question;
  const serviceId = question.serviceId ?? question.service ?? '';
  const checkId = question.checkId ?? question.check ?? '';
  const names = { service: question.service ?? serviceId, check: question.check ?? checkId };
  return { datacenter, node, serviceId, checkId, ...names, tags, labels, status, output: '', notes: '' };
}

/** The check to explain: its present failure, or an imagined one if it is passing. */
function reimagine(record: Searched, { status, tags, labels }: Question): Check {
  const { check, episode, confirmed } = record;
  const failure = isSeenFailing(record) ? check.status : episode && confirmed?.status;
  return {
    ...check,
    status: status ?? failure ?? 'critical',
    tags: tags ?? check.tags,
    labels: labels ?? check.labels,
  };
}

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
