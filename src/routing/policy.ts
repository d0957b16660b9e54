import type { Config, Profile, Route } from '../config/config.js';
import type { Check } from '../model/check.js';
import type { CheckView, Origin } from '../model/report.js';
import type { Silence } from '../model/silence.js';
import { Inhibitions } from './inhibition.js';
import { MatcherIndex } from './matcher-index.js';
import { NodeRelations } from './node-relations.js';

/** What routing asks about: a check with the status in question. */
export interface Subject {
  id: string;
  origin: Origin;
  check: Check;
}

/** Everything that routing decides from, indexed. A change of configuration, silences or clock makes a new one. */
export interface Policy {
  config: Config;
  /** The clock's, for time windows. */
  wallOffset: number;
  routes: MatcherIndex<Route>;
  silences: MatcherIndex<Silence>;
  checks: CheckView;
  nodeRelations: NodeRelations;
  inhibitions: Inhibitions;
  /** Stands in where not even a `default` profile exists. Its name is empty. */
  everyNotifier: Profile;
}

export function buildPolicy(
  config: Config,
  silences: readonly Silence[],
  checks: CheckView,
  wallOffset = 0,
): Policy {
  const nodeRelations = new NodeRelations(checks);
  const inhibitions = new Inhibitions(config.inhibitRules, checks);
  for (const known of checks.all()) {
    nodeRelations.update(undefined, known);
    inhibitions.update(undefined, known);
  }
  return {
    config,
    wallOffset,
    routes: new MatcherIndex(config.routes),
    silences: new MatcherIndex(silences),
    checks,
    nodeRelations,
    inhibitions,
    everyNotifier: {
      name: '',
      intervalMs: 0,
      destinations: [...config.notifiers.values()].filter(({ channel }) => channel.enabled),
      escalation: [],
      fallback: [],
      summary: { intervalMinutes: 0, notifList: {}, overrides: {} },
    },
  };
}
