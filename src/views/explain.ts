/** Answers "why was I not paged?": from the ledger for an open alert, and else with the functions that routing calls. */
import { z } from 'zod';
import type { Destination } from '../config/config.js';
import { audienceOf } from '../ledger/announce.js';
import { checkPath, STATUSES } from '../model/check.js';
import { toWall } from '../lib/clock.js';
import { formatDuration } from '../lib/duration.js';
import type { HistoryEvent } from '../model/history.js';
import type { Episode } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';
import { planRecovery } from '../ledger/changes.js';
import { isOpen } from '../ledger/lanes.js';
import { likelyChannel } from '../ledger/recipients.js';
import { findMute } from '../routing/mutes.js';
import type { Policy, Subject } from '../routing/policy.js';
import { chooseProfiles, type Choice } from '../routing/profiles.js';
import type { ProbeView } from '../model/probe-view.js';
import { thresholdFor } from '../tracking/threshold.js';
import { alertView, alertViewSchema, muteSchema } from './alerts.js';
import {
  describeCourse,
  inWords,
  namesOf,
  recipientSchema,
  recipientsOf,
  upcomingFor,
  upcomingSchema,
  type RecipientView,
} from './course.js';
import { deliveredView, deliverySchema, deliveryView, openDeliveries } from './deliveries.js';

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
  recipients: z
    .array(recipientSchema)
    .describe('Who an open alert went to or is owed to; else who would be told'),
  upcoming: z.array(upcomingSchema).describe("An open alert's next escalations and reminders"),
  deliveries: z.array(deliverySchema).describe('Waiting, retrying and dead'),
  lastSent: z.array(deliverySchema).describe('The latest delivery through each notifier'),
});
export type Explanation = z.output<typeof explanationSchema>;

function recipient({ id, notifier, channel }: Destination): RecipientView {
  return { notifier, destination: id, notReady: channel.notReady };
}

function recoveryRecipients(record: CheckRecord | undefined, policy: Policy, now: number): RecipientView[] {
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
    notifiers: namesOf(profile.destinations),
    reminderMinutes: profile.summary.intervalMinutes,
    escalation: profile.escalation.map((step) => ({
      after: formatDuration(step.afterMs),
      notifiers: namesOf(step.destinations),
    })),
  };
}

const NEVER_SEEN = 'Tocsin knows no such check.';

/** The summary for a probe that has no check yet, from the one for a check that was never seen. */
export function awaitingSummary({ kind, deadline }: ProbeView, summary: string, now: number): string {
  const left = deadline && `, and fails if none comes within ${inWords(Date.parse(deadline) - toWall(now))}`;
  const present =
    kind === 'ttl' ? `The probe waits for its first heartbeat${left ?? ''}.` : 'The probe has no result yet.';
  return `${present} ${summary.replace(NEVER_SEEN, '').trim()}`;
}

function summarize(explanation: Omit<Explanation, 'summary'>, now: number): string {
  const { status, alert, mute, recipients, threshold } = explanation;
  const who = namesOf(recipients).join(', ');
  if (status === 'passing') return who ? `A recovery goes to ${who}.` : 'A recovery goes to nobody.';
  if (mute) return `Nobody is told, because it is muted: ${mute.reason}.`;
  if (!who) return 'Nobody is told, because its profile has no enabled notifier.';
  if (alert?.status !== status) {
    const held = threshold.seconds > 0 ? ` for ${formatDuration(threshold.seconds * 1000)}` : '';
    const present = alert ? `It is ${alert.status} now.` : NEVER_SEEN;
    return `${present} Once ${status}${held}, it would go to ${who}.`;
  }
  const wait = alert.pending ? Date.parse(alert.pending.at) - toWall(now) : 0;
  return `Not yet: if it holds for another ${inWords(wait)}, it goes to ${who}.`;
}

/** Who would be told if the status were confirmed now. */
function wouldBeTold(
  record: CheckRecord | undefined,
  choices: readonly Choice[],
  { config }: Policy,
): RecipientView[] {
  const profiles = choices.map(({ profile }) => profile);
  return audienceOf(record?.episode, profiles, { keptSettings: new Map() }).map((to) => ({
    notifier: to.notifier,
    destination: to.destination,
    notReady: likelyChannel(to, config)?.notReady,
  }));
}

/** The profiles that apply at present, after those that did earlier in the alert and still count. */
function profilesOf(
  episode: Episode | undefined,
  choices: readonly Choice[],
  { config }: Policy,
): Explanation['profiles'] {
  const earlier = (episode?.plans ?? []).flatMap(({ profile: name }) => {
    const profile = choices.some((choice) => choice.profile.name === name)
      ? undefined
      : config.profiles.get(name);
    return profile ? { profile, via: 'a rule that applied earlier in this alert', namesPassing: false } : [];
  });
  return [...earlier, ...choices].map(describeChoice);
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
  const episode = status === record?.confirmed?.status ? record.episode : undefined;
  const expected = () =>
    status === 'passing'
      ? recoveryRecipients(record, policy, now)
      : mute
        ? []
        : wouldBeTold(record, choices, policy);
  const recipients = record && episode ? recipientsOf(record, policy) : expected();
  const { ms, key = null } = thresholdFor(subject.check, policy.config);
  const facts = {
    id: subject.id,
    subject: checkPath(subject.check),
    status,
    alert: record && alertView(record, policy, now),
    threshold: { seconds: ms / 1000, key },
    mute: mute ?? null,
    profiles: profilesOf(episode, choices, policy),
    recipients: [...new Map(recipients.map((one) => [one.destination, one])).values()],
    upcoming: record && episode ? upcomingFor(record, episode, policy, now) : [],
    deliveries: [...openDeliveries(record ? [record] : [])].map((open) => deliveryView(open, policy)),
    lastSent: [
      ...new Map(delivered.toReversed().map((event) => [event.notifier, deliveredView(event)])).values(),
    ],
  };
  const summary =
    record && episode ? describeCourse(record, episode, mute?.reason, policy, now) : summarize(facts, now);
  return { summary, ...facts };
}
