/** Passes word that one recipient could not be told to another: a fallback, or a corrected address. */
import type { Lane, Notice, Recipient } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';
import type { Policy } from '../routing/policy.js';
import { chooseProfiles } from '../routing/profiles.js';
import { subjectOf, type DecisionContext } from './decision.js';
import { isClosing, isProblem, lacks, laneTo, newNotice, owe } from './lanes.js';
import { fallbacksOf } from './plans.js';
import { isSameRecipient, namesRecipient, remember, successorOf } from './recipients.js';

/** Owes the failures that the other lane lacks, each with its end, and then the present change. */
function handOver(
  record: CheckRecord,
  notices: readonly Notice[],
  named: Recipient,
  context: DecisionContext,
): void {
  // A lane that passes a failure on forgets that it had it, and so would take it again and again.
  const corrected =
    notices[0] && correctedDestination(record, named, notices[0], context.policy, context.now);
  const to = corrected ? remember(corrected, named.profile, context) : named;
  const lane = laneTo(record, to, context.config);
  let isNews = false;
  for (const notice of notices) {
    if (isProblem(notice)) isNews = lacks(lane, notice.change);
    else if (!isClosing(notice)) continue;
    if (isNews) owe(lane, { ...notice, id: context.newId(), at: context.now, via: undefined }, to);
  }
  if (isNews) owePresentChange(record, lane, context);
}

/** Keeps old news from being a lane's last word while the alert is open. */
export function owePresentChange(record: CheckRecord, lane: Lane, context: DecisionContext): void {
  const { episode, confirmed } = record;
  if (!episode || episode.announced !== confirmed?.status) return;
  if (lane.owed.findLast(isProblem)?.change !== episode.change)
    owe(lane, newNotice(record, 'problem', context));
}

export function turnToFallbacks(
  record: CheckRecord,
  lane: Lane,
  notice: Notice,
  context: DecisionContext,
): void {
  const fallbacks = notice.fallback ?? fallbacksOf(record.episode, lane, context.config);
  for (const to of fallbacks)
    handOver(record, [notice.fallback ? { ...notice, fallback: [] } : notice], to, context);
}

/** For a provider that is over its quota for too long. The lane goes on waiting, since that may be an hourly quota. */
export function shareWithFallbacks(record: CheckRecord, lane: Lane, context: DecisionContext): void {
  for (const notice of lane.owed.filter(isProblem)) turnToFallbacks(record, lane, notice, context);
}

/**
 * Owes an open lane the end of its failure. A fallback is first owed the failures that it stands in for and that
 * are still on their way, since they would otherwise reach it after their own end.
 */
export function oweEnd(record: CheckRecord, lane: Lane, closing: Notice, context: DecisionContext): void {
  const standsIn = (to: Recipient) => isSameRecipient(lane, to, context.config);
  for (const { owed } of record.lanes ?? []) {
    for (const notice of owed) {
      const to = notice.held ? undefined : notice.fallback?.find(standsIn);
      if (to) handOver(record, [{ ...notice, fallback: [] }], to, context);
    }
  }
  owe(lane, closing);
}

/** Where a failure that the lane has yet to tell belongs today, if not with the lane. */
export function correctedDestination(
  record: CheckRecord,
  lane: Recipient,
  notice: Notice,
  policy: Policy,
  now: number,
) {
  const successor = isProblem(notice) ? successorOf(lane, policy.config) : undefined;
  if (!successor) return undefined;
  const profiles = chooseProfiles(subjectOf(record, notice.status), policy, now).map(
    ({ profile }) => profile,
  );
  // A profile that applied earlier still gives the alert its escalation and its fallbacks.
  for (const plan of record.episode?.plans ?? []) {
    const earlier = policy.config.profiles.get(plan.profile);
    if (earlier) profiles.push({ ...earlier, destinations: [] });
  }
  return profiles.some((profile) => namesRecipient(profile, lane, policy.config)) ? undefined : successor;
}

/**
 * Moves what the lane has yet to tell to its corrected destination, and says whether there was one. A recipient
 * that believes in a failure is still owed the end of it.
 */
export function redirect(record: CheckRecord, lane: Lane, context: DecisionContext): boolean {
  const [notice] = lane.owed;
  const successor = notice && correctedDestination(record, lane, notice, context.policy, context.now);
  if (!successor) return false;
  const to = remember(successor, lane.profile, context);
  // The corrected address may be the same service with a new key, which knows the incident by its old name.
  if (!lane.group) laneTo(record, to, context.config).opened ??= lane.opened;
  handOver(record, lane.owed, to, context);
  // A later failure may be owed here by another profile, which has corrected nothing.
  const staying = lane.owed.findIndex(
    (later) => later !== notice && isProblem(later) && later.via && !successorOf(later.via, context.config),
  );
  lane.owed = staying < 0 ? [] : lane.owed.slice(staying);
  if (staying < 0) lane.given = lane.heard ?? 0;
  lane.retry = undefined;
  if (lane.dead && isProblem(lane.dead.notice)) lane.dead = undefined;
  return true;
}
