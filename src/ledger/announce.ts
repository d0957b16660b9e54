/** Decides who is owed word of an open alert: its changes, its escalation and its reminders. */
import type { Profile } from '../config/config.js';
import { formatDuration } from '../lib/duration.js';
import { addEvent } from '../model/history.js';
import type { Episode, Escalation, Lane, Recipient } from '../model/ledger.js';
import { earliest, type CheckRecord } from '../model/record.js';
import { stillFails } from '../routing/aggregates.js';
import { findTimedMute } from '../routing/mutes.js';
import { isRoutedByNeighbours } from '../routing/node-relations.js';
import { asApplied, chooseProfiles, tellsOfDeadNode } from '../routing/profiles.js';
import { acknowledgementEnd, timeOutAcknowledgement } from './ack-timeout.js';
import { subjectOf, type DecisionContext } from './decision.js';
import { joinAsNewAlert } from './groups/membership.js';
import { noteHiddenMembers } from './hidden-members.js';
import { hasMissedClosing, isClosing, isOpen, isProblem, lacks, laneTo, newNotice, owe } from './lanes.js';
import { adoptPlans, escalatedTo, followPlans, planOf, savePlan } from './plans.js';
import { hasReachedPerson, isUpToDate } from './reach.js';
import { remember } from './recipients.js';

/** Owes whatever is due for an open alert, and gives the time at which more will be. */
export function announce(record: CheckRecord, context: DecisionContext): number | undefined {
  const { episode, confirmed } = record;
  if (!episode || !confirmed) return undefined;
  const { policy, now } = context;
  // Its neighbours may be new in this very commit, so it gets its look once they are all stored.
  if (isRoutedByNeighbours(record.check) && !policy.checks.get(record.id)) return undefined;
  followPlans(episode, context);
  const subject = subjectOf(record, confirmed.status);

  const { type: muted, reason, until } = findTimedMute(subject, policy, now) ?? {};
  if (muted !== episode.muted) addEvent(context, record, muted ? 'muted' : 'unmuted', { detail: reason });
  episode.muted = muted;
  noteHiddenMembers(record, episode, context);
  pauseEscalation(record, episode, now);
  // A check on its way to recovery is not worth waking anyone for. If it fails again, this runs again.
  if (muted !== undefined || !stillFails(record, policy)) return until;

  const profiles = chooseProfiles(subject, policy, now).map(({ profile }) => profile);
  adoptPlans(episode, profiles, (profile) => asApplied(profile, subject, policy), context);
  const isNew = episode.change === undefined;
  timeOutAcknowledgement(record, episode, context);
  if (episode.announced !== confirmed.status) beginChange(record, episode, now);
  // A node may die while its node-level alert is critical already, which is news to its services' owners.
  const concernsOwners = record.origin === 'derived' && tellsOfDeadNode(subject.check);
  const hasDied = concernsOwners && !episode.toldOwners;
  episode.toldOwners = concernsOwners || undefined;
  // Until a person has the change it is owed to whoever today's profiles name, so mending them pages.
  if (hasDied || !hasReachedPerson(record)) {
    for (const to of audienceOf(episode, profiles, context)) tell(record, to, context);
  }
  if (isNew && !episode.acknowledgement) joinAsNewAlert(record, episode, context);
  if (episode.acknowledgement) return acknowledgementEnd(episode, context.config);
  // A provider that was told of an acknowledgement must hear that it has ended.
  for (const lane of record.lanes ?? []) if (lane.acknowledged && isOpen(lane)) tell(record, lane, context);

  // The clock runs also while the notifiers of every step are switched off.
  if (profiles.some(({ escalation }) => escalation.length > 0)) episode.startedAt ??= now;
  let next = escalate(record, episode, context);
  for (const profile of profiles) next = earliest(next, remind(record, episode, profile, context));
  return next;
}

/** Escalation counts from the first page, so its clock stands still while a mute keeps that page back. */
function pauseEscalation(record: CheckRecord, episode: Episode, now: number): void {
  const { muted, startedAt, pausedAfterMs } = episode;
  if (muted && startedAt !== undefined && isFirstPageOwed(record)) {
    episode.pausedAfterMs = now - startedAt;
    episode.startedAt = undefined;
  } else if (!muted && pausedAfterMs !== undefined) {
    episode.startedAt = now - pausedAfterMs;
    episode.pausedAfterMs = undefined;
  }
}

