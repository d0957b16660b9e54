import type { Profile, Selection } from '../config/config.js';
import type { Check } from '../model/check.js';
import { isWindowOpen } from '../model/window.js';
import type { Policy, Subject } from './policy.js';

/** On Tocsin's alert about a failing notifier: the destination that it must not be sent through. */
export const FAILING_DESTINATION_LABEL = 'destination';

export interface Choice {
  profile: Profile;
  /** For people: the route or key that chose it. */
  via: string;
  /** The rule that chose it was written for the check's status. */
  byStatus: boolean;
}

interface Named {
  name: string;
  via: string;
  byStatus: boolean;
}

function select(selection: Selection, kind: string, value: string): Named | undefined {
  const byStatus = kind === 'status';
  const exact = selection.exact.get(value);
  if (exact !== undefined) return { name: exact, via: `notif-selection/${kind}/${value}`, byStatus };
  const entry = selection.patterns.find(({ pattern }) => pattern.test(value));
  return entry && { name: entry.profile, via: `notif-selection/${kind} (${entry.pattern.source})`, byStatus };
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

function defaultChoice({ config, everyNotifier }: Policy, because = ''): Choice {
  const profile = config.profiles.get('default');
  const via = because + (profile ? 'the default profile' : 'no profile, so every enabled notifier');
  return { profile: profile ?? everyNotifier, via, byStatus: false };
}

function resolve({ name, via, byStatus }: Named, policy: Policy): Choice {
  const profile = policy.config.profiles.get(name);
  if (profile) return { profile, via, byStatus };
  return defaultChoice(policy, `${via} names the missing or broken profile "${name}"; `);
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
    const byStatus = 'status' in route.match.spec;
    choices.push(resolve({ name: route.profile, via: `route ${route.name}`, byStatus }, policy));
    if (!route.continue) return choices;
  }
  const selected = fromSelections(check, policy);
  return [...choices, selected ? resolve(selected, policy) : defaultChoice(policy)];
}

export function failingDestinationOf({ check, origin }: Subject): string | undefined {
  return origin === 'self' ? check.labels[FAILING_DESTINATION_LABEL] : undefined;
}

/** Word of a failing destination goes through the rest of its profile, or else through all the others. */
function avoiding(failing: string, choice: Choice, { everyNotifier }: Policy): Choice {
  const others = ({ destinations }: Pick<Profile, 'destinations'>) =>
    destinations.filter(({ id }) => id !== failing);
  const { profile } = choice;
  const remaining = others(profile);
  const wakesNobody =
    remaining.length < profile.destinations.length && remaining.every(({ channel }) => channel.passive);
  const destinations = wakesNobody ? others(everyNotifier) : remaining;
  const escalation = profile.escalation.map((step) => ({ ...step, destinations: others(step) }));
  return { ...choice, profile: { ...profile, destinations, escalation } };
}

/** The profiles that apply: one, or several where routes say `continue`. */
export function chooseProfiles(subject: Subject, policy: Policy, now: number): Choice[] {
  const choices = choose(routedAs(subject.check, policy), policy, now);
  const failing = failingDestinationOf(subject);
  return failing === undefined ? choices : choices.map((choice) => avoiding(failing, choice, policy));
}
