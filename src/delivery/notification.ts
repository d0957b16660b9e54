import { hash } from 'node:crypto';
import type { Alert, AlertKind, Notification, NotificationItem } from '../model/alert.js';
import type { Check, Status } from '../model/check.js';
import { isoTime, toWall } from '../lib/clock.js';
import { confirmedOutput, type CheckRecord, type Lane, type Notice } from '../model/record.js';
import type { Policy } from '../routing/policy.js';

/** A lane's first notice, ready to go. */
export interface Sendable {
  record: CheckRecord;
  lane: Lane;
  notice: Notice;
}

export function alertOf(id: string, check: Check, kind: AlertKind, status: Status, since: number): Alert {
  return {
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
}

function alertOfNotice(record: CheckRecord, notice: Notice, { nodeRelations }: Policy): Alert {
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
  const items = sendables.map(({ record, lane, notice }): NotificationItem => ({
    alert: alertOfNotice(record, notice, policy),
    at: toWall(notice.at),
    memo: lane.memo,
    profile: lane.profile === undefined ? undefined : profiles.get(lane.profile)?.summary,
  }));
  return { items, idempotencyKey: idempotencyKey(sendables), defaultDatacenter, externalUrl };
}
