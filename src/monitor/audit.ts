/**
 * Finds confirmed failures that no person has heard of. It reads what destinations were told, and no error, queue
 * or plan of the ledger's, so it also notices a cause that nobody foresaw.
 */
import type { Config } from '../config/config.js';
import type { Engine } from '../engine/engine.js';
import { longestWait } from '../ledger/groups/timing.js';
import { checkPath, severity } from '../model/check.js';
import { isConfirmedFailing, isSeenFailing, withStatus, type CheckRecord } from '../model/record.js';
import { findMute } from '../routing/mutes.js';
import { chooseProfiles, type Choice } from '../routing/profiles.js';
import type { Unreached } from '../views/problems.js';

const isPassive = (notifier: string, config: Config) =>
  config.notifiers.get(notifier)?.channel.passive === true;

/** Whether a person's destination was told of a failure at least as bad as the confirmed one. */
function hasReachedPerson({ confirmed, lanes = [] }: CheckRecord): boolean {
  return lanes.some(
    ({ told, passive }) => !passive && told && confirmed && severity(told) >= severity(confirmed.status),
  );
}

/** Whoever acknowledged an alert knows of it. */
const isKnown = (record: CheckRecord) =>
  record.episode?.acknowledgement !== undefined || hasReachedPerson(record);

/** A failure that seems to be over is not announced late, unless its message was already on the way. */
const isFading = (record: CheckRecord) =>
  !isSeenFailing(record) && !record.lanes?.some(({ owed, dead }) => owed.length > 0 || dead);

/** How long the profile means to wait before it tells a person, going by what it names, enabled or not. */
function intendedWait({ profile, standsIn }: Choice, config: Config): number {
  const { name, summary, escalation } = profile;
  const named = Object.keys(summary.notifList).filter((notifier) => summary.notifList[notifier]);
  if (standsIn || name === '' || named.some((notifier) => !isPassive(notifier, config))) return 0;
  // A step keeps only its enabled notifiers, so an empty one had some that are switched off.
  const step = escalation.find(
    ({ destinations }) => destinations.length === 0 || destinations.some(({ channel }) => !channel.passive),
  );
  return step?.afterMs ?? Infinity;
}

export class Audit {
  /** By alert: the last moment at which no person needed telling. An alert older than this instance has none. */
  readonly #excusedUntil = new Map<string, number>();
  readonly #engine: Engine;

  constructor(engine: Engine) {
    this.#engine = engine;
    engine.table.onRecord((before, after) => this.#follow(before, after));
  }

  /** The longest unreached come first. */
  unreached(): Unreached[] {
    const { table, policy, clock } = this.#engine;
    const { config } = policy;
    const now = clock.now();
    const found: Unreached[] = [];
    for (const record of table.active.values()) {
      const { id, origin, confirmed } = record;
      if (!confirmed || !isConfirmedFailing(record) || isKnown(record) || isFading(record)) continue;
      const subject = { id, origin, check: withStatus(record.check, confirmed.status) };
      const choices = findMute(subject, policy, now) ? [] : chooseProfiles(subject, policy, now);
      const wait = Math.min(...choices.map((choice) => intendedWait(choice, config)));
      if (wait === Infinity) this.#excusedUntil.set(id, now);
      const since = this.#excusedUntil.get(id) ?? confirmed.since;
      const inGroup = Math.max(0, ...(record.lanes ?? []).map((lane) => longestWait(lane, policy)));
      const isOverdue = now - since >= wait + inGroup + config.batchWindowMs + config.notifierFailingAfterMs;
      if (isOverdue) found.push({ subject: checkPath(record.check), since });
    }
    return found.sort((first, second) => first.since - second.since);
  }

  #follow(before: CheckRecord | undefined, after: CheckRecord | undefined): void {
    if (!after || !isConfirmedFailing(after)) {
      if (before) this.#excusedUntil.delete(before.id);
      return;
    }
    const wasExcused = !before || !isConfirmedFailing(before) || before.episode?.muted || isKnown(before);
    if (wasExcused) this.#excusedUntil.set(after.id, this.#engine.clock.now());
  }
}
