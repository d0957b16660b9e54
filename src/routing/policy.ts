import type { Config, Profile, Route } from '../config/config.js';
import type { Check } from '../model/check.js';
import type { CheckView, Origin } from '../model/report.js';
import type { Silence } from '../model/silence.js';
import { Inhibitions } from './inhibition.js';
import { MatcherIndex } from './matcher-index.js';
import { NameIndex } from './name-index.js';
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
  names: NameIndex;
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
  for (const known of checks.all()) nodeRelations.update(undefined, known);
  return {
    config,
    wallOffset,
    routes: new MatcherIndex(config.routes),
    silences: new MatcherIndex(silences),
    checks,
    names: new NameIndex(checks),
    nodeRelations,
    inhibitions: inhibitionsOf(config, checks),
    everyNotifier: everyNotifierOf(config),
  };
}

/** Takes over the indexes that the change leaves right, so `previous` is of no more use for deciding. */
export function nextPolicy(previous: Policy, config: Config, silences: readonly Silence[]): Policy {
  const { config: before, checks } = previous;
  previous.silences.replace(silences);
  return {
    ...previous,
    config,
    routes: config.routes === before.routes ? previous.routes : new MatcherIndex(config.routes),
    inhibitions:
      config.inhibitRules === before.inhibitRules ? previous.inhibitions : inhibitionsOf(config, checks),
    everyNotifier: config.notifiers === before.notifiers ? previous.everyNotifier : everyNotifierOf(config),
  };
}

function inhibitionsOf({ inhibitRules }: Config, checks: CheckView): Inhibitions {
  const inhibitions = new Inhibitions(inhibitRules, checks);
  for (const known of checks.all()) inhibitions.update(undefined, known);
  return inhibitions;
}

function everyNotifierOf({ notifiers }: Config): Profile {
  return {
    name: '',
    intervalMs: 0,
    destinations: [...notifiers.values()].filter(({ channel }) => channel.enabled),
    escalation: [],
    fallback: [],
    summary: { intervalMinutes: 0, notifList: {}, overrides: {} },
  };
}
