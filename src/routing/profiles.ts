import type { Config, Profile, Selection } from '../config/config.js';
import { isMaintenance, NODE_HEALTH_CHECK, parseStatus, type Check } from '../model/check.js';
import { withStatus } from '../model/record.js';
import { isWindowOpen } from '../model/window.js';
import type { MatcherSpec } from '../model/matcher.js';
import { viaDefault } from './default-choice.js';
import { findMute } from './mutes.js';
import type { Policy, Subject } from './policy.js';

/** On Tocsin's alert about a failing notifier: the destination that it must not be sent through. */
export const FAILING_DESTINATION_LABEL = 'destination';

export interface Choice {
  profile: Profile;
  /** For people: the route or key that chose it. */
  via: string;
  /** The rule that chose it names the passing status, and so was written for recoveries. */
  namesPassing: boolean;
  /** The rule named another profile, which is missing or broken. */
  standsIn?: true;
}

interface Named {
  name: string;
  via: string;
  namesPassing: boolean;
}

/** "Not critical" and `.*` match a recovery too, but were not written for it. */
function isForPassing(condition: MatcherSpec[string] | undefined): boolean {
  if (condition === undefined) return false;
  const isPlain = typeof condition === 'string' || Array.isArray(condition);
  if (!isPlain && condition.invert === true) return false;
  const words = [isPlain ? condition : condition.exact].flat();
  return words.some((word) => parseStatus(word) === 'passing') || /pass/i.test(JSON.stringify(condition));
}

/** The blacklist key that keeps recoveries from message notifiers, if any. */
export function recoveryBlacklisted({ blacklist: { status } }: Config): string | undefined {
  if (status.exact.has('passing')) return 'checks/blacklist/status/passing';
  const pattern = status.patterns.find((one) => one.test('passing') && isForPassing(one.source));
  return pattern && `checks/blacklist/status (${pattern.source})`;
}

function select(selection: Selection, kind: string, value: string): Named | undefined {
  const isStatus = kind === 'status';
  const exact = selection.exact.size > 0 ? selection.exact.get(value) : undefined;
  if (exact !== undefined)
    return {
      name: exact,
      via: `notif-selection/${kind}/${value}`,
      namesPassing: isStatus && value === 'passing',
    };
  for (const { pattern, profile } of selection.patterns) {
    if (!pattern.test(value)) continue;
    const via = `notif-selection/${kind} (${pattern.source})`;
    return { name: profile, via, namesPassing: isStatus && isForPassing(pattern.source) };
  }
  return undefined;
}

function selectByIdThenName(selection: Selection, kind: string, id: string, name: string): Named | undefined {
  return select(selection, kind, id) ?? (name && name !== id ? select(selection, kind, name) : undefined);
}

function fromSelections(check: Check, { config: { selection } }: Policy): Named | undefined {
  const hasServiceRule = check.serviceId !== '' || selection.services.exact.has('_');
  return (
    (hasServiceRule
      ? selectByIdThenName(selection.services, 'services', check.serviceId || '_', check.service)
      : undefined) ??
    selectByIdThenName(selection.checks, 'checks', check.checkId, check.check) ??
    select(selection.hosts, 'hosts', check.node) ??
    select(selection.status, 'status', check.status)
  );
}

function defaultChoice({ config, everyNotifier }: Policy, fault?: string): Choice {
  const profile = config.profiles.get('default');
  const via = viaDefault(profile !== undefined, fault);
  return { profile: profile ?? everyNotifier, via, namesPassing: false };
}

function resolve({ name, via, namesPassing }: Named, policy: Policy): Choice {
  const profile = policy.config.profiles.get(name);
  if (profile) return { profile, via, namesPassing };
  return {
    ...defaultChoice(policy, `${via} names the missing or broken profile "${name}"`),
    standsIn: true,
  };
}

/** A sidecar proxy is routed as its parent service, unless a selection names the proxy itself. */
function routedAs(check: Check, { nodeRelations, config }: Policy): Check {
  const parent = nodeRelations.parentChecks(check)[0]?.check;
  const { exact } = config.selection.services;
  if (!parent || exact.has(check.serviceId) || exact.has(check.service)) return check;
  return { ...check, serviceId: parent.serviceId, service: parent.service, tags: parent.tags };
}

function choose(check: Check, policy: Policy, now: number): Choice[] {
  const choices: Choice[] = [];
  for (const route of policy.routes.matching(check)) {
    if (route.during !== undefined && !isWindowOpen(route.during, policy, now)) continue;
    const namesPassing = isForPassing(route.match.spec.status);
    choices.push(resolve({ name: route.profile, via: `route ${route.name}`, namesPassing }, policy));
    if (!route.continue) return choices;
  }
  const selected = fromSelections(check, policy);
  const last = selected ? resolve(selected, policy) : defaultChoice(policy);
  return choices.length > 0 ? [...choices, last] : [last];
}

/** Of a node's `serfHealth`, and of the node-level alert that speaks for it. */
export function tellsOfDeadNode({ checkId, serviceId, status, causes = [] }: Check): boolean {
  if (serviceId !== '' || status !== 'critical') return false;
  return (
    checkId === NODE_HEALTH_CHECK ||
    causes.some(({ member }) => member?.checkId === NODE_HEALTH_CHECK && member.status === 'critical')
  );
}

/** Consul leaves a dead node's service checks as they were, so the node's alert goes where theirs would have. */
function withOwners(choices: Choice[], { datacenter, node }: Check, policy: Policy, now: number): Choice[] {
  for (const { id, origin, absent, check: known } of policy.checks.onNode(datacenter, node)) {
    if (absent || !known.serviceId || isMaintenance(known)) continue;
    const check = withStatus(known, 'critical');
    const isSpokenFor = routedAs(check, policy) !== check;
    if (isSpokenFor || findMute({ id, origin, check }, policy, now)) continue;
    for (const choice of choose(check, policy, now)) {
      if (choices.some(({ profile }) => profile === choice.profile)) continue;
      choices.push({ ...choice, via: `${choice.via}, for ${check.serviceId}, which runs on this node` });
    }
  }
  return choices;
}

export function failingDestinationOf({ check, origin }: Subject): string | undefined {
  return origin === 'self' ? check.labels[FAILING_DESTINATION_LABEL] : undefined;
}

/** An alert about a failing destination goes through the rest of its profile, or else through all the others. */
export function asApplied(profile: Profile, subject: Subject, { everyNotifier }: Policy): Profile {
  const failing = failingDestinationOf(subject);
  if (failing === undefined) return profile;
  const others = (destinations: Profile['destinations']) => destinations.filter(({ id }) => id !== failing);
  const remaining = others(profile.destinations);
  const wakesNobody =
    remaining.length < profile.destinations.length && remaining.every(({ channel }) => channel.passive);
  return {
    ...profile,
    destinations: wakesNobody ? others(everyNotifier.destinations) : remaining,
    escalation: profile.escalation.map((step) => ({ ...step, destinations: others(step.destinations) })),
    fallback: others(profile.fallback),
  };
}

/** The profiles that apply: one, or several where routes say `continue` or a node has died. */
export function chooseProfiles(subject: Subject, policy: Policy, now: number): Choice[] {
  const choices = choose(routedAs(subject.check, policy), policy, now);
  if (tellsOfDeadNode(subject.check)) return withOwners(choices, subject.check, policy, now);
  if (failingDestinationOf(subject) === undefined) return choices;
  return choices.map((choice) => ({ ...choice, profile: asApplied(choice.profile, subject, policy) }));
}
