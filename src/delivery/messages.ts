/** Turns what a job's lanes owe into calls of a channel. It is pure, so the simulation runs it too. */
import { fateOf } from '../ledger/dispatch.js';
import { correctedDestination } from '../ledger/hand-over.js';
import { mustReopen } from '../ledger/lanes.js';
import { whyBlocked } from '../ledger/recipients.js';
import type { Notification } from '../model/alert.js';
import type { Channel } from '../model/channel.js';
import type { Lane } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';
import type { Policy } from '../routing/policy.js';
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
}

/** The lane's first notice, if it may go. Mutes and settings are read again here, at the last moment. */
export function sendableOf(
  record: CheckRecord,
  lane: Lane,
  policy: Policy,
  now: number,
): Sendable | undefined {
  const [notice] = lane.owed;
  if (!notice || fateOf(record, lane, notice, policy, now) !== 'send') return undefined;
  const hindrance =
    whyBlocked(lane, notice, policy.config) ?? correctedDestination(record, lane, notice, policy, now);
  return hindrance === undefined ? { record, lane, notice } : undefined;
}

/** The ids of the alerts that share each message. */
export function shareMessages(sendables: readonly Sendable[], { grouping }: Channel): string[][] {
  if (grouping === 'alert') return sendables.map(({ record }) => [record.id]);
  const shared = new Map<string, { ids: string[]; most: number }>();
  for (const { record, lane, notice } of sendables) {
    const { id, check } = record;
    const most = notice.kind === 'acknowledgement' ? 1 : (lane.retry?.mostAlerts ?? ALERTS_PER_MESSAGE);
    const key = `${most} ${grouping === 'node' ? `${check.datacenter}/${check.node}` : ''}`;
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

export function messageOf(
  sendables: readonly [Sendable, ...Sendable[]],
  channel: Channel,
  policy: Policy,
  defaultDatacenter: string,
): Message {
  const [{ record, lane, notice }] = sendables;
  const notification = notificationOf(sendables, policy, defaultDatacenter);
  const progress = lane.retry?.progress;
  const message: Message = {
    action: notice.kind === 'acknowledgement' ? 'acknowledge' : 'send',
    notification,
    progress: sendables.every((other) => other.lane.retry?.progress === progress) ? progress : undefined,
  };
  if (mustReopen(record, lane, notice)) {
    message.reopening =
      lane.acknowledged && channel.unacknowledge
        ? { action: 'unacknowledge', notification }
        : { action: 'send', notification: closingOf(notification) };
  }
  return message;
}
