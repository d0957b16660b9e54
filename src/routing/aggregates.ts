import { ALL_NODES, isAggregated, memberStatus } from '../model/aggregation.js';
import { serviceOf, type Cause, type Check } from '../model/check.js';
import { compileMatcher, isInverted, type Matcher } from '../model/matcher.js';
import { isConfirmedFailing, isSeenFailing } from '../model/record.js';
import type { KnownCheck } from '../model/report.js';
import type { Policy, Subject } from './policy.js';

const placeOf = ({ check }: Subject) => (serviceOf(check) ? ALL_NODES : check.node);

/** Whether `aggregate` is a service-level or node-level alert that speaks for the member. */
export function speaksFor(aggregate: Subject, member: Subject, { config }: Policy): boolean {
  const { datacenter, node } = aggregate.check;
  return (
    aggregate.origin === 'derived' &&
    isAggregated(config.aggregation, member) &&
    datacenter === member.check.datacenter &&
    node === placeOf(member) &&
    serviceOf(aggregate.check) === serviceOf(member.check)
  );
}

/** Those under one of the member's own tags come first. */
export function aggregatesOver(member: Subject, policy: Policy): KnownCheck[] {
  if (!isAggregated(policy.config.aggregation, member)) return [];
  const sharesTag = ({ check }: KnownCheck) =>
    Number(check.tags.some((tag) => member.check.tags.includes(tag)));
  return [...policy.checks.onNode(member.check.datacenter, placeOf(member))]
    .filter((known) => speaksFor(known, member, policy))
    .sort((a, b) => sharesTag(b) - sharesTag(a));
}

/** The failing member as the single check that it is. Unset if there is none, or it has just stopped failing. */
export function memberOf(
  { check }: Subject,
  { tags, member }: Cause,
  { checks }: Policy,
): Subject | undefined {
  const known = member && checks.get(member.id);
  if (!member || !known || memberStatus(known) === 'passing') return undefined;
  const { id, ...fields } = member;
  const { datacenter, service } = check;
  return { id, origin: known.origin, check: { datacenter, service, tags, output: '', notes: '', ...fields } };
}

/** An aggregate is a moment behind its members, and may seem muted or not for just that moment. */
export function isBehindMembers({ check, absent }: KnownCheck, { checks }: Policy): boolean {
  const haveHeld = new Set<boolean>();
  for (const { member } of (!absent && check.causes) || []) {
    if (!member) continue;
    const known = checks.get(member.id);
    if (!known || memberStatus(known) !== member.status) return true;
    haveHeld.add(isConfirmedFailing(known));
  }
  // Beside a failure that has held, it lists none that has not.
  return haveHeld.size > 1;
}

/** An aggregate has stopped failing as soon as all of its members have. */
export function stillFails(known: KnownCheck, policy: Policy): boolean {
  const holds = (cause: Cause) => !cause.member || memberOf(known, cause, policy) !== undefined;
  return isSeenFailing(known) && (known.check.causes?.some(holds) ?? true);
}

const exclusions = new WeakMap<Matcher, Matcher>();

/**
 * Whether a matcher leaves the member out in so many words. "Every node but db-1" matches `all-nodes`, and
 * must not hide db-1 for that.
 */
export function excludes(matcher: Matcher, member: Check): boolean {
  let inverted = exclusions.get(matcher);
  if (!inverted) {
    const conditions = Object.entries(matcher.spec).filter(([, condition]) => isInverted(condition));
    exclusions.set(matcher, (inverted = compileMatcher(Object.fromEntries(conditions))));
  }
  return !inverted.test(member);
}
