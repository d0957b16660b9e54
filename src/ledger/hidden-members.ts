/** An aggregate may stay open behind a mute for days. A member's failure that the mute hid is news when it lifts. */
import type { Episode } from '../model/ledger.js';
import { isSeenFailing, type CheckRecord } from '../model/record.js';
import type { CheckView } from '../model/report.js';
import { isBehindMembers, memberOf } from '../routing/aggregates.js';
import type { Policy } from '../routing/policy.js';
import { thresholdFor } from '../tracking/threshold.js';
import type { DecisionContext } from './decision.js';

type Failure = NonNullable<Episode['shown']>[number];

/** A cause with no member, such as a missing instance, has an empty id and no beginning. */
function failureOf(id: string, checks: CheckView): Failure {
  const known = checks.get(id);
  return { id, since: known?.episode?.failingSince ?? known?.heldSince };
}

/** A blip is no news. A member may be confirmed in this very commit, and so not yet be stored as that. */
function hasHeld({ id, since = 0 }: Failure, { checks, config }: Policy, now: number): boolean {
  const known = checks.get(id);
  return !known || known.episode !== undefined || since + thresholdFor(known.check, config).ms <= now;
}

/** Call it once `episode.muted` is up to date. */
export function noteHiddenMembers(
  record: CheckRecord,
  episode: Episode,
  { policy, now }: DecisionContext,
): void {
  const { origin, check, confirmed } = record;
  if (origin !== 'derived') return;
  const { checks } = policy;
  const causes = (isSeenFailing(record) && check.causes) || [];
  const isAnnouncing = !episode.muted && episode.announced !== confirmed?.status;
  if (!isAnnouncing && isBehindMembers(record, policy)) return;
  const failures = causes
    .filter((cause) => !cause.member || memberOf(record, cause, policy))
    .map(({ member }) => failureOf(member?.id ?? '', checks));
  if (episode.muted) {
    // An alert from an earlier version has no list, and must not page again for that.
    if (episode.announced) episode.shown ??= failures;
    episode.hidden = {};
    return;
  }
  const goesOn = ({ id, since = 0 }: Failure) =>
    id ? (failureOf(id, checks).since ?? Infinity) <= since : failures.some((failure) => !failure.id);
  const shown = (episode.shown ?? []).filter(goesOn);
  const ids = new Set(shown.map(({ id }) => id));
  const added = failures.filter((failure) => !ids.has(failure.id) && hasHeld(failure, policy, now));
  episode.shown = [...shown, ...added];
  if (!episode.hidden) return;
  // The time is kept, since a failure may be confirmed, or leave the blacklist, only after the mute has lifted.
  const { until = now } = episode.hidden;
  episode.hidden = { until };
  if (added.some(({ since = now }) => since <= until)) episode.announced = undefined;
}
