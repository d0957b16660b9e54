import { z } from 'zod';
import { deliveryId } from '../ledger/dead-letters.js';
import { whyBlocked } from '../ledger/recipients.js';
import { ALERT_KINDS } from '../model/alert.js';
import { checkPath, STATUSES } from '../model/check.js';
import { isoTime } from '../lib/clock.js';
import type { HistoryEvent } from '../model/history.js';
import type { Lane, Notice } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';
import type { Policy } from '../routing/policy.js';
import { timeSchema } from './alerts.js';

export const DELIVERY_STATES = ['dead', 'retrying', 'waiting', 'delivered'] as const;

export const deliverySchema = z.object({
  id: z.string(),
  state: z.enum(DELIVERY_STATES),
  notifier: z.string(),
  profile: z.string().optional(),
  alertId: z.string(),
  subject: z.string().describe('node/serviceId/checkId'),
  kind: z.enum([...ALERT_KINDS, 'acknowledgement']),
  status: z.enum(STATUSES),
  at: timeSchema.describe('When it became owed or, once delivered or dead, when it ended'),
  attempts: z.number(),
  nextAttemptAt: timeSchema.optional(),
  error: z.string().describe("The provider's last error, or what the delivery waits for").optional(),
});
export type DeliveryView = z.output<typeof deliverySchema>;

export interface OpenDelivery {
  record: CheckRecord;
  lane: Lane;
  notice: Notice;
  state: 'dead' | 'retrying' | 'waiting';
}

export function* openDeliveries(records: Iterable<CheckRecord>): Iterable<OpenDelivery> {
  for (const record of records) {
    if (record.carries) continue;
    for (const lane of record.lanes ?? []) {
      if (lane.dead) yield { record, lane, notice: lane.dead.notice, state: 'dead' };
      for (const notice of lane.owed) {
        if (notice.kind === 'forget') continue;
        yield { record, lane, notice, state: lane.retry && notice === lane.owed[0] ? 'retrying' : 'waiting' };
      }
    }
  }
}

export function deliveryView({ record, lane, notice, state }: OpenDelivery, policy: Policy): DeliveryView {
  const isFirst = notice === lane.owed[0];
  const trouble = state === 'dead' ? lane.dead : isFirst ? lane.retry : undefined;
  const held = `the alert is ${record.episode?.acknowledgement ? 'acknowledged' : 'muted'}`;
  const waitsFor =
    state === 'dead' ? undefined : notice.held ? held : whyBlocked(lane, notice, policy.config);
  return {
    id: deliveryId(record, notice),
    state,
    notifier: lane.notifier,
    profile: lane.profile,
    alertId: record.id,
    subject: checkPath(record.check),
    kind: notice.kind === 'forget' ? 'recovery' : notice.kind,
    status: notice.status,
    at: isoTime(state === 'dead' && lane.dead ? lane.dead.at : notice.at),
    attempts: trouble?.attempts ?? 0,
    nextAttemptAt:
      isFirst && lane.job?.at && !lane.job.line && (lane.retry || !lane.job.group)
        ? isoTime(lane.job.at)
        : undefined,
    error: waitsFor ?? trouble?.error,
  };
}

export function deliveredView(event: HistoryEvent): DeliveryView {
  const {
    deliveryId: id = '',
    notifier = '',
    alertId = '',
    subject,
    kind = 'problem',
    status = 'passing',
  } = event;
  return {
    id,
    state: 'delivered',
    notifier,
    alertId,
    subject,
    kind,
    status,
    at: isoTime(event.at),
    attempts: event.attempts ?? 1,
  };
}
