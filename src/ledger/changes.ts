/** What a confirmed change means for the open alert and for those who were told of it. */
import type { Destination, Profile } from '../config/config.js';
import { severity, type Status } from '../model/check.js';
import { draftOfEpisode, type Episode, type Lane, type Notice } from '../model/ledger.js';
import { isConfirmedFailing, type CheckRecord } from '../model/record.js';
import type { Policy } from '../routing/policy.js';
import { chooseProfiles, recoveryBlacklisted } from '../routing/profiles.js';
import { endAcknowledgement } from './actions.js';
import { subjectOf, type DecisionContext } from './decision.js';
import { oweEnd } from './hand-over.js';
import { believesInFailure, closingKind, isOpen, isProblem, laneTo, newNotice, owe } from './lanes.js';
import { fallbacksOf } from './plans.js';
import { isSameRecipient, recipientOf, remember } from './recipients.js';

/** `previous` is the confirmed state that has just ended, with the last output seen under it. */
export function applyChange(
  record: CheckRecord,
  previous: { status: Status; output: string; flapping?: true },
  context: DecisionContext,
): void {
  const keepOutput = (notice: Notice) => ({ ...notice, output: notice.output ?? previous.output });
  for (const lane of record.lanes ?? []) {
    lane.owed = lane.owed.map(keepOutput);
    if (lane.dead) lane.dead = { ...lane.dead, notice: keepOutput(lane.dead.notice) };
  }
  if (!isConfirmedFailing(record)) {
    if (record.episode) close(record, record.episode, context);
    return;
  }
  const episode = (record.episode ??= draftOfEpisode({ failingSince: record.confirmed?.since }));
  // A steady failure is news, also after a notice that the check was bouncing.
  if (previous.flapping) episode.announced = undefined;
  if (severity(record.confirmed?.status ?? 'passing') > severity(previous.status))
    endAcknowledgement(episode);
}

export interface RecoveryPlan {
  /** The operator's rule for the passing status, if one decides. */
  rule?: string;
  /** Whether a recipient that believes in the failure hears of its end. */
  tells(lane: Lane): boolean;
  /** Destinations that the rule names, told of the failure or not. */
  named: { destination: Destination; profile: Profile }[];
}

export function planRecovery(record: CheckRecord, policy: Policy, now: number): RecoveryPlan {
  const blacklisted = recoveryBlacklisted(policy.config);
  const choices = chooseProfiles(subjectOf(record, 'passing'), policy, now);
  const forRecoveries = choices.filter((choice) => choice.namesPassing);
  const rule = blacklisted ?? forRecoveries[0]?.via;
  if (rule === undefined) return { tells: () => true, named: [] };

  const named = (blacklisted ? [] : choices).flatMap(({ profile }) =>
    profile.destinations
      .filter(({ channel }) => !channel.incident)
      .map((destination) => ({ destination, profile })),
  );
  const isSwitchedOff = (lane: Lane) =>
    forRecoveries.some(({ profile }) => profile.summary.notifList[lane.notifier] === false);
  const isNamed = (lane: Lane) =>
    named.some(({ destination }) => isSameRecipient(lane, recipientOf(destination, ''), policy.config));
  return { rule, named, tells: (lane) => (lane.incident ? !isSwitchedOff(lane) : isNamed(lane)) };
}

/** Owes the end of the failure to a lane that is open while no alert is. */
export function oweClosing(record: CheckRecord, lane: Lane, context: DecisionContext): void {
  const isTold = planRecovery(record, context.policy, context.now).tells(lane);
  oweEnd(record, lane, newNotice(record, isTold ? closingKind(record) : 'forget', context), context);
}

function close(record: CheckRecord, episode: Episode, context: DecisionContext): void {
  const { config, policy, now } = context;
  record.episode = undefined;
  const open = (record.lanes ?? []).filter(isOpen);
  if (open.length === 0) return;
  const plan = planRecovery(record, policy, now);
  const closing = (kind: Notice['kind']) =>
    Object.assign(newNotice(record, kind, context), { failingSince: episode.failingSince });
  const isOnItsWay = ({ owed }: Lane) => !episode.muted && owed.some(({ held }) => !held);
  const wasAnnounced = open.some((lane) => believesInFailure(lane) || isOnItsWay(lane));
  for (const lane of open) {
    // A failure that is still on its way takes its fallbacks along, since the episode that held them ends.
    lane.owed = lane.owed.map((notice) =>
      isProblem(notice) ? { fallback: fallbacksOf(episode, lane, config), ...notice } : notice,
    );
  }
  for (const lane of open) {
    const notice = closing(plan.tells(lane) ? closingKind(record) : 'forget');
    // Whom the rule names hears of the end, even if its own copy of the failure is never sent.
    if (wasAnnounced && plan.rule && !lane.incident && notice.kind !== 'forget') notice.unasked = true;
    oweEnd(record, lane, notice, context);
  }
  if (!wasAnnounced) return;
  const served = new Set(open);
  for (const { destination, profile } of plan.named) {
    const lane = laneTo(record, remember(destination, profile.name, context), config);
    if (!served.has(lane)) owe(lane, { ...closing(closingKind(record)), unasked: true });
    served.add(lane);
  }
}
