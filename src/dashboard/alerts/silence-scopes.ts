import type { AlertView, MatcherSpec } from '../api/types.js';
import { count } from '../lib/format.js';

/** The matchers that would silence the alerts, by their words: those alone, and then all of what they share. */
export function scopesOf(alerts: readonly AlertView[]): Map<string, MatcherSpec> {
  const scopes = new Map<string, MatcherSpec>();
  const [first] = alerts;
  if (!first) return scopes;
  const { datacenter, node, service, serviceId, checkId, groups = [] } = first;
  const share = (field: 'node' | 'service') =>
    alerts.every((alert) => alert.datacenter === datacenter && alert[field] === first[field]);
  if (alerts.length === 1) scopes.set('Only this check', { datacenter, node, serviceId, checkId });
  else scopes.set(`Only these ${count(alerts.length)} checks`, { id: alerts.map(({ id }) => id) });
  if (share('node')) scopes.set(`Every check on ${node}`, { datacenter, node });
  if (service && share('service'))
    scopes.set(`Every check of ${service} in ${datacenter}`, { datacenter, service });
  for (const { id, name } of groups) {
    if (alerts.every((alert) => alert.groups?.some((group) => group.id === id)))
      scopes.set(`The whole group ${name}`, { group: id });
  }
  return scopes;
}
