/** Checks that keep each other quiet would page nobody, so an inhibition that closes a circle does not count. */
import { aggregatesOver, memberOf, speaksFor } from './aggregates.js';
import type { Policy, Subject } from './policy.js';

/** A search through more checks is taken for a circle, which errs on the side of paging. */
const LONGEST_SEARCH = 64;

function canMute({ origin, check }: Subject, { inhibitions, nodeRelations }: Policy): boolean {
  return origin === 'derived' || inhibitions.isSource(check) || nodeRelations.hasSidecar(check);
}

function mutesDirectly(muter: Subject, muted: Subject, policy: Policy): boolean {
  return (
    policy.inhibitions.inhibits(muter.check, muted.check) ||
    policy.nodeRelations.failingParents(muted.check).some(({ id }) => id === muter.id) ||
    speaksFor(muter, muted, policy)
  );
}

function* mutersOf(subject: Subject, policy: Policy): Iterable<Subject> {
  const { check } = subject;
  for (const { source } of policy.inhibitions.over(check)) yield source;
  yield* policy.nodeRelations.failingParents(check);
  // What keeps its members quiet keeps an aggregate quiet.
  for (const cause of check.causes ?? []) {
    const member = memberOf(subject, cause, policy);
    if (member) for (const { source } of policy.inhibitions.over(member.check)) yield source;
  }
  yield* aggregatesOver(subject, policy);
}

/** Whether `source` is kept quiet for the sake of `target`, directly or through others. */
export function defersTo(source: Subject, target: Subject, policy: Policy): boolean {
  if (!canMute(target, policy)) return false;
  const reached = new Map([[source.id, source]]);
  for (const subject of reached.values()) {
    if (mutesDirectly(target, subject, policy)) return true;
    for (const muter of mutersOf(subject, policy)) {
      if (muter.id === target.id || reached.set(muter.id, muter).size > LONGEST_SEARCH) return true;
    }
  }
  return false;
}
