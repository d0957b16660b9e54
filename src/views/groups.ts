/** Groups as the API, the command line and the dashboard show them. */
import { z } from 'zod';
import { isoTime } from '../lib/clock.js';
import { UserError } from '../lib/errors.js';
import { severity, STATUSES, worstStatus } from '../model/check.js';
import { groupsOf, type Member } from '../model/group.js';
import type { CheckRecord } from '../model/record.js';
import type { CheckTable } from '../state/check-table.js';
import { timeSchema } from './alerts.js';

export const groupSchema = z.object({
  id: z.string(),
  name: z.string().describe('What its members agree in, or storm'),
  storm: z.literal(true).optional(),
  status: z.enum(STATUSES).describe("The worst of its members'"),
  since: timeSchema,
  failing: z.number().describe('How many open alerts it has'),
  acknowledged: z.boolean(),
  notifiers: z.array(z.string()).describe('Those that are told of it as one'),
});
export type GroupSummary = z.output<typeof groupSchema>;

function openMembers({ groups }: CheckTable, id: string): Member[] {
  return [...groups.carriersOf(id)]
    .flatMap((carrier) => [...groups.membersOf(carrier).values()])
    .filter(({ record }) => record.episode);
}

const recordsOf = (members: readonly Member[]) => [...new Set(members.map(({ record }) => record))];

/** The group's open alerts. */
export function alertsInGroup(table: CheckTable, id: string): CheckRecord[] {
  const records = recordsOf(openMembers(table, id));
  if (records.length === 0) throw new UserError('no group has that id; it may have ended', 404);
  return records;
}

/** When the group's present run of failures began. Its first members may have recovered since. */
function beginningOf(table: CheckTable, id: string, members: readonly Member[]): number {
  const carried = [...table.groups.carriersOf(id)].map(
    (carrier) => table.records.get(carrier)?.carries?.since,
  );
  return members.reduce(
    (first, { record }) => Math.min(first, record.episode?.failingSince ?? first),
    Math.min(...carried.map((since) => since ?? Infinity)),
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
  return [...new Set([...records, ...[...ids].flatMap((id) => recordsOf(openMembers(table, id)))])];
}

export function groupSummary(table: CheckTable, id: string): GroupSummary | undefined {
  const members = openMembers(table, id);
  const group = members[0]?.lane.group;
  if (!group) return undefined;
  const records = recordsOf(members);
  return {
    id,
    name: group.name,
    storm: group.storm,
    status: worstStatus(records.map(({ confirmed }) => confirmed?.status ?? 'passing')),
    since: isoTime(beginningOf(table, id, members)),
    failing: records.length,
    acknowledged: records.every(({ episode }) => episode?.acknowledgement),
    notifiers: [...new Set(members.map(({ lane }) => lane.notifier))].sort(),
  };
}

/** Those that need a person come first. */
export function groupSummaries(table: CheckTable): GroupSummary[] {
  return [...table.groups.ids()]
    .flatMap((id) => groupSummary(table, id) ?? [])
    .sort(
      (a, b) =>
        Number(a.acknowledged) - Number(b.acknowledged) ||
        severity(b.status) - severity(a.status) ||
        b.failing - a.failing ||
        a.id.localeCompare(b.id),
    );
}
