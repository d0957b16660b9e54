import type { Blacklist, Config } from '../config/config.js';
import { isAggregated } from '../model/aggregation.js';
import { checkPath, worstStatus, type Cause, type Check } from '../model/check.js';
import type { Matcher } from '../model/matcher.js';
import { earliest, withStatus } from '../model/record.js';
import { isActive } from '../model/silence.js';
import { thresholdFor } from '../tracking/threshold.js';
import { excludes, memberOf } from './aggregates.js';
import { originalOf } from './aliases.js';
import { defersTo } from './inhibition-cycles.js';
import { isSidecar } from './node-relations.js';
import type { Policy, Subject } from './policy.js';

export const MUTE_TYPES = [
  'disabled',
  'blacklist',
  'silence',
  'maintenance',
  'inhibition',
  'sidecar',
  'alias',
  'aggregation',
] as const;

export interface Mute {
  type: (typeof MUTE_TYPES)[number];
  /** For people: the key, silence or check that is the cause. */
  reason: string;
  silenceId?: string;
}

interface TimedMute extends Mute {
  /** When it lifts, for a mute that nothing but time will end. */
  until?: number;
}

function listedIn(list: Blacklist, name: string, value: string): string | undefined {
  if (list.exact.size > 0 && list.exact.has(value)) return `checks/blacklist/${name}/${value}`;
  for (const pattern of list.patterns)
    if (pattern.test(value)) return `checks/blacklist/${name} (${pattern.source})`;
  return undefined;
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

/** A failure to judge. */
interface Case extends Subject {
  /** Set where an aggregate is judged for one of its members, which a matcher must then not exclude. */
  member?: Subject;
  /** Set where a member is judged for its aggregate. */
  aggregate?: Subject;
}

type MuteRule = (subject: Case, policy: Policy, now: number) => TimedMute | undefined;

const spares = (matcher: Matcher, { member }: Case) =>
  member !== undefined && excludes(matcher, member.check);

const disabled: MuteRule = (_, { config }) =>
  config.checksEnabled ? undefined : { type: 'disabled', reason: 'checks/enabled is false' };

const blacklisted: MuteRule = ({ check }, { config }) => {
  const reason = blacklistEntry(check, config);
  return reason === undefined ? undefined : { type: 'blacklist', reason };
};

const silenced: MuteRule = (subject, policy, now) => {
  if (policy.silences.items.length === 0) return undefined;
  const silence = policy.silences
    .matching(subject.check)
    .find((one) => isActive(one, policy, now) && !spares(one.match, subject));
  if (!silence) return undefined;
  const { id, author, comment } = silence;
  const reason = `silence ${id}${author ? ` by ${author}` : ''}${comment ? `: ${comment}` : ''}`;
  return { type: 'silence', reason, silenceId: id };
};

const inMaintenance: MuteRule = ({ check }, { config, nodeRelations }) => {
  const reason = nodeRelations.maintenance.excuse(check, config.maintenance);
  return reason === undefined ? undefined : { type: 'maintenance', reason };
};

const afterMaintenance: MuteRule = ({ check }, { config, nodeRelations }, now) => {
  const endedAt = config.maintenance === 'mute' ? nodeRelations.maintenance.endedAt(check) : undefined;
  const until = endedAt === undefined ? now : endedAt + thresholdFor(check, config).ms;
  if (until <= now) return undefined;
  return {
    type: 'maintenance',
    reason: 'maintenance has just ended, so it must fail for a fresh threshold',
    until,
  };
};

const inhibited: MuteRule = (subject, policy) => {
  if (policy.config.inhibitRules.length === 0) return undefined;
  const { aggregate } = subject;
  for (const { rule, source } of policy.inhibitions.over(subject.check)) {
    if (spares(rule.target, subject) || defersTo(source, subject, policy)) continue;
    if (aggregate && defersTo(source, aggregate, policy)) continue;
    return { type: 'inhibition', reason: `inhibit/${rule.name}: ${checkPath(source.check)} fails` };
  }
  return undefined;
};

/** A parent's check that is muted tells nobody, so it speaks for the sidecar only if the whole service is muted. */
const behindParent: MuteRule = (subject, policy, now) => {
  // The members of two aggregates need not share a node, so each member is asked about its own parent.
  if (subject.member || !isSidecar(subject.check)) return undefined;
  const isHushed = (check: Check) =>
    (blacklisted({ ...subject, check }, policy, now) ?? silenced({ ...subject, check }, policy, now)) !==
    undefined;
  const { checkId, check: name, status } = subject.check;
  const parent = policy.nodeRelations.failingParents(subject.check).find(({ check, confirmed }) => {
    const failure = withStatus(check, worstStatus([check.status, confirmed?.status ?? status]));
    return !isHushed(failure) || isHushed({ ...check, checkId, check: name, status });
  });
  return parent && { type: 'sidecar', reason: `its parent service ${parent.check.serviceId} fails` };
};

const behindOriginal: MuteRule = (subject, policy, now) => {
  const original = originalOf(subject, policy, now);
  if (!original) return undefined;
  const { check, until } = original;
  const reason = `it copies ${checkPath(check)}, which ${until === undefined ? 'fails' : 'has just changed'}`;
  return { type: 'alias', reason, until };
};

const RULES = [
  disabled,
  blacklisted,
  silenced,
  inMaintenance,
  afterMaintenance,
  inhibited,
  behindParent,
  behindOriginal,
];

function firstMute(subject: Case, policy: Policy, now: number): TimedMute | undefined {
  for (const rule of RULES) {
    const mute = rule(subject, policy, now);
    if (mute) return mute;
  }
  return undefined;
}

/** An aggregate is hidden only if each cause is: by a mute on the aggregate, or by one on that member. */
function muteOfAll(
  aggregate: Subject,
  causes: readonly Cause[],
  policy: Policy,
  now: number,
): TimedMute | undefined {
  let found: TimedMute | undefined;
  let until: number | undefined;
  // One that is no longer derived keeps its last causes for good, so it has nothing to catch up with.
  const known = policy.checks.get(aggregate.id);
  const followsMembers = known !== undefined && !known.absent;
  for (const cause of causes) {
    const member = memberOf(aggregate, cause, policy);
    // The aggregate is a moment behind its members, and a mute that lifts in that moment must not page.
    if (cause.member && !member && followsMembers) continue;
    const check = { ...aggregate.check, tags: cause.tags };
    const mute =
      firstMute({ ...aggregate, check, member }, policy, now) ??
      (member && firstMute({ ...member, aggregate }, policy, now));
    if (!mute) return undefined;
    found ??= mute;
    until = earliest(until, mute.until);
  }
  return found ? { ...found, until } : firstMute(aggregate, policy, now);
}

/** The first thing that keeps this failure from being announced. Every mute goes through here. */
export function findTimedMute(subject: Subject, policy: Policy, now: number): TimedMute | undefined {
  const { causes, serviceId } = subject.check;
  if (causes) return muteOfAll(subject, causes, policy, now);
  const mute = firstMute(subject, policy, now);
  if (mute || !isAggregated(policy.config.aggregation, subject)) return mute;
  return { type: 'aggregation', reason: `one alert speaks for its ${serviceId ? 'service' : 'node'}` };
}

/** As `findTimedMute`, in the shape that the API shows. */
export function findMute(subject: Subject, policy: Policy, now: number): Mute | undefined {
  const mute = findTimedMute(subject, policy, now);
  return (
    mute && { type: mute.type, reason: mute.reason, ...(mute.silenceId && { silenceId: mute.silenceId }) }
  );
}
