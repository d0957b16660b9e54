import { isMaintenance, type Check } from './check.js';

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
export function isAggregated(aggregation: Aggregation, check: Check): boolean {
  if (isMaintenance(check)) return false;
  const service = check.service || check.serviceId;
  return service ? aggregatingRule(aggregation, service) !== undefined : aggregation.nodes;
}
