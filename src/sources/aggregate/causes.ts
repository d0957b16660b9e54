/** What makes an aggregate fail. It is stored with the aggregate, so that mutes can judge each part. */
import { memberStatus } from '../../model/aggregation.js';
import type { Cause, Check } from '../../model/check.js';
import { isConfirmedFailing, withStatus } from '../../model/record.js';
import type { KnownCheck } from '../../model/report.js';
import { placeOf } from '../../model/sidecar.js';

/** Of more members only the tags are kept, which errs on the side of paging. */
const MOST_MEMBERS = 200;

export interface Failure {
  id: string;
  check: Check;
  /** As mutes see it. A dead node's check stands in for each instance on the node. */
  asMember: Check;
  hasHeld: boolean;
}

export function failuresOf(members: readonly KnownCheck[]): Failure[] {
  return members.flatMap((known) => {
    const check = withStatus(known.check, memberStatus(known));
    if (check.status === 'passing') return [];
    return { id: known.id, check, asMember: check, hasHeld: isConfirmedFailing(known) };
  });
}

/**
 * Beside a failure that has held, one that has not is no news yet: a blip must not lift a mute. Under a
 * distinct `tag` that tag stands for the members that are not listed. Sorted, so that all instances agree.
 */
export function causesOf(failures: readonly Failure[], tag = ''): Cause[] {
  const held = failures.filter(({ hasHeld }) => hasHeld);
  const keyOf = ({ id, asMember }: Failure) => id + asMember.serviceId;
  const sorted = (held.length > 0 ? held : failures).toSorted((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1));
  const listed = sorted.slice(0, MOST_MEMBERS).map(({ id, asMember }): Cause => {
    const { node, serviceId, checkId, check, status, tags, labels } = asMember;
    return { tags, member: { id, node, serviceId, checkId, check, status, labels } };
  });
  const rest = sorted.slice(MOST_MEMBERS).map(({ asMember }) => (tag ? [tag] : asMember.tags));
  return [...listed, ...new Map(rest.map((tags) => [JSON.stringify(tags), { tags }])).values()];
}

/**
 * The members that these open alerts are about, by node and check ID. A mute does not excuse them, since the
 * alert would then recover while they fail. It mutes the alert instead.
 */
export function blamedBy(aggregates: readonly KnownCheck[]): Set<string> {
  const places = aggregates
    .filter(isConfirmedFailing)
    .flatMap(({ check }) =>
      (check.causes ?? []).flatMap(({ member }) =>
        member ? placeOf({ ...check, node: member.node }, member.checkId) : [],
      ),
    );
  return new Set(places);
}

/** Any of the service's tags may have been that of an instance that is missing. */
export function causesOfLoss(tags: readonly string[]): Cause[] {
  return tags.length > 0 ? tags.map((tag) => ({ tags: [tag] })) : [{ tags }];
}
