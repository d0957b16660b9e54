/** Compares what arrived with the truth, and names each broken guarantee. */
import type { Arrival, Fleet, Outage } from './fleet.js';
import { ESCALATE_AFTER_MS, HOOKS, SERVICE_KEYS, THRESHOLD_MS } from './settings.js';
import type { Phase, WorldCheck } from './world.js';

/** How long before an outage a send can have arrived and still have had no result stored. */
const IN_FLIGHT_MS = 3000;
/** A backlog collapses when it would grow past this many notices. */
const LONGEST_BACKLOG = 4;
/** The webhooks that may hear of each node's checks. */
const AUDIENCES = { backed: ['picky', 'spare'], switched: ['switched'], grouped: ['digest'], stormy: [] };
const USUAL_AUDIENCE = ['pager', 'chat', 'boss'];

export interface Evidence {
  checks: WorldCheck[];
  arrivals: Arrival[];
  outages: Outage[];
  refused: ReadonlySet<string>;
  silences: { node: string; from: number; to: number }[];
}

type Heard = Arrival & { phase: number };

const phaseAt = (phases: Phase[], time: number) => phases.findLastIndex(({ sentAt }) => sentAt <= time);

/** How far a send was from the nearest outage that could have lost its result. */
function msFromOutage({ sender, at }: Arrival, outages: Outage[]): number {
  const relevant = outages.filter((outage) => (outage.sender ?? sender) === sender);
  return Math.min(...relevant.map(({ from, to }) => Math.max(0, from - at, at - to)));
}

function* faultsOfEach(heard: Heard[], { node, phases }: WorldCheck, { outages, silences }: Evidence) {
  for (const [position, arrival] of heard.entries()) {
    const { phase, at, to, key, alert } = arrival;
    const { status, sentAt } = phases[phase];
    const longest = Math.min(phases[phase + 1]?.storedAt ?? Infinity, at) - sentAt;
    if (alert.status !== status || longest < THRESHOLD_MS) yield `false ${alert.status} in phase ${phase}`;
    const isSilenced = silences.some((one) => one.node === node && sentAt >= one.from && at < one.to);
    if (isSilenced && status !== 'passing') yield `phase ${phase} broke a silence`;

    const previous = heard[position - 1];
    const copy = heard.slice(0, position).findLast((earlier) => earlier.phase === phase);
    // A digest may hold several phases, and is repeated whole.
    const isSameAgain = copy && copy.at === previous.at && copy.key === previous.key;
    if (previous?.phase > phase && !isSameAgain) yield `phase ${phase} came after phase ${previous.phase}`;
    if (!copy) continue;
    const gap = msFromOutage(copy, outages);
    if (gap >= IN_FLIGHT_MS) yield `phase ${phase} was repeated, though sent ${gap} ms from any outage`;
    if (to === 'pager' && key !== copy.key) yield `phase ${phase} was repeated under another key`;
  }
}

function* unreported(heard: Heard[], { phases }: WorldCheck) {
  const told = [...new Set(heard.map(({ phase }) => phase))];
  for (const [at, { status, blip }] of phases.entries()) {
    if (status === 'passing' || blip || phases[at - 1].blip || told.includes(at)) continue;
    // Only a collapsed backlog may skip a failure, and it must then report a later one.
    const next = heard.find(({ phase }) => phase > at);
    const oldestOwed = told.filter((phase) => phase < at).slice(-2)[0] ?? 0;
    const collapsed = next && phaseAt(phases, next.at) >= oldestOwed + LONGEST_BACKLOG;
    const toldLater = heard.some(({ phase, alert }) => phase > at && alert.status !== 'passing');
    if (!collapsed || !toldLater) yield `the failure in phase ${at} went unreported`;
  }
}

function* escalationFaults(heard: Heard[], { node, phases, acknowledgedAt }: WorldCheck) {
  const dueAt = phases[1]?.sentAt + THRESHOLD_MS + ESCALATE_AFTER_MS;
  if (node !== 'escalating' || acknowledgedAt! < dueAt) {
    if (heard.length > 0) yield 'escalated wrongly';
  } else if (heard[0]?.at < dueAt) yield 'escalated early';
  else if (phases[1] && acknowledgedAt === undefined && heard.length === 0) yield 'never escalated';
}

export function judge(evidence: Evidence) {
  const byLane = new Map<string, Arrival[]>();
  for (const arrival of evidence.arrivals) {
    const lane = `${arrival.to} ${arrival.alert.checkId}`;
    byLane.set(lane, [...(byLane.get(lane) ?? []), arrival]);
  }
  const violations: string[] = [];
  let repeats = 0;
  for (const check of evidence.checks) {
    const blame = (to: string, faults: Iterable<string>) =>
      violations.push(...Array.from(faults, (fault) => `${to}, ${check.node}/${check.id}: ${fault}`));
    const heardBy = (to: string) =>
      (byLane.get(`${to} ${check.id}`) ?? []).map((arrival) => ({
        ...arrival,
        phase: phaseAt(check.phases, Date.parse(arrival.alert.since)),
      }));
    const audience: string[] = AUDIENCES[check.node] ?? USUAL_AUDIENCE;
    for (const to of HOOKS) {
      const heard = heardBy(to);
      const mayHear = audience.includes(to) && (to !== 'spare' || evidence.refused.has(check.id));
      if (!mayHear && heard.length > 0) blame(to, ['was told, and should not have been']);
      if (!mayHear) continue;
      blame(to, faultsOfEach(heard, check, evidence));
      if (to === 'boss') blame(to, escalationFaults(heard, check));
      else if (['plain', 'escalating', 'grouped'].includes(check.node)) blame(to, unreported(heard, check));
      const truth = to === 'boss' ? 'passing' : check.phases.at(-1)!.status;
      if ((heard.at(-1)?.alert.status ?? 'passing') !== truth) blame(to, [`does not end on ${truth}`]);
      repeats += heard.length - new Set(heard.map(({ phase }) => phase)).size;
    }
    if (check.node !== 'backed') continue;
    const heardByEither = audience.flatMap(heardBy).sort((a, b) => a.phase - b.phase);
    blame('picky or spare', unreported(heardByEither, check));
  }
  return { violations, repeats };
}

/** What is wrong with the incidents that are open, once everything is at rest. */
export function judgeIncidents(checks: WorldCheck[], { incidents }: Fleet['pagerDuty']): string[] {
  const failingOn = (node: string) =>
    checks.filter((check) => check.node === node && check.phases.at(-1)!.status !== 'passing');
  const openAt = (serviceKey: string) =>
    incidents.flatMap(({ routingKey, key, state }) =>
      routingKey === serviceKey && state !== 'resolved' ? key : [],
    );
  const violations: string[] = [];

  const groups = new Set(failingOn('grouped').map(({ service }) => service));
  const ofGroups = openAt(SERVICE_KEYS.groups);
  if (ofGroups.length !== groups.size)
    violations.push(`${groups.size} groups fail, and open are: ${ofGroups}`);

  const failing = failingOn('stormy').map(({ id }) => `stormy:${id}`);
  const open = openAt(SERVICE_KEYS.storms);
  const isStormOpen = open.some((key) => !key.startsWith('stormy:'));
  const inStorm = failing.filter((key) => !open.includes(key));
  if (isStormOpen !== inStorm.length > 0)
    violations.push(`the storm is ${isStormOpen ? 'open' : 'closed'}, and ${inStorm.length} checks need it`);
  for (const key of open)
    if (key.startsWith('stormy:') && !failing.includes(key)) violations.push(`${key} is left open`);
  return violations;
}
