import { z } from 'zod';
import { isMaintenance, NODE_HEALTH_CHECK, serviceOf, STATUSES, worstStatus } from '../model/check.js';
import type { CheckRecord } from '../model/record.js';
import type { Policy } from '../routing/policy.js';
import type { CheckTable } from '../state/check-table.js';
import { isoIfSet, standings, timeSchema } from './alerts.js';

export const serviceSchema = z.object({
  name: z.string().describe('Empty for the checks that belong to no service'),
  status: z.enum(STATUSES).describe('The worst among its checks. Checks on a dead node count as critical'),
  checks: z.number(),
  warning: z.number(),
  critical: z.number(),
  unhandled: z.number().describe('Failing checks that are neither muted nor acknowledged'),
  since: timeSchema.optional(),
});
export type ServiceView = z.output<typeof serviceSchema>;

const nodeOf = ({ check }: CheckRecord) => `${check.datacenter}\n${check.node}`;

/** Worst first. */
export function serviceViews(table: CheckTable, policy: Policy, now: number): ServiceView[] {
  const failing = new Map([...standings(table.active.values(), policy, now)].map((one) => [one.record, one]));
  const deadNodes = new Map(
    [...failing.values()]
      .filter(({ record, status }) => record.check.checkId === NODE_HEALTH_CHECK && status === 'critical')
      .map((standing) => [nodeOf(standing.record), standing]),
  );
  const services = new Map<string, Omit<ServiceView, 'since'> & { since?: number }>();
  for (const record of table.all()) {
    if (record.origin === 'derived' || isMaintenance(record.check)) continue;
    const name = serviceOf(record.check);
    let service = services.get(name);
    if (!service)
      services.set(
        name,
        (service = { name, status: 'passing', checks: 0, warning: 0, critical: 0, unhandled: 0 }),
      );
    service.checks++;
    const standing =
      (deadNodes.size > 0 && name ? deadNodes.get(nodeOf(record)) : undefined) ?? failing.get(record);
    if (!standing || standing.status === 'passing') continue;
    service[standing.status]++;
    const isHandled =
      standing.state === 'acknowledged' || (standing.mute && standing.mute.type !== 'aggregation');
    if (!isHandled) service.unhandled++;
    service.status = worstStatus([service.status, standing.status]);
    service.since = Math.min(service.since ?? Infinity, standing.since);
  }
  const rank = ({ status }: ServiceView) => -STATUSES.indexOf(status);
  return [...services.values()]
    .map((service) => ({ ...service, since: isoIfSet(service.since) }))
    .sort((a, b) => rank(a) - rank(b) || b.unhandled - a.unhandled || (a.name < b.name ? -1 : 1));
}
