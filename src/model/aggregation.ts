import { isMaintenance, serviceOf, type Check, type Status } from './check.js';
import type { KnownCheck } from './report.js';

/** Stands in the node's place on a service-level alert. */
export const ALL_NODES = 'all-nodes';

/** `services/<name>` */
export interface ServiceRule {
  aggregate: boolean;
  distinctTags: boolean;
  ignoredTags: readonly string[];
  /** Unset means that any failing instance makes an alert. */
  minHealthy?: number;
}

export interface Aggregation {
  /** By service name. `*` stands for every service with no rule of its own. */
  services: ReadonlyMap<string, ServiceRule>;
  /** `checks/aggregate-nodes`: one alert for all of a node's own checks. */
  nodes: boolean;
}

export function aggregatingRule({ services }: Aggregation, service: string): ServiceRule | undefined {
  const rule = services.get(service) ?? services.get('*');
  return rule?.aggregate ? rule : undefined;
}

/** Whether a service-level or node-level alert speaks for this check. */
export function isAggregated(
  aggregation: Aggregation,
  { origin, check }: Pick<KnownCheck, 'origin' | 'check'>,
): boolean {
  if (origin === 'derived' || origin === 'self' || isMaintenance(check)) return false;
  const service = serviceOf(check);
  return service ? aggregatingRule(aggregation, service) !== undefined : aggregation.nodes;
}

/** A key for the service in its datacenter or, for a check of no service, for the node. */
export function groupKeyOf(check: Pick<Check, 'datacenter' | 'node' | 'service' | 'serviceId'>): string {
  const service = serviceOf(check);
  return JSON.stringify(service ? [check.datacenter, service] : [check.datacenter, '', check.node]);
}

/** What a check adds to its group at present. One in a crash loop also fails while it is away. */
export function memberStatus({ check, absent, confirmed, vacancy, runBy }: KnownCheck): Status {
  if ((!absent || vacancy) && runBy !== undefined) return confirmed?.status ?? 'passing';
  if (!absent || vacancy) return check.status;
  return confirmed?.looping ? confirmed.status : 'passing';
}