function isFirstPageOwed({ lanes = [] }: CheckRecord): boolean {
  const people = lanes.filter(({ passive }) => !passive);
  const knows = (lane: Lane) => lane.told && !hasMissedClosing(lane) && !lane.owed.some(isClosing);
  return people.some(({ owed }) => owed.some(isProblem)) && !people.some(knows);
}

function beginChange({ confirmed, lanes = [] }: CheckRecord, episode: Episode, now: number): void {
  episode.announced = confirmed?.status;
  episode.announcedAt = now;
  episode.hidden = undefined;
  // Lanes outlive an episode, so the numbers go on from the highest that they know.
  episode.change =
    lanes.reduce((highest, { given = 0 }) => Math.max(highest, given), episode.change ?? 0) + 1;
}

/** The profiles' own destinations, and those that the alert has been escalated to. */
export function audienceOf(
  episode: Episode | undefined,
  profiles: readonly Profile[],
  context: Pick<DecisionContext, 'keptSettings'>,
): Recipient[] {
  const audience: Recipient[] = [];
  for (const { name, destinations } of profiles) {
    for (const destination of destinations) audience.push(remember(destination, name, context));
  }
  return episode?.plans ? audience.concat(escalatedTo(episode)) : audience;
}

/** Owes the present change, unless the recipient's lane was given it before. */
function tell(record: CheckRecord, to: Recipient, context: DecisionContext): void {
  const lane = laneTo(record, to, context.config);
  if (lacks(lane, record.episode?.change))
    owe(lane, newNotice(record, 'problem', context), to === lane ? undefined : to);
}

/** Says it again, or for the first time, unless word of it is already on its way. */
function nudge(record: CheckRecord, to: Recipient, context: DecisionContext, afterMs?: number): void {
  const lane = laneTo(record, to, context.config);
  if (isOpen(lane) && lane.owed.length > 0 && !lacks(lane, record.episode?.change)) return;
  const notice = newNotice(record, isUpToDate(record, lane) ? 'reminder' : 'problem', context);
  owe(lane, afterMs === undefined ? notice : { ...notice, afterMs }, to);
}

function escalate(record: CheckRecord, episode: Episode, context: DecisionContext): number | undefined {
  let next: number | undefined;
  for (const plan of episode.plans ?? []) {
    if (!plan.escalation) continue;
    const startedAt = (episode.startedAt ??= context.now);
    const due: Escalation[] = [];
    for (const step of plan.escalation) {
      if (step.done) continue;
      if (startedAt + step.afterMs <= context.now) due.push(step);
      else next = earliest(next, startedAt + step.afterMs);
    }
    if (due.length === 0) continue;
    const escalation = plan.escalation.map((step) =>
      due.includes(step) ? { ...step, done: true as const } : step,
    );
    savePlan(episode, { ...plan, escalation });
    for (const { to, afterMs } of due) nudge(record, to, context, afterMs);
    for (const afterMs of new Set(due.map((step) => step.afterMs))) {
      const names = new Set(due.flatMap((step) => (step.afterMs === afterMs ? step.to.notifier : [])));
      addEvent(context, record, 'escalated', {
        detail: `to ${[...names].join(', ')} after ${formatDuration(afterMs)}`,
      });
    }
  }
  return next;
}

/** When the profile next reminds of the alert, if it has reminders. */
export function nextReminder(episode: Episode, { name, intervalMs }: Profile): number | undefined {
  if (intervalMs === 0 || episode.announcedAt === undefined) return undefined;
  return Math.max(episode.announcedAt, planOf(episode, name).remindedAt ?? 0) + intervalMs;
}

function remind(record: CheckRecord, episode: Episode, profile: Profile, context: DecisionContext) {
  const due = nextReminder(episode, profile);
  if (due === undefined || due > context.now) return due;
  for (const to of audienceOf(episode, [profile], context)) nudge(record, to, context);
  // Counting from now, and not from when it was due, makes downtime cost one reminder.
  savePlan(episode, { ...planOf(episode, profile.name), remindedAt: context.now });
  return context.now + profile.intervalMs;
}
