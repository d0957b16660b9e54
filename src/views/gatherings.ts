/** Alerts that share a service, a node or a group, as one line each. It is a way of looking, and changes no message. */
import { z } from 'zod';
import { isoTime } from '../lib/clock.js';
import { serviceOf, STATUSES, worstStatus } from '../model/check.js';
import { groupsOf } from '../model/group.js';
import { confirmedOutput, type CheckRecord } from '../model/record.js';
import { timeSchema, urgencyKey, type Standing } from './alerts.js';

export const GATHERED_BY = ['group', 'service', 'node'] as const;
export type GatheredBy = (typeof GATHERED_BY)[number];

const OUTPUT_SHOWN = 300;

export const gatheringSchema = z.object({
  id: z.string().describe('For `gathering` in /v1/alerts'),
  name: z.string().describe('Empty for the alerts that have no such thing'),
  status: z.enum(STATUSES),
  since: timeSchema,
  total: z.number(),
  states: z.object({ firing: z.number(), pending: z.number(), acknowledged: z.number(), muted: z.number() }),
  nodes: z.number(),
  services: z.number(),
  datacenters: z.array(z.string()),
  output: z.string().describe('The first line of the output, where all have the same').optional(),
});
export type GatheringView = z.output<typeof gatheringSchema>;

const nodeKey = ({ check }: CheckRecord) => `${check.datacenter}/${check.node}`;

function placesOf(record: CheckRecord, by: GatheredBy): { id: string; name: string }[] {
  const { check } = record;
  if (by === 'group') {
    const groups = groupsOf(record).map(({ id, name }) => ({ id: `group:${id}`, name }));
    return groups.length > 0 ? groups : [{ id: 'group:', name: '' }];
  }
  if (by === 'node') return [{ id: `node:${nodeKey(record)}`, name: check.node }];
  return [{ id: `service:${serviceOf(check)}`, name: serviceOf(check) }];
}

export function isInGathering(record: CheckRecord, wanted: string): boolean {
  const by = GATHERED_BY.find((one) => wanted.startsWith(`${one}:`));
  return by !== undefined && placesOf(record, by).some(({ id }) => id === wanted);
}

function summarize(id: string, name: string, members: readonly Standing[]): GatheringView {
  const distinct = (read: (record: CheckRecord) => string) =>
    new Set(members.map(({ record }) => read(record)));
  const states = { firing: 0, pending: 0, acknowledged: 0, muted: 0 };
  for (const { state } of members) states[state]++;
  const outputs = distinct((record) => confirmedOutput(record).slice(0, OUTPUT_SHOWN).split('\n', 1).join());
  return {
    id,
    name,
    status: worstStatus(members.map(({ status }) => status)),
    since: isoTime(members.reduce((first, { since }) => Math.min(first, since), Infinity)),
    total: members.length,
    states,
    nodes: distinct(nodeKey).size,
    services: [...distinct(({ check }) => serviceOf(check))].filter(Boolean).length,
    datacenters: [...distinct(({ check }) => check.datacenter)].sort(),
    output: (outputs.size === 1 && [...outputs][0]) || undefined,
  };
}

/** In the order of their most urgent members. Each is summarized only if its `view` is asked for. */
export function gather(standings: Iterable<Standing>, by: GatheredBy) {
  const found = new Map<string, { name: string; urgency: string; members: Standing[] }>();
  for (const standing of standings) {
    const urgency = urgencyKey(standing);
    for (const { id, name } of placesOf(standing.record, by)) {
      const gathering = found.get(id) ?? { name, urgency, members: [] };
      found.set(id, gathering);
      gathering.members.push(standing);
      if (urgency < gathering.urgency) gathering.urgency = urgency;
    }
  }
  return [...found].map(([id, { name, urgency, members }]) => ({
    key: urgency + id,
    view: () => summarize(id, name, members),
  }));
}
