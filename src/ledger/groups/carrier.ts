/**
 * A carrier is the record that holds a group's job at one recipient, so a group's sends leave one at a time like
 * any lane's. It is no check, and it is made again from its members if it is lost.
 */
import type { Check } from '../../model/check.js';
import type { Carrying, Member } from '../../model/group.js';
import { draftOfLane, type Lane, type Notice } from '../../model/ledger.js';
import { OWN_NODE } from '../../model/own-check.js';
import { draftOf, type CheckRecord } from '../../model/record.js';
import type { DecisionContext } from '../decision.js';
import { believesInFailure, isProblem, pointAt } from '../lanes.js';
import { digestFor, type Digest } from './digest.js';
import { digestOf } from './membership.js';
import { dueAt } from './timing.js';

/** When the group's present run of failures began or, if none fails, its last. */
export function firstFailure({ since, over }: Carrying, failingSince: number | undefined): number {
  return over ? (failingSince ?? since) : Math.min(since, failingSince ?? since);
}

/** Gives nothing unless some lane names this id as its carrier. */
export function newCarrier(id: string, { policy, now }: DecisionContext): CheckRecord | undefined {
  const [first] = policy.checks.groups.membersOf(id).values();
  const group = first?.lane.group;
  if (!first || !group) return undefined;
  // A plug-in may work out its incident's key from these, so they do not follow the members.
  const identity = {
    datacenter: first.record.check.datacenter,
    node: OWN_NODE,
    serviceId: '',
    checkId: group.id,
  };
  const check: Check = {
    ...identity,
    ...{ service: '', check: group.name, status: 'passing', output: '', notes: '', tags: [], labels: {} },
  };
  const lane = draftOfLane({ destination: '', notifier: '', given: 0, owed: [] });
  pointAt(lane, first.lane);
  const carries = { group, since: now };
  return draftOf({
    version: '',
    id,
    origin: 'derived',
    check,
    heldSince: now,
    removed: true,
    lanes: [lane],
    carries,
  });
}

/** The kind of the one notice that stands for a digest. */
export function kindOf({ action, parts, failing }: Digest): Notice['kind'] {
  const kinds = new Set(parts.flatMap(({ notices }) => notices.map(({ kind }) => kind)));
  if (action === 'acknowledge') return 'acknowledgement';
  if (failing.length === 0) return kinds.has('recovery') ? 'recovery' : 'removed';
  return kinds.has('reminder') && !parts.some(({ notices }) => notices.some(isProblem))
    ? 'reminder'
    : 'problem';
}

/** `stored` is the carrier as it was before this commit. */
export function advanceCarrier(
  record: CheckRecord,
  stored: CheckRecord | undefined,
  context: DecisionContext,
): void {
  const [lane] = record.lanes ?? [];
  if (!lane || !record.carries) return;
  record.wakeAt = undefined;
  // The members' results may be in this very commit, so the next digest is planned once they are stored.
  if (lane.owed.length === 0 && !stored?.lanes?.[0]?.owed[0]) plan(record, record.carries, lane, context);
  if (lane.owed.length > 0) lane.job ??= context.jobFor(lane, false);
}

function plan(record: CheckRecord, before: Carrying, lane: Lane, context: DecisionContext): void {
  const { policy, now } = context;
  const { groups } = policy.checks;
  const members = groups.membersOf(record.id);
  if (members.size === 0) return void (record.lanes = undefined);
  const { acknowledgement, failing, failingSince, heldAsAcknowledged } = groups.stateOf(record.id);
  const carries = (record.carries = { ...before });
  carries.since = firstFailure(before, failingSince);
  carries.over = failing === 0 || undefined;
  const isTakenBack = acknowledgement !== undefined && acknowledgement.at === carries.takenBack;
  if (acknowledgement && [...members.values()].some((member) => believesInFailure(member.lane)))
    carries.acknowledged = true;
  // The incident stays acknowledged when the member that knows of that has left.
  if (heldAsAcknowledged && !isTakenBack) lane.acknowledged = true;

  // The first look leaves out the mutes, which are too dear to ask about at each change of a member.
  const soonest = dueAt(carries, groups.waitingFor(record.id), policy);
  const digest = soonest <= now ? digestFor(carries, policy, now) : undefined;
  const due = !digest ? soonest : digest.idle.length > 0 ? now : dueAt(carries, digest.parts, policy);
  if (!digest || due > now) return void (record.wakeAt = due < Infinity ? due : undefined);

  pointAt(lane, (digest.parts[0] ?? digest.idle[0])?.lane ?? lane);
  lane.owed = [
    { id: context.newId(), kind: kindOf(digest), status: digest.status, since: carries.since, at: now },
  ];
  if (lane.incident) lane.opened ??= incidentOf(carries, members, context);
}

/**
 * The key has nothing random in it, so an install restored from an older backup closes the same incident. It
 * differs between installs and between addresses, since several of either may lead to one service.
 */
function incidentOf(
  { group }: Carrying,
  members: ReadonlyMap<string, Member>,
  { config, now, defaultDatacenter: home }: DecisionContext,
): Lane['opened'] {
  for (const { lane } of members.values()) if (lane.opened && believesInFailure(lane)) return lane.opened;
  const sender = digestOf([group.carrier, home, config.clusterName]).slice(0, 8);
  return { key: `group:${group.id}:${sender}`, home, at: now };
}

/** The provider has ended its incident's acknowledgement, so it need not be made to page again. */
export function noteTakenBack(record: CheckRecord, { policy }: DecisionContext): void {
  const [lane] = record.lanes ?? [];
  if (!lane || !record.carries) return;
  lane.acknowledged = undefined;
  const { acknowledgement } = policy.checks.groups.stateOf(record.id);
  record.carries = { ...record.carries, takenBack: acknowledgement?.at };
}
