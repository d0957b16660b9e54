/** Finds the check that a question to `/v1/explain` is about, or imagines it. */
import { z } from 'zod';
import type { Engine } from '../../engine/engine.js';
import { checkPath, NODE_HEALTH_CHECK, parseStatus, statusFault, type Check } from '../../model/check.js';
import { UserError } from '../../lib/errors.js';
import { isGroupId } from '../../model/group.js';
import { isSeenFailing } from '../../model/record.js';
import { readWith } from '../../lib/values.js';
import type { ProbeCheck } from '../../sources/probes/index.js';
import { alertsInGroup } from '../../state/group-members.js';
import { bestNamed, isSearchTerm, searchFor, type Searched } from '../../views/search.js';
import { optionalName } from '../fields.js';

const CANDIDATES_NAMED = 5;

export const questionSchema = z.object({
  id: z
    .string()
    .describe("A real check's id. Without one, the other fields find a check or imagine one")
    .optional(),
  q: optionalName.describe(
    'Finds a real check by its node/serviceId/checkId, or by words as /v1/alerts does',
  ),
  datacenter: optionalName,
  node: optionalName,
  serviceId: optionalName,
  service: optionalName,
  checkId: optionalName,
  check: optionalName,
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
export function findByName(
  { table }: Engine,
  awaited: ProbeCheck[],
  question: Question,
): Searched | undefined {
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

export function imagine(question: Question, homeDatacenter: string): Check {
  const { datacenter = homeDatacenter, node = '', tags = [], labels = {}, status = 'critical' } = question;
  const serviceId = question.serviceId ?? question.service ?? '';
  const checkId = question.checkId ?? question.check ?? '';
  const names = { service: question.service ?? serviceId, check: question.check ?? checkId };
  return { datacenter, node, serviceId, checkId, ...names, tags, labels, status, output: '', notes: '' };
}

/** The check to explain: its present failure, or an imagined one if it is passing. */
export function reimagine(record: Searched, { status, tags, labels }: Question): Check {
  const { check, episode, confirmed } = record;
  const failure = isSeenFailing(record) ? check.status : episode && confirmed?.status;
  return {
    ...check,
    status: status ?? failure ?? 'critical',
    tags: tags ?? check.tags,
    labels: labels ?? check.labels,
  };
}
