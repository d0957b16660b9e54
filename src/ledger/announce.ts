/** Tells destinations of an open alert: first word, escalation and reminders. */
import type { Destination, Profile } from '../config/config.js';
import { formatDuration } from '../lib/duration.js';
import { note } from '../model/history.js';
import { earliest, isSeenFailing, type CheckRecord, type Episode, type Lane } from '../model/record.js';
import { findMute } from '../routing/mutes.js';
import { chooseProfiles } from '../routing/profiles.js';
import { diedOnPresentState, retryDeadLetter } from './dead-letters.js';
import { correctedDestination, obstacle } from './dispatch.js';
import { currentDestination, hasReachedAnyone, isOpen, isUpToDate, laneTo, newNotice, owe } from './lanes.js';
import { subjectOf, type DecisionContext } from './decision.js';

type Progress = NonNullable<Episode['progress']>[number];

function progressOf(episode: Episode | undefined, { name }: Profile): Progress {
  return episode?.progress?.find(({ profile }) => profile === name) ?? { profile: name };
}

function saveProgress(episode: Episode, progress: Progress): void {
  episode.progress = [
    ...(episode.progress ?? []).filter(({ profile }) => profile !== progress.profile),
    progress,
  ];
}

/** The profile's own destinations, and those that the alert has been escalated to. */
export function audienceOf(profile: Profile, episode: Episode | undefined): readonly Destination[] {
  const { steps } = progressOf(episode, profile);
  if (!steps) return profile.destinations;
  return [
    profile.destinations,
    ...profile.escalation.slice(0, steps).map((step) => step.destinations),
  ].flat();
}

/** Owes whatever is due for an open alert, and gives the time at which more will be. */
export function announce(record: CheckRecord, step: DecisionContext): number | undefined {
  const { episode, confirmed } = record;
  if (!episode || !confirmed) return undefined;
  const subject = subjectOf(record, confirmed.status);

  const { type: muted, reason } = findMute(subject, step.policy, step.now) ?? {};
  if (muted !== episode.muted) note(step, record, muted ? 'muted' : 'unmuted', { detail: reason });
  episode.muted = muted;
  // A check on its way to recovery is not worth waking anyone for. If it fails again, this runs again.
  if (muted !== undefined || !isSeenFailing(record)) return undefined;

  const profiles = chooseProfiles(subject, step.policy, step.now).map(({ profile }) => profile);
  const wasAnnounced = episode.announced === confirmed.status;
  if (!wasAnnounced) announceStatus(record, episode, profiles, step);
  if (episode.acknowledgement) return undefined;
  if (wasAnnounced && isStranded(record, step)) tryOtherDestinations(record, profiles, step);

  let next: number | undefined;
  for (const profile of profiles) {
    next = earliest(next, escalate(record, episode, profile, step));
    next = earliest(next, remind(record, episode, profile, step));
  }
  return next;
}

function announceStatus(
  record: CheckRecord,
  episode: Episode,
  profiles: Profile[],
  step: DecisionContext,
): void {
  const told: string[] = [];
  for (const profile of profiles) {
    if (profile.escalation.length > 0) episode.startedAt ??= step.now;
    for (const destination of audienceOf(profile, episode)) {
      if (told.includes(destination.id)) continue;
      told.push(destination.id);
      owe(laneTo(record, destination, profile, step), newNotice(record, 'problem', step));
    }
  }
  // With nobody to tell it stays unannounced, so that mending the configuration still pages.
  if (told.length === 0) return;
  episode.announced = record.confirmed?.status;
  episode.announcedAt = step.now;
}

/** Word of the alert is dead, failing or blocked, and nobody has had it. */
function isStranded(record: CheckRecord, { config, policy }: DecisionContext): boolean {
  const isStuck = (lane: Lane) => lane.dead ?? lane.retry ?? (lane.owed[0] && obstacle(lane, policy));
  return record.lanes?.some(isStuck) === true && !hasReachedAnyone(record, config);
}

/** So that mending the profile pages. */
function tryOtherDestinations(record: CheckRecord, profiles: Profile[], step: DecisionContext): void {
  for (const profile of profiles) {
    for (const destination of audienceOf(profile, record.episode)) {
      const own = record.lanes?.find((lane) => lane.destination === destination.id);
      if (own && (own.owed.length > 0 || diedOnPresentState(record, own) || isUpToDate(record, own)))
        continue;
      // A lane whose overrides were corrected moves to the new destination with its next notice.
      const moving = record.lanes?.find(
        (lane) =>
          lane !== own &&
          lane.told === undefined &&
          currentDestination(lane, step.config)?.id === destination.id,
      );
      if (moving?.owed.length === 0 && diedOnPresentState(record, moving))
        retryDeadLetter(record, moving, step);
      if (!moving || !correctedDestination(record, moving, step.policy))
        nudge(record, destination, profile, step);
    }
  }
}

function escalate(
  record: CheckRecord,
  episode: Episode,
  profile: Profile,
  step: DecisionContext,
): number | undefined {
  if (profile.escalation.length === 0) return undefined;
  const startedAt = (episode.startedAt ??= step.now);
  for (const [position, { afterMs, destinations }] of profile.escalation.entries()) {
    const progress = progressOf(episode, profile);
    if (position < (progress.steps ?? 0)) continue;
    if (startedAt + afterMs > step.now) return startedAt + afterMs;
    saveProgress(episode, { ...progress, steps: position + 1 });
    for (const destination of destinations) nudge(record, destination, profile, step);
    episode.announced = record.confirmed?.status;
    episode.announcedAt ??= step.now;
    const names = destinations.map(({ notifier }) => notifier).join(', ');
    note(step, record, 'escalated', { detail: `to ${names} after ${formatDuration(afterMs)}` });
  }
  return undefined;
}

function remind(
  record: CheckRecord,
  episode: Episode,
  profile: Profile,
  step: DecisionContext,
): number | undefined {
  if (profile.intervalMs === 0 || episode.announcedAt === undefined) return undefined;
  const progress = progressOf(episode, profile);
  const due = Math.max(episode.announcedAt, progress.remindedAt ?? 0) + profile.intervalMs;
  if (due > step.now) return due;
  for (const destination of audienceOf(profile, episode)) nudge(record, destination, profile, step);
  // Counting from now, and not from when it was due, makes downtime cost one reminder.
  saveProgress(episode, { ...progress, remindedAt: step.now });
  return step.now + profile.intervalMs;
}

/** Says it again, or for the first time, unless word of it is already on its way. */
function nudge(record: CheckRecord, destination: Destination, profile: Profile, step: DecisionContext): void {
  const lane = laneTo(record, destination, profile, step);
  const open = isOpen(lane);
  if (open && lane.owed.length > 0) return;
  const knowsOfIt = open && lane.told === record.confirmed?.status;
  owe(lane, newNotice(record, knowsOfIt ? 'reminder' : 'problem', step));
}
