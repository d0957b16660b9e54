/** Opens an alert that another tool has announced, so that its end is told and its beginning is not told again. */
import { openingOf } from '../model/incident-key.js';
import { draftOfEpisode, FIRST_CHANGE } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';
import { blacklistEntry } from '../routing/mutes.js';
import { chooseProfiles } from '../routing/profiles.js';
import { confirm } from '../tracking/confirm.js';
import { audienceOf } from './announce.js';
import { subjectOf, type DecisionContext } from './decision.js';
import { laneTo } from './lanes.js';

/** `record` is new, and failing. */
export function takeOver(record: CheckRecord, context: DecisionContext): void {
  const { now, policy, config, defaultDatacenter: home } = context;
  const { status } = record.check;
  // The other tool tracked what it blacklisted too, and told nobody.
  if (blacklistEntry(record.check, config) !== undefined) return;
  confirm(record, { at: now, status, since: now, cause: 'held' }, context);
  record.episode = draftOfEpisode({
    failingSince: now,
    announced: status,
    announcedAt: now,
    change: FIRST_CHANGE,
  });
  const profiles = chooseProfiles(subjectOf(record, status), policy, now).map(({ profile }) => profile);
  for (const to of audienceOf(undefined, profiles, context)) {
    const lane = laneTo(record, to, config);
    lane.told = status;
    lane.given = lane.heard = FIRST_CHANGE;
    if (lane.incident) lane.opened = openingOf(record, home);
  }
}
