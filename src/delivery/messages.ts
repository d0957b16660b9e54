/** Turns what a job's lanes owe into calls of a channel. It is pure, so the simulation runs it too. */
import { fateOf, hindranceOf } from '../ledger/fate.js';
import { digestFor, type Digest } from '../ledger/groups/digest.js';
import { isSweptUp } from '../ledger/groups/membership.js';
import { mustReopen } from '../ledger/lanes.js';
import type { Notification } from '../model/alert.js';
import type { Channel } from '../model/channel.js';
import type { Lane } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';
import type { Policy } from '../routing/policy.js';
import { groupNotificationOf, mustReopenGroup } from './group-notification.js';
import { closingOf, notificationOf, type Sendable } from './notification.js';

const ALERTS_PER_MESSAGE = 10_000;

export interface Call {
  action: 'send' | 'acknowledge' | 'unacknowledge';
  notification: Notification;
}

/** One message. `reopening` comes first, and unless the provider refuses it for good it must succeed. */
export interface Message extends Call {
  reopening?: Call;
  /** What an earlier attempt at this same message got through. */
  progress?: string;
  /** For a group: what it tells of each member. Its result needs it. */
  digest?: Digest;
}

/** The lane's first notice, if it may go. Mutes and settings are read again here, at the last moment. */
export function sendableOf(
  record: CheckRecord,
  lane: Lane,
  policy: Policy,
  now: number,
): Sendable | undefined {
  const [notice] = lane.owed;
  if (notice && record.carries) {
    const digest = digestFor(record.carries, policy, now);
    return digest.action && { record, lane, notice, digest };
  }
  if (!notice || fateOf(record, lane, notice, policy, now) !== 'send' || isSweptUp(lane, policy))
    return undefined;
  return hindranceOf(record, lane, notice, policy, now) === undefined ? { record, lane, notice } : undefined;
}

/** The ids of the alerts that share each message. */
export function shareMessages(sendables: readonly Sendable[], { grouping, chat }: Channel): string[][] {
  if (grouping === 'alert' || sendables.length === 1) return sendables.map(({ record }) => [record.id]);
  const shared = new Map<string, { ids: string[]; most: number }>();
  for (const { record, lane, notice } of sendables) {
    const { id, check } = record;
    const acknowledges = notice.kind === 'acknowledgement';
    const most =
      (acknowledges && !chat) || record.carries ? 1 : (lane.retry?.mostAlerts ?? ALERTS_PER_MESSAGE);
    const key = `${most} ${acknowledges} ${grouping === 'node' ? `${check.datacenter}/${check.node}` : ''}`;
    const others = shared.get(key);
    if (others) others.ids.push(id);
    else shared.set(key, { ids: [id], most });
  }
  return [...shared.values()].flatMap(({ ids, most }) => {
    // The ids are sorted before they are split, so that another instance would make the same messages.
    if (ids.length > most) ids.sort();
    return Array.from({ length: Math.ceil(ids.length / most) }, (_, at) =>
      ids.slice(at * most, (at + 1) * most),
    );
  });
}

export function needsReopening({ record, lane, notice, digest }: Sendable, policy: Policy): boolean {
  const { carries } = record;
  return carries && digest
    ? mustReopenGroup(carries, lane, digest, policy)
    : mustReopen(record, lane, notice);
}

export function messageOf(
  sendables: readonly [Sendable, ...Sendable[]],
  channel: Channel,
  policy: Policy,
  defaultDatacenter: string,
): Message {
  const [first] = sendables;
  const { record, lane, notice, digest } = first;
  const { carries } = record;
  const isGroup = carries !== undefined && digest !== undefined;
  const notification = isGroup
    ? groupNotificationOf(first, carries, digest, policy, defaultDatacenter)
    : notificationOf(sendables, policy, defaultDatacenter);
  const senders = digest?.parts ?? sendables;
  const progress = senders[0]?.lane.retry?.progress;
  const message: Message = {
    action: digest?.action ?? (notice.kind === 'acknowledgement' ? 'acknowledge' : 'send'),
    notification,
    progress: senders.every((other) => other.lane.retry?.progress === progress) ? progress : undefined,
    digest,
  };
  if (needsReopening(first, policy)) {
    message.reopening =
      lane.acknowledged && channel.unacknowledge
        ? { action: 'unacknowledge', notification }
        : { action: 'send', notification: closingOf(notification) };
  }
  return message;
}
