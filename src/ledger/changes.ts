/** What a confirmed change means for the open alert and for those who were told of it. */
import type { Destination, Profile } from '../config/config.js';
import { severity, type Status } from '../model/check.js';
import {
  draftOfEpisode,
  isConfirmedFailing,
  type CheckRecord,
  type Lane,
  type Notice,
} from '../model/record.js';
import { blacklistedStatus } from '../routing/mutes.js';
import type { Policy } from '../routing/policy.js';
import { chooseProfiles } from '../routing/profiles.js';
import { closingKind, isOpen, laneTo, likelyChannel, newNotice, owe } from './lanes.js';
import { subjectOf, type DecisionContext } from './decision.js';

/** `previous` is the confirmed state that has just ended, with the last output seen under it. */
export function applyChange(
  record: CheckRecord,
  previous: { status: Status; output: string; flapping?: true },
  step: DecisionContext,
): void {
  const keepOutput = (notice: Notice) => ({ ...notice, output: notice.output ?? previous.output });
  for (const lane of record.lanes ?? []) {
    lane.owed = lane.owed.map(keepOutput);
    if (lane.dead) lane.dead = { ...lane.dead, notice: keepOutput(lane.dead.notice) };
  }
  if (!isConfirmedFailing(record)) {
    if (record.episode) close(record, step);
    return;
  }
  const episode = (record.episode ??= draftOfEpisode({}));
  // A steady failure is news, also after a notice that the check was bouncing.
  if (previous.flapping) episode.announced = undefined;
  const gotWorse = severity(record.confirmed?.status ?? 'passing') > severity(previous.status);
  if (episode.acknowledgement && gotWorse) {
    episode.acknowledgement = undefined;
    episode.startedAt = undefined;
  }
}

export interface RecoveryPlan {
  /** The operator's rule for the passing status, if one decides. */
  rule?: string;
  /** Whether a destination that believes in the failure hears of its end. */
  tells(lane: Lane): boolean;
  /** Destinations that the rule names, told of the failure or not. */
  named: { destination: Destination; profile: Profile }[];
}

export function planRecovery(record: CheckRecord, policy: Policy, now: number): RecoveryPlan {
  const isIncident = (lane: Lane) => likelyChannel(lane, policy.config)?.incident === true;
  const blacklisted = blacklistedStatus('passing', policy.config);
  const choices = chooseProfiles(subjectOf(record, 'passing'), policy, now);
  const byStatus = choices.filter((choice) => choice.byStatus);
  const rule = blacklisted ?? byStatus[0]?.via;
  if (rule === undefined) return { tells: () => true, named: [] };

  const named = (blacklisted ? [] : choices).flatMap(({ profile }) =>
    profile.destinations
      .filter(({ channel }) => !channel.incident)
      .map((destination) => ({ destination, profile })),
  );
  const switchedOff = (lane: Lane) =>
    byStatus.some(({ profile }) => profile.summary.notifList[lane.notifier] === false);
  const isNamed = (lane: Lane) => named.some(({ destination }) => destination.id === lane.destination);
  return { rule, named, tells: (lane) => (isIncident(lane) ? !switchedOff(lane) : isNamed(lane)) };
}

function close(record: CheckRecord, step: DecisionContext): void {
  record.episode = undefined;
  const open = (record.lanes ?? []).filter(isOpen);
  if (open.length === 0) return;
  const plan = planRecovery(record, step.policy, step.now);
  const wasAnnounced = open.some((lane) => lane.told ?? lane.unsure ?? lane.owed.some(({ held }) => !held));
  for (const lane of open) {
    owe(lane, newNotice(record, plan.tells(lane) ? closingKind(record) : 'forget', step));
  }
  if (!wasAnnounced) return;
  const served = new Set(open);
  for (const { destination, profile } of plan.named) {
    const lane = laneTo(record, destination, profile, step);
    if (!served.has(lane)) owe(lane, { ...newNotice(record, closingKind(record), step), unasked: true });
    served.add(lane);
  }
}
