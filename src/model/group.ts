/**
 * Alerts that are told as one. Each member keeps its own lanes, so it keeps every guarantee of a single alert.
 * A member's lane only leaves the sending to a carrier: one more record, for one group at one recipient.
 */
import type { Rate } from './channel.js';
import type { Status } from './check.js';
import type { Acknowledgement, Episode, Lane, Recipient } from './ledger.js';
import type { CheckRecord } from './record.js';

/** A profile's `Group`. */
export interface GroupRule {
  /** Matcher fields. */
  by: readonly string[];
  waitMs: number;
  intervalMs: number;
}

export const DEFAULT_GROUP_RULE: GroupRule = { by: [], waitMs: 10_000, intervalMs: 300_000 };
export const LONGEST_STORM_PERIOD_MS = 3_600_000;

/** On a lane: the group that speaks for it. */
export interface Membership {
  id: string;
  name: string;
  /** The id of the record that sends for the group to this lane's recipient. */
  carrier: string;
  storm?: true;
  /** Its rule's waits at the time of joining, which still hold if the rule is deleted. */
  pace?: Pick<GroupRule, 'waitMs' | 'intervalMs'>;
}

/** What a carrier remembers. Whatever can be read from its members' lanes is not repeated here. */
export interface Carrying {
  group: Membership;
  /** When the first member's failure began. */
  since: number;
  /** No member fails, so the next to do so begins anew, even if the recipient has yet to hear of the end. */
  over?: true;
  sentAt?: number;
  /** The wait of the furthest escalation step that was sent. */
  escalatedMs?: number;
  /** The group was acknowledged, and nobody has been woken for it since. */
  acknowledged?: true;
  /** When the acknowledgement was made that the recipient was last told of. */
  toldOfAcknowledgement?: number;
  /** When the acknowledgement was made that has ended at the provider, which then paged again by itself. */
  takenBack?: number;
}

export interface Member {
  record: CheckRecord;
  lane: Lane;
}

/** A carrier's members, in sum. */
export interface GroupState {
  /** How many have an open alert, and the worst status of those. */
  failing: number;
  worst: Status;
  /** The worst failure that the recipient believes in. */
  told?: Status;
  /** The latest one, if every open alert has one. */
  acknowledgement?: Acknowledgement;
  /** With `acknowledgement`, for a storm: the places that its open alerts call. */
  answeredAt?: ReadonlySet<string>;
  /** Somebody resolved its incident at a provider, so nobody is at work on it. */
  resolved?: true;
  /** When the earliest failure of a member began. */
  failingSince?: number;
  /** A member's lane knows that the provider holds the incident as acknowledged. */
  heldAsAcknowledged?: true;
  /** The earliest start of an escalation that is running. */
  startedAt?: number;
}

/** The groups as they are stored, at most a moment behind Redis. */
export interface GroupView {
  /** By alert id. */
  membersOf(carrier: string): ReadonlyMap<string, Member>;
  /** The members that have left a send to the carrier. */
  waitingFor(carrier: string): Iterable<Member>;
  stateOf(carrier: string): GroupState;
  /** When the carrier's next digest is due, if it waits for that. */
  nextSendOf(carrier: string): number | undefined;
  /** The job that is to send the carrier's digest, once that is due. */
  jobOf(carrier: string): Lane['job'];
  carriersOf(group: string): Iterable<string>;
  /** Whether an alert that began at this time is one of more than the limit allows. */
  isStorming(place: string, begunAt: number, limit: Rate): boolean;
  /** The storm at this place that has taken a member since then. */
  stormSince(place: string, time: number): Membership | undefined;
}

/** Where a recipient's sends arrive. Destinations that lead to the same incidents are one place. */
export function placeOf({ incident, address, destination }: Recipient): string {
  return incident && address !== undefined ? `@${address}` : destination;
}

/** The places where these alerts wake somebody, now, by escalation or as a fallback. */
export function placesCalledBy(records: Iterable<CheckRecord>): Set<string> {
  const places = new Set<string>();
  const add = (to: Recipient) => to.passive ?? places.add(placeOf(to));
  for (const { lanes = [], episode } of records) {
    lanes.forEach(add);
    for (const { escalation = [], fallback } of episode?.plans ?? []) {
      for (const { to } of escalation) add(to);
      fallback?.to.forEach(add);
    }
  }
  return places;
}

/**
 * A storm's members share only a destination and a minute, as two teams share a chat. So an answer passes through a
 * storm only to an alert that calls nobody but those who were called by what they answered.
 */
export function callsOnly(record: CheckRecord, places: ReadonlySet<string>): boolean {
  return [...placesCalledBy([record])].every((place) => places.has(place));
}

export const isGroupId = (id: string) => /^g[0-9a-f]{19}$/.test(id);

/** The member's open alert. A lane that is only left to tell the end of an earlier one has none. */
export function episodeOf({ record, lane }: Member): Episode | undefined {
  return (lane.owed.at(-1) ?? lane.dead?.notice)?.status === 'passing' ? undefined : record.episode;
}

/** The groups that the alert is in, once each. */
export function groupsOf(record: CheckRecord): Membership[] {
  const groups = new Map<string, Membership>();
  for (const lane of record.lanes ?? [])
    if (lane.group && episodeOf({ record, lane })) groups.set(lane.group.id, lane.group);
  return [...groups.values()];
}
