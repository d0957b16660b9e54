import { hash } from 'node:crypto';
import type { Alert, AlertKind, Notification, NotificationItem } from '../model/alert.js';
import type { Check, Status } from '../model/check.js';
import { isoTime, toWall } from '../lib/clock.js';
import type { Digest } from '../ledger/groups/digest.js';
import type { Lane, Notice } from '../model/ledger.js';
import { confirmedOutput, type CheckRecord } from '../model/record.js';
import type { Policy } from '../routing/policy.js';

/** A lane's first notice, ready to go. */
export interface Sendable {
  record: CheckRecord;
  lane: Lane;
  notice: Notice;
  /** For a carrier: what its notice stands for. */
  digest?: Digest;
}

export function alertOf(id: string, check: Check, kind: AlertKind, status: Status, since: number): Alert {
  const alert: Alert = {
    id,
    kind,
    status,
    datacenter: check.datacenter,
    node: check.node,
    serviceId: check.serviceId,
    service: check.service,
    checkId: check.checkId,
    check: check.check,
    tags: check.tags,
    labels: check.labels,
    output: check.output,
    notes: check.notes,
    since: isoTime(since),
  };
  if (!check.sender) return alert;
  // The sender saw it first. A later time comes from a clock that is ahead, or from another episode.
  const seenAt = status === 'passing' ? check.sender.endedAt : check.sender.startedAt;
  if (seenAt !== undefined && seenAt < toWall(since)) alert.since = new Date(seenAt).toISOString();
  if (check.expired && kind === 'removed') alert.expired = true;
  return Object.assign(alert, { annotations: check.annotations, tellingLabels: check.tellingLabels });
}

export function alertOfNotice(
  record: CheckRecord,
  notice: Pick<Notice, 'kind' | 'status' | 'since' | 'output' | 'flapping'>,
  { nodeRelations }: Policy,
): Alert {
  const kind =
    notice.kind === 'acknowledgement' ? 'problem' : notice.kind === 'forget' ? 'recovery' : notice.kind;
  const alert = alertOf(record.id, record.check, kind, notice.status, notice.since);
  alert.output = notice.output ?? confirmedOutput(record);
  const affected = notice.status === 'passing' ? undefined : nodeRelations.servicesTakenDown(record.check);
  if (affected) alert.affectedServices = affected;
  if (notice.flapping) alert.flapping = true;
  return alert;
}

function idempotencyKey(sendables: readonly Sendable[]): string {
  const ids = sendables.map(({ notice }) => notice.id);
  return ids.length === 1 ? ids.join() : hash('sha256', ids.sort().join(), 'hex').slice(0, 32);
}

export function notificationOf(
  sendables: readonly Sendable[],
  policy: Policy,
  defaultDatacenter: string,
): Notification {
  const { profiles, externalUrl } = policy.config;
  const items = sendables.map(({ record, lane, notice }): NotificationItem => {
    const failingSince = notice.failingSince ?? record.episode?.failingSince;
    return {
      alert: alertOfNotice(record, notice, policy),
      at: toWall(notice.at),
      memo: lane.memo,
      profile: lane.profile === undefined ? undefined : profiles.get(lane.profile)?.summary,
      incidentKey: lane.opened?.key,
      previousStatus: lane.told,
      unacknowledgedMs: notice.afterMs,
      failingSince: failingSince && toWall(failingSince),
      acknowledgement: record.episode?.acknowledgement,
    };
  });
  // A plug-in may work out its own key from the default datacenter, so an incident keeps the one it began with.
  const home = sendables[0]?.lane.opened?.home ?? defaultDatacenter;
  return { items, idempotencyKey: idempotencyKey(sendables), defaultDatacenter: home, externalUrl };
}

/** Closes the incidents of a notification, so that sending it afterwards opens new ones. */
export function closingOf(notification: Notification): Notification {
  const output = 'The check still fails. This incident is closed and opened again, so that it pages.';
  return {
    ...notification,
    idempotencyKey: `${notification.idempotencyKey}-close`,
    group: notification.group && { ...notification.group, failing: [] },
    items: notification.items.map((item) => ({
      ...item,
      alert: { ...item.alert, kind: 'removed', status: 'passing', output },
    })),
  };
}
