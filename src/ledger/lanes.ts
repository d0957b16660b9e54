/** Adds to what a recipient is owed, and keeps that bounded. */
import type { Config } from '../config/config.js';
import { severity } from '../model/check.js';
import { draftOfLane, type Episode, type Lane, type Notice, type Recipient } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';
import type { DecisionContext } from './decision.js';
import { isSameRecipient } from './recipients.js';

const LONGEST_BACKLOG = 4;

export const isProblem = ({ kind }: Notice) => kind === 'problem';
export const isFailure = ({ kind }: Notice) => kind === 'problem' || kind === 'reminder';
export const isClosing = ({ kind }: Notice) => kind === 'recovery' || kind === 'removed' || kind === 'forget';

/** Whether the recipient was told of a failure and not of its end, or may have been. */
export const believesInFailure = ({ told, unsure }: Lane) => told !== undefined || unsure === true;

/** Whether the recipient will believe in a failure once it has had all that it is owed. */
export function isOpen(lane: Lane): boolean {
  const last = lane.owed.findLast(({ kind }) => kind !== 'acknowledgement');
  if (last) return isFailure(last);
  return believesInFailure(lane) && !hasMissedClosing(lane);
}

export const hasMissedClosing = ({ dead }: Lane) => dead !== undefined && isClosing(dead.notice);

/** Somebody who has acknowledged is woken again only for how things stand, and not for what is over. */
export const isWorthWaking = (episode: Episode | undefined, notice: Notice) =>
  episode !== undefined && !episode.acknowledgement && isFailure(notice) && notice.change === episode.change;

/** A provider pages nobody for an incident that it holds as acknowledged, or as open from an earlier failure. */
export function mustReopen({ episode }: CheckRecord, lane: Lane, notice: Notice): boolean {
  if (!lane.incident || !isFailure(notice) || episode?.acknowledgement) return false;
  return (lane.acknowledged === true && isWorthWaking(episode, notice)) || hasMissedClosing(lane);
}

export function findLane({ lanes }: CheckRecord, recipient: Recipient, config: Config): Lane | undefined {
  if (!lanes) return undefined;
  const leadsThere = (lane: Lane) => isSameRecipient(lane, recipient, config);
  return (
    lanes.find((lane) => lane.destination === recipient.destination && leadsThere(lane)) ??
    lanes.find(leadsThere)
  );
}

export function laneTo(record: CheckRecord, recipient: Recipient, config: Config): Lane {
  let lane = findLane(record, recipient, config);
  if (!lane) {
    lane = draftOfLane({ destination: '', notifier: '', given: 0, owed: [] });
    pointAt(lane, recipient);
    record.lanes = [...(record.lanes ?? []), lane];
  }
  return lane;
}

export function pointAt(lane: Lane, recipient: Recipient): void {
  lane.destination = recipient.destination;
  lane.notifier = recipient.notifier;
  lane.profile = recipient.profile;
  lane.address = recipient.address;
  lane.base = recipient.base;
  lane.incident = recipient.incident;
  lane.passive = recipient.passive;
}

/** A notice of the record's confirmed state. */
export function newNotice(record: CheckRecord, kind: Notice['kind'], context: DecisionContext): Notice {
  const { status = 'passing', since = record.heldSince, flapping } = record.confirmed ?? {};
  const change = record.episode?.change;
  const notice: Notice = { id: context.newId(), kind, status, since, at: context.now, change };
  if (flapping) notice.flapping = true;
  return notice;
}

export function closingKind(record: CheckRecord): 'removed' | 'recovery' {
  return record.removed ? 'removed' : 'recovery';
}

/** Whether the lane has yet to be given this change. Each is given to a lane once, by whatever path it comes. */
export const lacks = (lane: Lane, change = 0) => (lane.given ?? 0) < change;

/** `via` is the recipient as the profile at hand names it, whose settings are to word the notice. */
export function owe(lane: Lane, notice: Notice, via?: Recipient): void {
  if (isProblem(notice) && lacks(lane, notice.change)) lane.given = notice.change;
  const wording = lane.owed.findLast((owed) => owed.via)?.via ?? lane;
  const differs = via && (via.destination !== wording.destination || via.profile !== wording.profile);
  lane.owed = [...lane.owed, differs ? { ...notice, via } : notice];
  if (lane.owed.length > LONGEST_BACKLOG) lane.owed = collapse(lane.owed);
}

/** Keeps the first notice, which may be in flight, the worst failure, and the latest change. */
function collapse(owed: readonly Notice[]): Notice[] {
  const changes = owed.filter((notice, at) => at === 0 || notice.kind !== 'acknowledgement');
  const rank = (notice: Notice) => (isProblem(notice) && !notice.held ? severity(notice.status) : -1);
  const worst = changes.reduce((found, notice) => (rank(notice) > rank(found) ? notice : found));
  const kept = changes.filter((notice, at) => at === 0 || notice === worst || at >= changes.length - 2);
  const distinct = kept.filter((notice, at) => at === 0 || kept[at + 1]?.status !== notice.status);
  const last = owed.at(-1);
  return last?.kind === 'acknowledgement' ? [...distinct, last] : distinct;
}

/** Leaves the lane as if its recipient had never heard of a failure. */
export function forgetFailure(lane: Lane): void {
  lane.told = lane.unsure = lane.acknowledged = lane.opened = lane.memo = undefined;
  lane.group = lane.begunAt = undefined;
}

/** Takes the first notice away unsent. */
export function dropFirst(lane: Lane): void {
  const notice = lane.owed.shift();
  lane.retry = undefined;
  if (notice && isClosing(notice)) forgetFailure(lane);
}
