/** Turns a group's digest into what a notifier is given. */
import { firstFailure, kindOf } from '../ledger/groups/carrier.js';
import type { Digest } from '../ledger/groups/digest.js';
import { hasMissedClosing, isFailure, isWorthWaking } from '../ledger/lanes.js';
import { toWall } from '../lib/clock.js';
import type { Alert, GroupNews, Notification, NotificationItem } from '../model/alert.js';
import { episodeOf, type Carrying, type Member } from '../model/group.js';
import type { Lane } from '../model/ledger.js';
import { earliest } from '../model/record.js';
import type { Policy } from '../routing/policy.js';
import { alertOfNotice, notificationOf, type Sendable } from './notification.js';

function newsOf(carries: Carrying, { failing }: Digest, policy: Policy): GroupNews {
  const { group } = carries;
  let failingSince: number | undefined;
  for (const { record } of failing) failingSince = earliest(failingSince, record.episode?.failingSince);
  const since = firstFailure(carries, failingSince);
  const beganAt = (member: Member) => {
    const { owed } = member.lane;
    return (episodeOf(member) ?? owed.at(-1))?.failingSince ?? owed.find(isFailure)?.since ?? since;
  };
  return {
    id: group.id,
    name: group.name,
    storm: group.storm,
    failing: failing
      .toSorted((a, b) => beganAt(a) - beganAt(b))
      .map((member) =>
        alertOfNotice(
          member.record,
          { kind: 'problem', status: member.status, since: beganAt(member) },
          policy,
        ),
      ),
    since: toWall(since),
    followUp: policy.checks.groups.stateOf(group.carrier).told ? true : undefined,
  };
}

function sharedService(alerts: readonly Alert[]): string {
  const service = alerts[0]?.service ?? '';
  return alerts.every((alert) => alert.service === service) ? service : '';
}

/** The one item that stands for the whole group at an incident notifier. */
function incidentItem(
  { record, lane, notice }: Sendable,
  carries: Carrying,
  digest: Digest,
  members: Notification,
  policy: Policy,
): NotificationItem {
  const { told, acknowledgement } = policy.checks.groups.stateOf(record.id);
  const { failing = [], since } = members.group ?? {};
  const alert = alertOfNotice(
    record,
    { kind: kindOf(digest), status: digest.status, since: carries.since },
    policy,
  );
  alert.id = carries.group.id;
  // A user's own title template sees only this item, and should still tell the extent.
  if (failing.length > 1) alert.check += ` (${failing.length} alerts)`;
  alert.service = sharedService(failing.length > 0 ? failing : members.items.map((item) => item.alert));
  alert.output = `${failing.length || 'None'} of the alerts in this group ${failing.length === 1 ? 'fails' : 'fail'}.`;
  return {
    alert,
    at: toWall(notice.at),
    memo: lane.memo,
    profile: members.items[0]?.profile,
    incidentKey: lane.opened?.key,
    previousStatus: told,
    unacknowledgedMs: members.items.find((item) => item.unacknowledgedMs !== undefined)?.unacknowledgedMs,
    failingSince: since,
    acknowledgement,
  };
}

export function groupNotificationOf(
  carrier: Sendable,
  carries: Carrying,
  digest: Digest,
  policy: Policy,
  defaultDatacenter: string,
): Notification {
  const sendables = digest.parts.flatMap(({ record, lane, notices }) =>
    notices.map((notice) => ({ record, lane, notice })),
  );
  const members = {
    ...notificationOf(sendables, policy, defaultDatacenter),
    group: { ...newsOf(carries, digest, policy), memo: carrier.lane.memo },
  };
  if (!carrier.lane.incident) return members;
  return {
    ...members,
    items: [incidentItem(carrier, carries, digest, members, policy)],
    defaultDatacenter: carrier.lane.opened?.home ?? defaultDatacenter,
  };
}

/** As `mustReopen`: the provider holds the group's incident as acknowledged, or as open from an earlier time. */
export function mustReopenGroup({ group }: Carrying, lane: Lane, { parts }: Digest, policy: Policy): boolean {
  const { groups } = policy.checks;
  if (!lane.incident) return false;
  if (lane.acknowledged)
    return parts.some(({ record, notices }) => notices.some((one) => isWorthWaking(record.episode, one)));
  const wakes = parts.some(
    ({ record, notices }) => !record.episode?.acknowledgement && notices.some(isFailure),
  );
  if (!wakes || groups.stateOf(group.carrier).told) return false;
  return [...groups.membersOf(group.carrier).values()].some((member) => hasMissedClosing(member.lane));
}
