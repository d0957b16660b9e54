/** Works out the one send that a group owes its recipient, from what its members' lanes are owed. */
import { severity, worstStatus, type Status } from '../../model/check.js';
import { episodeOf, type Carrying, type Member } from '../../model/group.js';
import { draftOfLane, type Lane, type Notice } from '../../model/ledger.js';
import type { Policy } from '../../routing/policy.js';
import { fateOf, hindranceOf } from '../fate.js';
import {
  believesInFailure,
  forgetFailure,
  hasMissedClosing,
  isClosing,
  isFailure,
  isProblem,
} from '../lanes.js';

/** What a digest takes from the front of one member's lane. */
export interface Part extends Member {
  taken: readonly Notice[];
  /** Those of `taken` that it tells of. The others are dropped. */
  notices: readonly Notice[];
}

export interface Digest {
  /** Unset where the parts need no word to the recipient. */
  action?: 'send' | 'acknowledge';
  parts: readonly Part[];
  /** Members that wait with nothing to send, and go back to the ledger. */
  idle: readonly Member[];
  /** The members that fail once it has arrived, and the worst of their statuses. */
  failing: readonly (Member & { status: Status })[];
  status: Status;
}

export const isWaiting = ({ lane }: Member) => lane.job?.group === true;
const isAcknowledgement = ({ kind }: Notice) => kind === 'acknowledgement';
const tellsAcknowledgement = ({ notices }: Part) => notices.some(isAcknowledgement);

/** A digest says all that a member has to say, since the next one may be minutes away. */
function partOf({ record, lane }: Member, policy: Policy, now: number): Part {
  const [taken, notices]: [Notice[], Notice[]] = [[], []];
  const after = draftOfLane(lane);
  for (const notice of lane.owed) {
    const fate = fateOf(record, after, notice, policy, now);
    if (fate === 'hold' || (fate === 'send' && hindranceOf(record, after, notice, policy, now))) break;
    // An acknowledgement is a call of its own.
    if (fate === 'send' && notices.length > 0 && [notice, ...notices].some(isAcknowledgement)) break;
    taken.push(notice);
    if (fate === 'send') notices.push(notice);
    if (isClosing(notice)) forgetFailure(after);
    else if (fate === 'send' && isFailure(notice)) after.told = notice.status;
  }
  return { record, lane, taken, notices };
}

function upTo(part: Part, last: Notice): Part {
  const cut = (notices: readonly Notice[]) => notices.slice(0, notices.indexOf(last) + 1);
  return { ...part, taken: cut(part.taken), notices: cut(part.notices) };
}

/** An incident has one status at a time, so a failure that is news goes out before whatever overtook it. */
function upToWorstNews(part: Part, told: Status = 'passing'): Part {
  const worst = worstStatus(part.notices.filter(isProblem).map(({ status }) => status));
  const last = part.notices.findLast((notice) => isProblem(notice) && notice.status === worst);
  if (!last || last === part.notices.at(-1) || severity(worst) <= severity(told)) return part;
  return upTo(part, last);
}

function withoutItsEnd(part: Part): Part | [] {
  const last = part.notices.findLast(isFailure);
  return last ? upTo(part, last) : [];
}

/** The failure that the recipient will believe of the member, once the part has arrived. */
function beliefAfter(lane: Lane, part: Part | undefined): Status | undefined {
  const last = part?.taken.findLast(
    (notice) => isClosing(notice) || (isFailure(notice) && part.notices.includes(notice)),
  );
  if (last) return isClosing(last) ? undefined : last.status;
  if (!believesInFailure(lane) || hasMissedClosing(lane)) return undefined;
  // A dead letter is newer than what was told, and may have arrived.
  return lane.dead?.notice.status ?? lane.told ?? 'warning';
}

function outlook(members: Iterable<Member>, parts: readonly Part[]) {
  const partsById = new Map(parts.map((part) => [part.record.id, part]));
  const failing: Digest['failing'][number][] = [];
  const believed: Member[] = [];
  for (const member of members) {
    const { record, lane } = member;
    const belief = beliefAfter(lane, partsById.get(record.id));
    if (belief) believed.push(member);
    const episode = episodeOf(member);
    const status = belief ?? (episode && !episode.muted ? record.confirmed?.status : undefined);
    if (status) failing.push({ record, lane, status });
  }
  return { failing, believed, status: worstStatus(failing.map(({ status }) => status)) };
}

export function digestFor({ group, toldOfAcknowledgement }: Carrying, policy: Policy, now: number): Digest {
  const { groups } = policy.checks;
  const members = [...groups.membersOf(group.carrier).values()];
  const { told, acknowledgement } = groups.stateOf(group.carrier);
  const isIncident = members[0]?.lane.incident === true;
  const all = members.filter(isWaiting).map((member) => partOf(member, policy, now));
  const idle = all.filter(({ notices }) => notices.length === 0);
  const acknowledging = all.filter(tellsAcknowledgement);
  if (acknowledging.length > 0) {
    const isNews = acknowledgement !== undefined && acknowledgement.at !== toldOfAcknowledgement;
    return {
      action: isNews ? 'acknowledge' : undefined,
      parts: acknowledging,
      idle,
      ...outlook(members, []),
    };
  }

  const news = all.filter(({ notices }) => notices.length > 0);
  const most = news.reduce((least, { lane }) => Math.min(least, lane.retry?.mostAlerts ?? least), Infinity);
  // A send that failed may have closed the incident all the same.
  const known = news.some(({ lane }) => lane.retry) ? undefined : told;
  let parts = isIncident ? news.map((part) => upToWorstNews(part, known)) : news.slice(0, most);
  let after = outlook(members, [...parts, ...idle]);
  // While the incident stays open, a member that believes in it must stay, to close it.
  if (isIncident && after.failing.length > 0 && after.believed.length === 0) {
    parts = parts.flatMap(withoutItsEnd);
    after = outlook(members, [...parts, ...idle]);
  }
  const { failing, believed, status } = after;
  const digest = { parts, idle, failing, status };
  if (parts.length === 0) return digest;
  if (!isIncident || failing.length === 0 || parts.some(({ notices }) => notices.some(isFailure)))
    return { action: 'send', ...digest };

  // Some members have recovered and the incident stays open.
  const mayWake = believed.some(
    ({ record: { episode } }) => episode && !episode.muted && !episode.acknowledgement,
  );
  return status !== told && mayWake ? { action: 'send', ...digest } : digest;
}
