/** The filters that every list of alerts takes. */
import { z } from 'zod';
import type { Engine } from '../engine/engine.js';
import { parseStatus, serviceOf, STATUSES, type Check } from '../model/check.js';
import { groupsOf } from '../model/group.js';
import { isActive } from '../model/silence.js';
import { ALERT_STATES, type Standing } from '../views/alerts.js';
import { isInGathering } from '../views/gatherings.js';
import { searchFor } from '../views/search.js';
import { oneOrMore } from './paging.js';

export const searchQuery = z
  .string()
  .describe('Words to look for in names, tags, labels and output, and terms such as node=app-2')
  .default('');

export const alertFilterSchema = z.object({
  state: oneOrMore(ALERT_STATES).optional(),
  status: oneOrMore(STATUSES, parseStatus).optional(),
  datacenter: z.string().optional(),
  node: z.string().optional(),
  service: z.string().optional(),
  affects: z.string().describe("This service's alerts, and those of the dead nodes that ran it").optional(),
  silence: z.string().describe('Only what this silence hides').optional(),
  group: z.string().describe("Only this group's members").optional(),
  gathering: z.string().describe('An id from /v1/alerts/gathered').optional(),
  q: searchQuery,
});

export function alertFilter(filter: z.output<typeof alertFilterSchema>, engine: Engine) {
  const { affects, gathering } = filter;
  const found = searchFor(filter.q);
  const silence = filter.silence && engine.policy.silences.items.find(({ id }) => id === filter.silence);
  const hides = (check: Check) =>
    silence && isActive(silence, engine.policy, engine.clock.now()) && silence.match.test(check);
  const isAffected = (check: Check, service: string) =>
    serviceOf(check) === service || engine.policy.nodeRelations.servicesTakenDown(check)?.includes(service);
  return ({ record, state, status, mute }: Standing) =>
    (filter.state?.includes(state) ?? true) &&
    (filter.status?.includes(status) ?? true) &&
    (['datacenter', 'node', 'service'] as const).every(
      (field) => (filter[field] ?? record.check[field]) === record.check[field],
    ) &&
    (affects === undefined || isAffected(record.check, affects)) &&
    (filter.group === undefined || groupsOf(record).some(({ id }) => id === filter.group)) &&
    (gathering === undefined || isInGathering(record, gathering)) &&
    (filter.silence === undefined ||
      filter.silence === mute?.silenceId ||
      (mute && hides({ ...record.check, status }))) &&
    found(record);
}
