/** An open alert keeps the escalation and the fallbacks of every profile that has applied to it. */
import type { Config, Destination, Profile } from '../config/config.js';
import type { Episode, Escalation, Plan, Recipient } from '../model/ledger.js';
import { sameData } from '../model/record.js';
import type { DecisionContext } from './decision.js';
import { follow, isSameRecipient, recipientOf, remember } from './recipients.js';

type Adopting = Pick<DecisionContext, 'config' | 'keptSettings'>;

export function planOf({ plans }: Episode, profile: string): Plan {
  return plans?.find((plan) => plan.profile === profile) ?? { profile };
}

export function savePlan(episode: Episode, plan: Plan): void {
  const plans = episode.plans ?? [];
  const at = plans.findIndex(({ profile }) => profile === plan.profile);
  episode.plans = at < 0 ? [...plans, plan] : plans.with(at, plan);
}

/** Keeps the plans' recipients in step with their notifiers' names and addresses. */
export function followPlans(episode: Episode, context: Adopting): void {
  const current = (recipient: Recipient) => follow(recipient, context);
  const hasMoved = (recipient: Recipient) => current(recipient) !== recipient;
  for (const plan of episode.plans ?? []) {
    const { escalation, fallback } = plan;
    if (
      !escalation?.some(({ to }) => hasMoved(to)) &&
      !fallback?.covers.some(hasMoved) &&
      !fallback?.to.some(hasMoved)
    )
      continue;
    savePlan(episode, {
      ...plan,
      escalation: escalation?.map((step) => ({ ...step, to: current(step.to) })),
      fallback: fallback && { covers: fallback.covers.map(current), to: fallback.to.map(current) },
    });
  }
}

/**
 * Adds what the chosen profiles give, and what earlier ones have gained since, such as a notifier that was
 * off when they applied. `asApplied` fits an earlier profile to this alert, as choosing did the others.
 */
export function adoptPlans(
  episode: Episode,
  chosen: readonly Profile[],
  asApplied: (profile: Profile) => Profile,
  context: Adopting,
): void {
  for (const profile of chosen) if (profile.name) adopt(episode, profile, context);
  for (const { profile: name } of episode.plans ?? []) {
    const earlier = chosen.some((profile) => profile.name === name)
      ? undefined
      : context.config.profiles.get(name);
    if (earlier) adopt(episode, asApplied(earlier), context);
  }
}

function adopt(episode: Episode, profile: Profile, context: Adopting): void {
  const before = episode.plans?.find((plan) => plan.profile === profile.name);
  const escalation = withEscalation(before?.escalation, profile, context);
  const plan = {
    profile: profile.name,
    remindedAt: before?.remindedAt,
    escalation,
    fallback: withFallback(before?.fallback, profile, escalation, context),
  };
  if (!sameData(plan, before)) savePlan(episode, plan);
}

/** A recipient's nth step stays that step when its wait is edited, and keeps the shorter of the two waits. */
function withEscalation(kept: Plan['escalation'], profile: Profile, context: Adopting): Plan['escalation'] {
  if (profile.escalation.length === 0) return kept;
  const steps = [...(kept ?? [])];
  const matched = new Set<number>();
  for (const { afterMs, destinations } of profile.escalation) {
    for (const destination of destinations) {
      const to = recipientOf(destination, profile.name);
      const at = steps.findIndex(
        (step, at) => !matched.has(at) && isSameRecipient(step.to, to, context.config),
      );
      const step = steps[at];
      matched.add(step ? at : steps.length);
      if (!step) steps.push({ to: remember(destination, profile.name, context), afterMs });
      else if (!step.done && afterMs < step.afterMs) steps[at] = { ...step, afterMs };
    }
  }
  return steps.length > 0 ? steps : undefined;
}

function withFallback(
  kept: Plan['fallback'],
  profile: Profile,
  escalation: readonly Escalation[] = [],
  context: Adopting,
): Plan['fallback'] {
  if (!kept && profile.fallback.length === 0) return undefined;
  const isAmong = (known: readonly Recipient[], recipient: Recipient) =>
    known.some((other) => isSameRecipient(other, recipient, context.config));
  const adding = (known: readonly Recipient[] = [], destinations: readonly Destination[]) => [
    ...known,
    ...destinations
      .filter((destination) => !isAmong(known, recipientOf(destination, profile.name)))
      .map((destination) => remember(destination, profile.name, context)),
  ];
  const covers = adding(kept?.covers, profile.destinations);
  for (const { to } of escalation) if (!isAmong(covers, to)) covers.push(to);
  return { covers, to: adding(kept?.to, profile.fallback) };
}

export function escalatedTo({ plans = [] }: Episode): Recipient[] {
  return plans.flatMap(({ escalation = [] }) => escalation.flatMap(({ to, done }) => (done ? to : [])));
}

/** Who is to hear of the alert if this recipient cannot be told. */
export function fallbacksOf(episode: Episode | undefined, recipient: Recipient, config: Config): Recipient[] {
  return (episode?.plans ?? []).flatMap(({ fallback }) =>
    fallback?.covers.some((covered) => isSameRecipient(covered, recipient, config)) ? fallback.to : [],
  );
}
