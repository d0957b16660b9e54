import { ALL_NODES, isAggregated } from '../model/aggregation.js';
import { serviceOf } from '../model/check.js';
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
