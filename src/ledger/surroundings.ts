/** What the checks around one of Consul's mean for whether its failure counts. */
import { SECOND } from '../lib/duration.js';
import { isMaintenance, serviceOf, type Check } from '../model/check.js';
import { isSeenFailing, type CheckRecord } from '../model/record.js';
import type { KnownCheck } from '../model/report.js';
import { ALIAS_REFRESH_MS } from '../routing/aliases.js';
import type { Policy } from '../routing/policy.js';
import { FIRST_RUN_WAIT_MS } from '../tracking/first-run.js';
import { endVacancy } from '../tracking/observe.js';
import { thresholdFor } from '../tracking/threshold.js';
import type { DecisionContext } from './decision.js';

/** A node's checks leave together, but may be stored a moment apart. */
const DEPARTURE_MS = 10 * SECOND;
const REMOVED = 'Consul removed it while it was failing, and nothing has taken its place.';

const neighboursOf = ({ datacenter, node }: Check, { checks }: Policy) => [
  ...checks.onNode(datacenter, node),
];
const isRegistered = ({ origin, absent, check }: KnownCheck, source: KnownCheck['origin']) =>
  origin === source && !absent && !isMaintenance(check);

function someInstance(
  { id, origin, check }: CheckRecord,
  policy: Policy,
  fits: (other: Check) => boolean,
): boolean {
  for (const otherId of policy.names.find(check.service ? 'service' : 'serviceId', [serviceOf(check)])) {
    const other = otherId === id ? undefined : policy.checks.get(otherId);
    if (other?.check.datacenter === check.datacenter && isRegistered(other, origin) && fits(other.check))
      return true;
  }
  return false;
}

/**
 * A new instance that fails its first run looks for minutes like one that has had none. Where an agent that is
 * already running checks gains an instance of a healthy service, that is a deploy, and a bad one cannot wait.
 */
function isDeploy(record: CheckRecord, policy: Policy): boolean {
  const isEstablished = (known: KnownCheck) =>
    isRegistered(known, record.origin) &&
    known.check.serviceId !== '' &&
    known.check.status === 'passing' &&
    (known.heldSince ?? Infinity) < record.heldSince;
  const { check, confirmed } = record;
  return (
    !confirmed &&
    check.serviceId !== '' &&
    neighboursOf(check, policy).some(isEstablished) &&
    someInstance(
      record,
      policy,
      ({ status, node, serviceId }) =>
        status === 'passing' && (node !== check.node || serviceId !== check.serviceId),
    )
  );
}

function reviewFirstRun(record: CheckRecord, runBy: number, { policy, now }: DecisionContext): void {
  const isFresh = runBy === record.heldSince + FIRST_RUN_WAIT_MS;
  const shortened = record.heldSince + (record.check.consul?.intervalMs ?? 0);
  const deadline = isFresh && shortened < runBy && isDeploy(record, policy) ? shortened : runBy;
  record.runBy = deadline > now ? deadline : undefined;
}

function isFilled(record: CheckRecord, since: number, { policy, config, now }: DecisionContext): boolean {
  const { checks, nodeRelations } = policy;
  const { id, origin, check, servers } = record;
  // An operator who takes a service out of maintenance by deregistering it knows that it is gone.
  const covering = config.maintenance === 'mute' ? nodeRelations.maintenance.over(check) : undefined;
  if (covering !== undefined && covering !== 'node') return true;
  // What left together with the check shows only once that is stored, which brings another look.
  if (!checks.get(id)?.vacancy) return false;
  if (servers !== undefined) {
    const present = nodeRelations.vacancies
      .serversIn(check.datacenter)
      .filter((id) => !checks.get(id)?.absent);
    return present.length >= servers;
  }
  const leftWithNode =
    origin === 'consul' &&
    now - since < DEPARTURE_MS &&
    !neighboursOf(check, policy).some((other) => isRegistered(other, origin));
  return leftWithNode || someInstance(record, policy, () => true);
}

function reviewVacancy(record: CheckRecord, since: number, context: DecisionContext): void {
  const { check } = record;
  // No first run is left to wait for, only the sight of its node leaving too.
  if (record.runBy !== undefined) record.runBy = Math.min(record.runBy, since + DEPARTURE_MS);
  if (isFilled(record, since, context)) endVacancy(record, context);
  else if (context.policy.checks.get(record.id)?.vacancy && !check.output.startsWith(REMOVED)) {
    record.check = { ...check, output: check.output ? `${REMOVED} Last output: ${check.output}` : REMOVED };
  }
}

/** A failing server keeps the number of servers that it was one of, those that are already dead included. */
function reviewServers(record: CheckRecord, servers: number, { policy }: DecisionContext): void {
  const stored = policy.checks.get(record.id);
  if (!isSeenFailing(record) || (stored && isSeenFailing(stored))) return;
  record.servers = Math.max(
    servers,
    policy.nodeRelations.vacancies.serversIn(record.check.datacenter).length,
  );
}

export function reviewSurroundings(record: CheckRecord, context: DecisionContext): void {
  if (record.runBy !== undefined) reviewFirstRun(record, record.runBy, context);
  if (record.servers !== undefined) reviewServers(record, record.servers, context);
  if (record.vacancy) reviewVacancy(record, record.vacancy.since, context);
}

/** The record of a maintenance that has ended stays for as long as a failure on its node is timed from it. */
export function neededUntil({ check, absent, heldSince }: CheckRecord, policy: Policy): number | undefined {
  if (!absent || !isMaintenance(check)) return undefined;
  let longest = 0;
  for (const other of neighboursOf(check, policy)) {
    if (!isSeenFailing(other) || isMaintenance(other.check)) continue;
    const fresh = policy.config.maintenance === 'mute' ? thresholdFor(other.check, policy.config).ms : 0;
    longest = Math.max(longest, fresh, other.check.consul?.alias ? ALIAS_REFRESH_MS : 0);
  }
  return heldSince + longest;
}
