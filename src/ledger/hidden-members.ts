/** An aggregate may stay open behind a mute for days. A member's failure that the mute hid is news when it lifts. */
import { memberStatus } from '../model/aggregation.js';
import type { Cause } from '../model/check.js';
import type { Episode } from '../model/ledger.js';
import { isSeenFailing, type CheckRecord } from '../model/record.js';
import type { CheckView } from '../model/report.js';
import type { DecisionContext } from './decision.js';

type Failure = NonNullable<Episode['shown']>[number];

/** Only confirmed failures count. A cause with no member, such as a missing instance, has no beginning. */
function failuresOf(causes: readonly Cause[], checks: CheckView): Failure[] {
  return causes.flatMap(({ member }): Failure | [] => {
    if (!member) return { id: '' };
    const episode = checks.get(member.id)?.episode;
    return episode ? { id: member.id, since: episode.failingSince } : [];
  });
}

/** An aggregate is a moment behind its members, and may seem muted or not for just that moment. */
function isOutdated({ member }: Cause, checks: CheckView): boolean {
  const known = member && checks.get(member.id);
  return member?.status !== (known && memberStatus(known));
}

/** Call it once `episode.muted` is up to date. */
export function noteHiddenMembers(
  record: CheckRecord,
  episode: Episode,
  { policy: { checks }, now }: DecisionContext,
): void {
  const { causes } = record.check;
  if (!causes || !isSeenFailing(record) || causes.some((cause) => isOutdated(cause, checks))) return;
  const failures = failuresOf(causes, checks);
  if (episode.muted) {
    episode.shown ??= failures;
    episode.hidden = {};
    return;
  }
  const goesOn = ({ id, since }: Failure) =>
    id ? checks.get(id)?.episode?.failingSince === since : causes.some(({ member }) => !member);
  const shown = (episode.shown ?? []).filter(goesOn);
  const ids = new Set(shown.map(({ id }) => id));
  const added = failures.filter(({ id }) => !ids.has(id));
  episode.shown = [...shown, ...added];
  if (!episode.hidden) return;
  // The time is kept, since a failure may be confirmed, or leave the blacklist, only after the mute has lifted.
  const { until = now } = episode.hidden;
  episode.hidden = { until };
  if (added.some(({ since = now }) => since <= until)) episode.announced = undefined;
}
