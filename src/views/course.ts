/** What has become of an open alert, and what will, read from its ledger. */
import { z } from 'zod';
import { acknowledgementEnd } from '../ledger/ack-timeout.js';
import { nextReminder } from '../ledger/announce.js';
import { subjectOf } from '../ledger/decision.js';
import { believesInFailure, isFailure } from '../ledger/lanes.js';
import { hasReachedPerson, isUpToDate } from '../ledger/reach.js';
import { likelyChannel, whyBlocked } from '../ledger/recipients.js';
import { isoTime } from '../lib/clock.js';
import { formatDuration, SECOND } from '../lib/duration.js';
import { groupsOf, type Membership } from '../model/group.js';
import type { Episode, Lane } from '../model/ledger.js';
import { isSeenFailing, type CheckRecord } from '../model/record.js';
import type { Policy } from '../routing/policy.js';
import { chooseProfiles } from '../routing/profiles.js';
import { timeSchema } from './alerts.js';

const RECIPIENT_STATES = ['told', 'told earlier', 'waiting', 'retrying', 'held', 'dead'] as const;

export const recipientSchema = z.object({
  notifier: z.string(),
  destination: z.string().describe('The notifier, and a hash of the overrides where there are any'),
  notReady: z.string().optional(),
  state: z.enum(RECIPIENT_STATES).describe('For an open alert: what became of its present status').optional(),
});
export type RecipientView = z.output<typeof recipientSchema>;

export const upcomingSchema = z.object({
  type: z.enum(['escalation', 'reminder']),
  at: timeSchema,
  notifiers: z.array(z.string()),
});
export type Upcoming = z.output<typeof upcomingSchema>;

export const namesOf = (recipients: readonly { notifier: string }[]) => [
  ...new Set(recipients.map(({ notifier }) => notifier)),
];

export const inWords = (ms: number) => formatDuration(Math.max(1, Math.ceil(ms / SECOND)) * SECOND);

function stateOf(record: CheckRecord, lane: Lane): RecipientView['state'] {
  if (isUpToDate(record, lane))
    return record.episode?.announced === record.confirmed?.status ? 'told' : 'told earlier';
  const owed = lane.owed.findLast(isFailure);
  if (owed?.held) return 'held';
  // A notice is marked as held only when its turn comes, which in a group can take minutes.
  if (owed) return lane.retry ? 'retrying' : record.episode?.muted ? 'held' : 'waiting';
  if (lane.dead && lane.dead.notice.change === record.episode?.change) return 'dead';
  return believesInFailure(lane) ? 'told earlier' : undefined;
}

export function recipientsOf(record: CheckRecord, { config }: Policy): RecipientView[] {
  return (record.lanes ?? []).flatMap((lane) => {
    const state = stateOf(record, lane);
    const { notifier, destination } = lane;
    return state ? { notifier, destination, notReady: likelyChannel(lane, config)?.notReady, state } : [];
  });
}

/** Soonest first. Nothing is due while the alert is muted, acknowledged or on its way to recovery. */
export function upcomingFor(record: CheckRecord, episode: Episode, policy: Policy, now: number): Upcoming[] {
  if (episode.muted || episode.acknowledgement || !isSeenFailing(record) || !episode.announced) return [];
  const steps = (episode.plans ?? []).flatMap(({ escalation = [] }) =>
    escalation.filter(({ done }) => !done),
  );
  const escalations = [...new Set(steps.map(({ afterMs }) => afterMs))].map((afterMs) => ({
    type: 'escalation' as const,
    time: (episode.startedAt ?? now - (episode.pausedAfterMs ?? 0)) + afterMs,
    notifiers: namesOf(steps.filter((step) => step.afterMs === afterMs).map(({ to }) => to)),
  }));
  const reminders = chooseProfiles(subjectOf(record, episode.announced), policy, now).flatMap(
    ({ profile }) => {
      const time = nextReminder(episode, profile);
      return time === undefined
        ? []
        : { type: 'reminder' as const, time, notifiers: namesOf(profile.destinations) };
    },
  );
  return [...escalations, ...reminders]
    .sort((a, b) => a.time - b.time)
    .map(({ time, ...rest }) => ({ ...rest, at: isoTime(time) }));
}

function troubleOf(record: CheckRecord, lane: Lane, { config, checks }: Policy, now: number): string[] {
  const state = stateOf(record, lane);
  const [first] = lane.owed;
  const blocked = first && whyBlocked(lane, first, config);
  const error = state === 'dead' ? lane.dead?.error : (blocked ?? lane.retry?.error);
  const isStuck = error !== undefined && (state === 'dead' || state === 'retrying' || state === 'waiting');
  if (isStuck) return [`The delivery to ${lane.notifier} is ${state}: ${error}.`];
  if (state !== 'waiting') return [];
  const job = lane.group ? checks.groups.jobOf(lane.group.carrier) : lane.job;
  if (job?.line) return [`It waits its turn for the quota or the rate-limit of ${lane.notifier}.`];
  if (!lane.group) return [`It is on its way to ${lane.notifier}.`];
  const due = checks.groups.nextSendOf(lane.group.carrier);
  const when = due === undefined ? '' : ` in ${inWords(due - now)}`;
  return [`It goes to ${lane.notifier} with its group ${lane.group.name}${when}.`];
}

/** Each destination has a storm of its own, and only the notifiers tell those apart. */
function describeMembership({ lanes = [] }: CheckRecord, { id, name }: Membership): string {
  const notifiers = namesOf(lanes.filter(({ group }) => group?.id === id));
  return `It is in the group ${name} (${id}) at ${notifiers.join(', ')}.`;
}

/** In whole sentences. `mute` is the reason for which the alert is muted, if it is. */
export function describeCourse(
  record: CheckRecord,
  episode: Episode,
  mute: string | undefined,
  policy: Policy,
  now: number,
): string {
  const recipients = recipientsOf(record, policy);
  const those = (state: RecipientView['state']) =>
    namesOf(recipients.filter((one) => one.state === state)).join(', ');
  const [told, earlier] = [those('told'), those('told earlier')];
  const troubles = (record.lanes ?? []).flatMap((lane) => troubleOf(record, lane, policy, now));
  const [next] = upcomingFor(record, episode, policy, now);
  const wait = next && inWords(Date.parse(next.at) - Date.parse(isoTime(now)));
  const reachesNobody =
    !mute && !hasReachedPerson(record) && troubles.length === 0 && !episode.acknowledgement;
  const endsAt = acknowledgementEnd(episode, policy.config);
  const sentences = [
    told && `It went to ${told}.`,
    ...groupsOf(record).map((group) => describeMembership(record, group)),
    earlier && `An earlier status went to ${earlier}.`,
    mute && `Nobody ${told || earlier ? 'else ' : ''}is told, because it is muted: ${mute}.`,
    ...troubles,
    reachesNobody && 'No person has been told, because its profile has no enabled notifier that wakes one.',
    episode.acknowledgement && 'It is acknowledged, so nobody is reminded.',
    endsAt !== undefined && `That ends in ${inWords(endsAt - now)}, and then it pages again.`,
    episode.resolved &&
      `Its incident was resolved in ${episode.resolved.notifier}, though the check still fails.`,
    next?.type === 'escalation' && `It escalates to ${next.notifiers.join(', ')} in ${wait}.`,
    next?.type === 'reminder' && `The next reminder is in ${wait}.`,
  ];
  return sentences.filter(Boolean).join(' ');
}
