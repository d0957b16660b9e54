/** Checks that keep each other quiet would page nobody, so an inhibition that closes a circle does not count. */
import { isAggregated, placeOfAggregate, speaksFor } from '../model/aggregation.js';
import { isParentOf } from './neighbours.js';
import type { Policy, Subject } from './policy.js';

/** Bounds the search where thousands of checks inhibit each other. */
const LONGEST_SEARCH = 32;

function isCoveredBy(aggregate: Subject, { origin, check }: Subject, { config }: Policy): boolean {
  const joins = origin !== 'derived' && isAggregated(config.aggregation, check);
  return joins && aggregate.origin === 'derived' && speaksFor(aggregate.check, check);
}

function mutesDirectly(muter: Subject, muted: Subject, policy: Policy): boolean {
  return (
    policy.inhibitions.inhibits(muter.check, muted.check) ||
    isParentOf(muter.check, muted.check) ||
    isCoveredBy(muter, muted, policy)
  );
}

function* mutersOf(subject: Subject, policy: Policy): Iterable<Subject> {
  const { check } = subject;
  for (const { source } of policy.inhibitions.over(check)) yield source;
  const parent = policy.neighbours.failingParent(check);
  if (parent) yield parent;
  if (!isAggregated(policy.config.aggregation, check)) return;
  for (const known of policy.checks.onNode(check.datacenter, placeOfAggregate(check))) {
    if (isCoveredBy(known, subject, policy)) yield known;
  }
}

/** Whether `source` is kept quiet for the sake of `target`, directly or through others. */
export function defersTo(source: Subject, target: Subject, policy: Policy): boolean {
  const reached = new Map([[source.id, source]]);
  for (const subject of reached.values()) {
    if (mutesDirectly(target, subject, policy)) return true;
    for (const muter of mutersOf(subject, policy)) {
      if (reached.size >= LONGEST_SEARCH) break;
      reached.set(muter.id, muter);
    }
  }
  return false;
}
