/** Groups as the API, the command line and the dashboard show them. */
import { z } from 'zod';
import { isoTime } from '../lib/clock.js';
import { severity, STATUSES, worstStatus } from '../model/check.js';
import type { CheckTable } from '../state/check-table.js';
import { beginningOf, openMembers, recordsOf } from '../state/group-members.js';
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

function groupSummary(table: CheckTable, id: string): GroupSummary | undefined {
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
