/** Decides which group speaks for a lane, and what a new member takes over from the others. */
import { hash } from 'node:crypto';
import { severity } from '../../model/check.js';
import {
  callsOnly,
  episodeOf,
  placeOf,
  type GroupRule,
  type Member,
  type Membership,
} from '../../model/group.js';
import { addEvent } from '../../model/history.js';
import type { Episode, JobRef, Lane } from '../../model/ledger.js';
import { fieldReader } from '../../model/matcher.js';
import { earliest, withStatus, type CheckRecord } from '../../model/record.js';
import type { Policy } from '../../routing/policy.js';
import type { DecisionContext, Drafted } from '../decision.js';
import { believesInFailure, isFailure } from '../lanes.js';
import { likelyChannel } from '../recipients.js';

export const digestOf = (parts: readonly unknown[]) =>
  hash('sha256', JSON.stringify(parts), 'hex').slice(0, 20);

/** Every instance works out the same ids, and no alert's id starts with a `g`. */
function membership(key: readonly unknown[], name: string, lane: Lane): Membership {
  const id = `g${digestOf(key).slice(1)}`;
  return { id, name, carrier: digestOf([id, placeOf(lane)]) };
}

function groupByRule(record: CheckRecord, lane: Lane, { by, ...pace }: GroupRule): Membership {
  const check = withStatus(record.check, record.confirmed?.status ?? record.check.status);
  const pairs = by.map((field) => `${field}=${[fieldReader(field)(check)].flat().sort().join(',')}`);
  const name =
    pairs.map((pair) => pair.replace(/^([^=]+)=$/, 'no $1')).join(' ') || `profile=${lane.profile}`;
  return { ...membership([lane.profile, pairs], name, lane), pace };
}

/** Whether the storm guard takes a lane that has sent nothing yet. Asked again just before a send. */
export function isSweptUp(lane: Lane, { config: { storm }, checks }: Policy): boolean {
  if (!storm || lane.group || lane.begunAt === undefined || believesInFailure(lane)) return false;
  return checks.groups.isStorming(placeOf(lane), lane.begunAt, storm);
}

function stormOf(lane: Lane, { config, checks: { groups } }: Policy): Membership {
  const place = placeOf(lane);
  const raging = groups.stormSince(place, (lane.begunAt ?? 0) - (config.storm?.perMs ?? 0));
  if (raging) return raging;
  // An earlier storm keeps its id until its last member has recovered.
  for (let number = 0; ; number++) {
    const storm = membership([null, place, number], 'storm', lane);
    if (groups.membersOf(storm.carrier).size === 0) return { ...storm, storm: true };
  }
}

/** A recipient that has heard of a failure by itself hears of its end that way too, so only an untold lane joins. */
export function join(record: CheckRecord, lane: Lane, { config, policy, now }: DecisionContext): void {
  // Tocsin's alerts about itself must not wait behind what they warn of.
  if (lane.group || lane.passive || record.origin === 'self' || believesInFailure(lane)) return;
  const channel = likelyChannel(lane, config);
  const rule = lane.profile === undefined ? undefined : config.profiles.get(lane.profile)?.group;
  if (!channel) return;
  if (rule && (channel.guarded || channel.incident || channel.grouping === 'all')) {
    lane.group = groupByRule(record, lane, rule);
  } else if (config.storm && channel.guarded) {
    lane.begunAt ??= now;
    if (isSweptUp(lane, policy)) lane.group = stormOf(lane, policy);
  }
}

/** By place: the lanes that the drafts begin at this time. It is unset if there are none. */
function begunAt(now: number, drafts: readonly Drafted[]): Map<string, Member[]> | undefined {
  let begun: Map<string, Member[]> | undefined;
  for (const { draft: record, stored } of drafts) {
    if (!record.lanes) continue;
    for (const lane of record.lanes) {
      if (lane.begunAt !== now || lane.group || believesInFailure(lane)) continue;
      const place = placeOf(lane);
      if (stored?.lanes?.some((was) => was.begunAt === now && placeOf(was) === place)) continue;
      const others = begun?.get(place) ?? [];
      (begun ??= new Map<string, Member[]>()).set(place, others);
      others.push({ record, lane });
    }
  }
  return begun;
}

/**
 * The stored records cannot show a storm that begins within one commit. This takes back the jobs that the commit
 * gave to its alerts, and gives the records that need another look.
 */
export function sweepUp(drafts: readonly Drafted[], { policy, now }: DecisionContext): CheckRecord[] {
  const { storm } = policy.config;
  const begun = storm && begunAt(now, drafts);
  if (!begun) return [];
  const swept = new Set<CheckRecord>();
  for (const [place, members] of begun) {
    const sends = storm.sends - members.length;
    if (sends >= 0 && !policy.checks.groups.isStorming(place, now, { ...storm, sends })) continue;
    let group: Membership | undefined;
    for (const { record, lane } of members) {
      lane.group = group ??= stormOf(lane, policy);
      lane.job = lane.opened = undefined;
      swept.add(record);
    }
  }
  return [...swept];
}

export function leave(lane: Lane): void {
  if (!believesInFailure(lane)) lane.group = lane.begunAt = undefined;
}

/** Stands where a job would, so that nothing but the carrier's job sends or drops the lane's first notice. */
export function waitForCarrier({ carrier }: Membership, at: number): JobRef {
  return { id: carrier, at, group: true };
}

/** Another instance may just have closed the group or ended its acknowledgement. Either changes every open member. */
function relyOnOpenMember({ id }: CheckRecord, { carrier }: Membership, context: DecisionContext): void {
  for (const [other, member] of context.policy.checks.groups.membersOf(carrier)) {
    if (other !== id && episodeOf(member)) return void context.reliesOn?.add(other);
  }
}

/** Puts a new alert into its groups, and gives it their escalation's start and their acknowledgement. */
export function joinAsNewAlert(record: CheckRecord, episode: Episode, context: DecisionContext): void {
  const { groups } = context.policy.checks;
  const { status = 'critical' } = record.confirmed ?? {};
  for (const lane of record.lanes ?? []) {
    if (!lane.job && lane.owed[0] && isFailure(lane.owed[0])) join(record, lane, context);
    if (!lane.group || !episodeOf({ record, lane })) continue;
    const { failing, worst, startedAt, acknowledgement, answeredAt, resolved } = groups.stateOf(
      lane.group.carrier,
    );
    // The stored group may still hold this check's last alert, which is no reason to keep the new one quiet.
    const stored = groups.membersOf(lane.group.carrier).get(record.id);
    if (failing === (stored && episodeOf(stored) ? 1 : 0)) continue;
    episode.startedAt = earliest(episode.startedAt, startedAt);
    if (!acknowledgement || resolved || severity(status) > severity(worst)) continue;
    if (answeredAt && !callsOnly(record, answeredAt)) continue;
    const { through = [] } = episode.acknowledgement ?? {};
    if (through.length === 0)
      addEvent(context, record, 'acknowledged', { status, detail: `with its group ${lane.group.name}` });
    episode.acknowledgement = { ...acknowledgement, through: [...through, lane.group.id] };
    relyOnOpenMember(record, lane.group, context);
  }
}
