/** A group's open alerts, across all its recipients. */
import { believesInFailure } from '../ledger/lanes.js';
import { UserError } from '../lib/errors.js';
import { callsOnly, episodeOf, groupsOf, placesCalledBy, type Member } from '../model/group.js';
import type { CheckRecord } from '../model/record.js';
import type { CheckTable } from './check-table.js';

export function openMembers({ groups }: CheckTable, id: string): Member[] {
  return [...groups.carriersOf(id)]
    .flatMap((carrier) => [...groups.membersOf(carrier).values()])
    .filter(episodeOf);
}

export const recordsOf = (members: readonly Member[]) => [...new Set(members.map(({ record }) => record))];

export function alertsInGroup(table: CheckTable, id: string): CheckRecord[] {
  const records = recordsOf(openMembers(table, id));
  if (records.length === 0) throw new UserError('no group has that id; it may have ended', 404);
  return records;
}

/** When the group's present run of failures began. Its first members may have recovered since. */
export function beginningOf(table: CheckTable, id: string, members: readonly Member[]): number {
  const carried = [...table.groups.carriersOf(id)].map((carrier) => table.records.get(carrier)?.carries);
  return members.reduce(
    (first, { record }) => Math.min(first, record.episode?.failingSince ?? first),
    Math.min(...carried.map((carries) => (carries && !carries.over ? carries.since : Infinity))),
  );
}

/** The open alerts of a group, if it had begun by `since`. */
export function alertsOfGroupEpisode(table: CheckTable, id: string, since = Infinity): CheckRecord[] {
  const members = openMembers(table, id);
  return beginningOf(table, id, members) <= since ? recordsOf(members) : [];
}

/**
 * An answer to a member goes for its groups. One that a person was also told of by itself may have nothing to
 * do with the storm that caught it elsewhere, so an answer to it leaves the storm alone.
 */
export function withTheirGroups(table: CheckTable, records: readonly CheckRecord[]): CheckRecord[] {
  const ids = new Set<string>();
  for (const record of records) {
    const wasToldAlone = record.lanes?.some(({ begunAt, group }) => begunAt !== undefined && !group);
    for (const { id, storm } of groupsOf(record)) if (!storm || !wasToldAlone) ids.add(id);
  }
  const mates = [...ids].flatMap((id) => openMembers(table, id));
  return [...new Set([...records, ...sharingAnswer(mates, records)])];
}

/** An answer to a storm counts for the members that it has told of, and goes on from those to the newer ones. */
export function answeredWithGroup(table: CheckTable, id: string, since?: number): CheckRecord[] {
  if (alertsOfGroupEpisode(table, id, since).length === 0) return [];
  const members = openMembers(table, id);
  const told = members.filter(({ lane }) => believesInFailure(lane));
  return sharingAnswer(members, recordsOf(told.length > 0 ? told : members));
}

function sharingAnswer(members: readonly Member[], answered: readonly CheckRecord[]): CheckRecord[] {
  const places = placesCalledBy(answered);
  return recordsOf(members.filter(({ record, lane }) => !lane.group?.storm || callsOnly(record, places)));
}
