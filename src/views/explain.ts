/** Answers "why was I not paged?" with the very functions that routing calls. */
import { z } from 'zod';
import type { Destination } from '../config/config.js';
import { audienceOf } from '../ledger/announce.js';
import { checkPath, STATUSES } from '../model/check.js';
import { toWall } from '../lib/clock.js';
import { formatDuration } from '../lib/duration.js';
import type { HistoryEvent } from '../model/history.js';
import type { CheckRecord } from '../model/record.js';
import { planRecovery } from '../ledger/changes.js';
import { isOpen } from '../ledger/lanes.js';
import { findMute } from '../routing/mutes.js';
import type { Policy, Subject } from '../routing/policy.js';
import { chooseProfiles, type Choice } from '../routing/profiles.js';
import { thresholdFor } from '../tracking/threshold.js';
import { alertView, alertViewSchema, muteSchema } from './alerts.js';
import { deliveredView, deliverySchema, deliveryView, openDeliveries } from './deliveries.js';

const recipientSchema = z.object({
  notifier: z.string(),
  destination: z.string().describe('The notifier, and a hash of the overrides where there are any'),
  notReady: z.string().optional(),
});

export const explanationSchema = z.object({
  id: z.string(),
  subject: z.string(),
  status: z.enum(STATUSES).describe('The status that is explained'),
  summary: z.string(),
  alert: alertViewSchema.describe('Unset for a check that Tocsin has not seen').optional(),
  threshold: z.object({ seconds: z.number(), key: z.string().nullable() }),
  mute: muteSchema.nullable(),
  profiles: z.array(
    z.object({
      name: z.string().nullable(),
      via: z.string(),
      notifiers: z.array(z.string()),
      reminderMinutes: z.number(),
      escalation: z.array(z.object({ after: z.string(), notifiers: z.array(z.string()) })),
    }),
  ),
  recipients: z.array(recipientSchema).describe('Who is told once the status is confirmed'),
  deliveries: z.array(deliverySchema).describe('Waiting, retrying and dead'),
  lastSent: z.array(deliverySchema).describe('The latest delivery through each notifier'),
});
export type Explanation = z.output<typeof explanationSchema>;
type Recipient = z.output<typeof recipientSchema>;

const names = (destinations: readonly Destination[]) => destinations.map(({ notifier }) => notifier);

function recipient({ id, notifier, channel }: Destination): Recipient {
  return { notifier, destination: id, notReady: channel.notReady };
}

function recoveryRecipients(record: CheckRecord | undefined, policy: Policy, now: number): Recipient[] {
  const open = record?.lanes?.filter(isOpen) ?? [];
  if (!record || open.length === 0) return [];
  const plan = planRecovery(record, policy, now);
  const told = open
    .filter((lane) => plan.tells(lane))
    .map(({ notifier, destination }) => ({ notifier, destination }));
  return [...told, ...plan.named.map(({ destination }) => recipient(destination))];
}

function describeChoice({ profile, via }: Choice): Explanation['profiles'][number] {
  return {
    name: profile.name || null,
    via,
    notifiers: names(profile.destinations),
    reminderMinutes: profile.summary.intervalMinutes,
    escalation: profile.escalation.map((step) => ({
      after: formatDuration(step.afterMs),
      notifiers: names(step.destinations),
    })),
  };
}

function summarize(explanation: Omit<Explanation, 'summary'>, now: number): string {
  const { status, alert, mute, recipients, threshold, deliveries } = explanation;
  const who = [...new Set(recipients.map(({ notifier }) => notifier))].join(', ');
  if (status === 'passing') return who ? `A recovery goes to ${who}.` : 'A recovery goes to nobody.';
  if (mute) return `Nobody is told, because it is muted: ${mute.reason}.`;
  if (!who) return 'Nobody is told, because its profile has no enabled notifier.';
  if (alert?.status !== status) {
    const held = threshold.seconds > 0 ? ` for ${formatDuration(threshold.seconds * 1000)}` : '';
    const present = alert ? `It is ${alert.status} now.` : 'Tocsin knows no such check.';
    return `${present} Once ${status}${held}, it would go to ${who}.`;
  }
  if (alert.state === 'pending' && alert.pending) {
    const seconds = Math.max(1, Math.ceil((Date.parse(alert.pending.at) - toWall(now)) / 1000));
    return `Not yet: if it holds for another ${formatDuration(seconds * 1000)}, it goes to ${who}.`;
  }
  const stuck = deliveries.find(({ error }) => error !== undefined);
  if (stuck)
    return `It goes to ${who}, but the delivery to ${stuck.notifier} is ${stuck.state}: ${stuck.error}`;
  return `It goes to ${who}.${alert.acknowledgement ? ' It is acknowledged, so nobody is reminded.' : ''}`;
}

/** `delivered` is the check's history of deliveries, newest first. */
export function explain(
  subject: Subject,
  record: CheckRecord | undefined,
  delivered: readonly HistoryEvent[],
  policy: Policy,
  now: number,
): Explanation {
  const { status } = subject.check;
  const choices = chooseProfiles(subject, policy, now);
  // No mute keeps a recovery from those who were told of the failure.
  const mute = status === 'passing' ? undefined : findMute(subject, policy, now);
  const recipients =
    status === 'passing'
      ? recoveryRecipients(record, policy, now)
      : choices.flatMap(({ profile }) => (mute ? [] : audienceOf(profile, record?.episode).map(recipient)));
  const { ms, key = null } = thresholdFor(subject.check, policy.config);
  const facts = {
    id: subject.id,
    subject: checkPath(subject.check),
    status,
    alert: record && alertView(record, policy, now),
    threshold: { seconds: ms / 1000, key },
    mute: mute ?? null,
    profiles: choices.map(describeChoice),
    recipients: [...new Map(recipients.map((one) => [one.destination, one])).values()],
    deliveries: [...openDeliveries(record ? [record] : [])].map((open) => deliveryView(open, policy)),
    lastSent: [
      ...new Map(delivered.toReversed().map((event) => [event.notifier, deliveredView(event)])).values(),
    ],
  };
  return { summary: summarize(facts, now), ...facts };
}
