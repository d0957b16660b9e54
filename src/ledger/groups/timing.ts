/** When a group's next digest is due. */
import type { Config } from '../../config/config.js';
import { MINUTE, SECOND } from '../../lib/duration.js';
import { severity } from '../../model/check.js';
import { DEFAULT_GROUP_RULE, type Carrying, type GroupRule, type Member } from '../../model/group.js';
import type { Lane, Notice } from '../../model/ledger.js';
import type { Policy } from '../../routing/policy.js';
import { isClosing, isProblem } from '../lanes.js';

/**
 * A storm's first word waits for a lull, so that it tells the whole extent, but not for long. The lull
 * outlasts the usual batch window, at whose end the storm's first members join it.
 */
const STORM = { lullMs: 1.2 * SECOND, waitMs: 3 * SECOND, intervalMs: MINUTE };

/**
 * What happens to thousands of members at once, such as an acknowledgement, is stored in several commits. Urgent
 * news waits for a lull so as to tell of them all, but only this long for each hundred that have it.
 */
const WAIT_PER_HUNDRED_MS = 200;

function paceOf({ group, profile }: Lane, { profiles }: Config): Pick<GroupRule, 'waitMs' | 'intervalMs'> {
  return group?.storm ? STORM : (profiles.get(profile ?? '')?.group ?? group?.pace ?? DEFAULT_GROUP_RULE);
}

/** The longest that its group may keep a new failure in this lane waiting. */
export function longestWait(lane: Lane, { config, checks }: Policy): number {
  if (!lane.group) return 0;
  const { waitMs, intervalMs } = paceOf(lane, config);
  return checks.groups.stateOf(lane.group.carrier).told ? intervalMs : waitMs;
}

/** `notices` are the members' own, or fewer where it is known that some will not be sent. */
export function dueAt(
  { group, sentAt = 0, escalatedMs = -1, acknowledged }: Carrying,
  waiting: Iterable<Member & { notices?: readonly Notice[] }>,
  { config, checks }: Policy,
): number {
  const { told, failing, resolved } = checks.groups.stateOf(group.carrier);
  const cannotWait = ({ record, lane }: Member, notice: Notice) => {
    if (notice.kind === 'acknowledgement' || (notice.afterMs ?? -1) > escalatedMs) return true;
    if (isProblem(notice) && acknowledged && !record.episode?.acknowledgement) return true;
    if (told === undefined) return false;
    if (isClosing(notice)) return lane.incident === true && failing === 0;
    if (!isProblem(notice)) return false;
    return severity(notice.status) > severity(told) || (lane.incident === true && resolved === true);
  };

  let [due, lastJoinedAt] = [Infinity, -Infinity];
  let [urgent, firstUrgentAt, lastUrgentAt] = [0, Infinity, -Infinity];
  for (const member of waiting) {
    const { job, retry, owed, profile } = member.lane;
    if (!job?.group) continue;
    if (retry) {
      due = Math.min(due, job.at);
      continue;
    }
    const { waitMs, intervalMs } = paceOf(member.lane, config);
    for (const notice of member.notices ?? owed) {
      const soonest = notice.at + (notice.kind === 'acknowledgement' ? 0 : config.batchWindowMs);
      if (cannotWait(member, notice)) {
        urgent++;
        firstUrgentAt = Math.min(firstUrgentAt, soonest);
        lastUrgentAt = Math.max(lastUrgentAt, notice.at);
      } else if (told === undefined) {
        due = Math.min(due, job.at + waitMs);
        lastJoinedAt = Math.max(lastJoinedAt, job.at);
      } else {
        const pauseMs =
          (notice.kind === 'reminder' && config.profiles.get(profile ?? '')?.intervalMs) || intervalMs;
        due = Math.min(due, Math.max(soonest, sentAt + pauseMs));
      }
    }
  }
  const latest = firstUrgentAt + Math.floor(urgent / 100) * WAIT_PER_HUNDRED_MS;
  due = Math.min(due, latest, Math.max(firstUrgentAt, lastUrgentAt + STORM.lullMs));
  return group.storm && lastJoinedAt > -Infinity ? Math.min(due, lastJoinedAt + STORM.lullMs) : due;
}
