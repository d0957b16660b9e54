import type { Blacklist, Config } from '../config/config.js';
import { isAggregated } from '../model/aggregation.js';
import { checkPath, isMaintenance, type Check } from '../model/check.js';
import { isActive } from '../model/silence.js';
import { defersTo } from './inhibition-cycles.js';
import type { Policy, Subject } from './policy.js';

export const MUTE_TYPES = [
  'disabled',
  'blacklist',
  'silence',
  'maintenance',
  'inhibition',
  'sidecar',
  'aggregation',
] as const;

export interface Mute {
  type: (typeof MUTE_TYPES)[number];
  /** For people: the key, silence or check that is the cause. */
  reason: string;
  silenceId?: string;
}

function listedIn(list: Blacklist, name: string, value: string): string | undefined {
  if (list.exact.has(value)) return `checks/blacklist/${name}/${value}`;
  const pattern = list.patterns.find((candidate) => candidate.test(value));
  return pattern && `checks/blacklist/${name} (${pattern.source})`;
}

export function blacklistedStatus(status: string, { blacklist }: Config): string | undefined {
  return listedIn(blacklist.status, 'status', status);
}

/** The blacklist key that covers the check, if any. */
export function blacklistEntry(check: Check, config: Config): string | undefined {
  const { nodes, services, checks, single } = config.blacklist;
  return (
    listedIn(nodes, 'nodes', check.node) ??
    (check.serviceId ? listedIn(services, 'services', check.serviceId) : undefined) ??
    listedIn(checks, 'checks', check.checkId) ??
    blacklistedStatus(check.status, config) ??
    (single.exact.size + single.patterns.length > 0
      ? listedIn(single, 'single', checkPath(check))
      : undefined)
  );
}

type MuteRule = (subject: Subject, policy: Policy, now: number) => Mute | undefined;

const RULES: MuteRule[] = [
  (_, { config }) =>
    config.checksEnabled ? undefined : { type: 'disabled', reason: 'checks/enabled is false' },

  ({ check }, { config }) => {
    const reason = blacklistEntry(check, config);
    return reason === undefined ? undefined : { type: 'blacklist', reason };
  },

  ({ check }, policy, now) => {
    const silence = policy.silences.matching(check).find((match) => isActive(match, policy, now));
    if (!silence) return undefined;
    const { id, author, comment } = silence;
    const reason = `silence ${id}${author ? ` by ${author}` : ''}${comment ? `: ${comment}` : ''}`;
    return { type: 'silence', reason, silenceId: id };
  },

  ({ check }, { config, nodeRelations }) => {
    if (config.maintenance === 'alert') return undefined;
    if (isMaintenance(check)) return { type: 'maintenance', reason: 'maintenance pages nobody' };
    const scope = nodeRelations.maintenanceOver(check);
    return scope && { type: 'maintenance', reason: `its ${scope} is in maintenance` };
  },

  (subject, policy) => {
    if (policy.config.inhibitRules.length === 0) return undefined;
    for (const { rule, source } of policy.inhibitions.over(subject.check)) {
      if (defersTo(source, subject, policy)) continue;
      return { type: 'inhibition', reason: `inhibit/${rule}: ${checkPath(source.check)} fails` };
    }
    return undefined;
  },

  ({ check }, { nodeRelations }) => {
    const parent = nodeRelations.failingParent(check);
    return parent && { type: 'sidecar', reason: `its parent service ${parent.check.serviceId} fails` };
  },

  (subject, { config }) =>
    isAggregated(config.aggregation, subject)
      ? {
          type: 'aggregation',
          reason: `one alert speaks for its ${subject.check.serviceId ? 'service' : 'node'}`,
        }
      : undefined,
];

/** The first thing that keeps this failure from being announced. Every mute goes through here. */
export function findMute(subject: Subject, policy: Policy, now: number): Mute | undefined {
  for (const rule of RULES) {
    const mute = rule(subject, policy, now);
    if (mute) return mute;
  }
  return undefined;
}
