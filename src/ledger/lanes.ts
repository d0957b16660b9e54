/** Adds to what a destination is owed, and keeps that bounded. */
import { profileDestinations, type Config, type Destination, type Profile } from '../config/config.js';
import type { Channel } from '../model/channel.js';
import { severity } from '../model/check.js';
import { draftOfLane, type CheckRecord, type Lane, type Notice } from '../model/record.js';
import type { DecisionContext } from './decision.js';

const LONGEST_BACKLOG = 4;

export const isFailure = ({ kind }: Notice) => kind === 'problem' || kind === 'reminder';
export const isClosing = ({ kind }: Notice) => kind === 'recovery' || kind === 'removed' || kind === 'forget';

/** Whether the destination will believe in a failure once it has had all that it is owed. */
export function isOpen(lane: Lane): boolean {
  const last = lane.owed.findLast(({ kind }) => kind !== 'acknowledgement');
  return last ? isFailure(last) : lane.told !== undefined || lane.unsure === true;
}

/** Where the lane's profile points its notifier today. */
export function currentDestination(lane: Lane, config: Config): Destination | undefined {
  const profile = lane.profile === undefined ? undefined : config.profiles.get(lane.profile);
  return profile && profileDestinations(profile).find(({ notifier }) => notifier === lane.notifier);
}

/** Unset where the notifier is gone, or the lane's overrides are no longer in its profile. */
export function channelOf(lane: Lane, config: Config): Channel | undefined {
  if (lane.destination === lane.notifier) return config.notifiers.get(lane.notifier)?.channel;
  const current = currentDestination(lane, config);
  return current?.id === lane.destination ? current.channel : undefined;
}

/** An address that never answered, and has left its profile. */
export function isMistaken(lane: Lane, config: Config): boolean {
  return lane.told === undefined && !channelOf(lane, config);
}

/** Good for asking what kind of notifier it is, and not for sending. */
export function likelyChannel(lane: Lane, config: Config): Channel | undefined {
  return channelOf(lane, config) ?? config.notifiers.get(lane.notifier)?.channel;
}

/** Whether the destination has had the confirmed status, and not just an earlier one like it. */
export function isUpToDate({ confirmed }: CheckRecord, { told, dead, owed }: Lane): boolean {
  const isNews = (notice: Notice) => notice.kind === 'problem' || isClosing(notice);
  return told === confirmed?.status && !owed.some(isNews) && !(dead && isNews(dead.notice));
}

export function hasReachedAnyone(record: CheckRecord, config: Config): boolean {
  return (record.lanes ?? []).some(
    (lane) => isUpToDate(record, lane) && !likelyChannel(lane, config)?.passive,
  );
}

export function laneTo(
  record: CheckRecord,
  destination: Destination,
  profile: Profile,
  step: DecisionContext,
): Lane {
  let lane = record.lanes?.find((candidate) => candidate.destination === destination.id);
  if (!lane) {
    lane = draftOfLane({ destination: destination.id, notifier: destination.notifier, owed: [] });
    record.lanes = [...(record.lanes ?? []), lane];
    if (destination.id !== destination.notifier) step.destinations.set(destination.id, destination);
  }
  lane.profile = profile.name || undefined;
  return lane;
}

/** A notice of the record's confirmed state. */
export function newNotice(record: CheckRecord, kind: Notice['kind'], step: DecisionContext): Notice {
  const { status = 'passing', since = record.heldSince, flapping } = record.confirmed ?? {};
  const notice: Notice = { id: step.newId(), kind, status, since, at: step.now };
  if (flapping) notice.flapping = true;
  return notice;
}

export function closingKind(record: CheckRecord): 'removed' | 'recovery' {
  return record.removed ? 'removed' : 'recovery';
}

export function owe(lane: Lane, notice: Notice): void {
  lane.owed = [...lane.owed, notice];
  if (lane.owed.length > LONGEST_BACKLOG) lane.owed = collapse(lane.owed);
}

/** Keeps the first notice, which may be in flight, the worst failure, and the latest change. */
function collapse(owed: readonly Notice[]): Notice[] {
  const changes = owed.filter((notice, at) => at === 0 || notice.kind !== 'acknowledgement');
  const rank = (notice: Notice) => (notice.kind === 'problem' && !notice.held ? severity(notice.status) : -1);
  const worst = changes.reduce((found, notice) => (rank(notice) > rank(found) ? notice : found));
  const kept = changes.filter((notice, at) => at === 0 || notice === worst || at >= changes.length - 2);
  const distinct = kept.filter((notice, at) => {
    const next = kept[at + 1];
    return at === 0 || next?.status !== notice.status;
  });
  const last = owed.at(-1);
  return last?.kind === 'acknowledgement' ? [...distinct, last] : distinct;
}
