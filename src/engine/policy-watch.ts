/** Follows the policy, and the windows and silences that open and close, and says which records each change concerns. */
import { MINUTE } from '../lib/duration.js';
import { listChanges } from '../lib/lists.js';
import { changedKeys } from '../lib/versioned-map.js';
import { earliest } from '../model/record.js';
import { isActive, type Silence } from '../model/silence.js';
import { isWindowOpen } from '../model/window.js';
import type { Policy } from '../routing/policy.js';
import { scopeOfKeys, scopeOfMatchers } from '../routing/scope.js';
import type { CheckTable } from '../state/check-table.js';

export interface PolicyChange {
  /** Unset for all. */
  ids: Iterable<string> | undefined;
  /** Of the configuration. */
  keys: string[];
}

function nextEdge(silences: readonly Silence[], now: number): number | undefined {
  let next: number | undefined;
  for (const { startsAt, endsAt } of silences) {
    for (const time of [startsAt, endsAt]) if (time !== undefined && time > now) next = earliest(next, time);
  }
  return next;
}

export class PolicyWatch {
  /** When a window or a silence may next open or close. */
  changesAt: number | undefined;
  #seen: { policy: Policy; silences: readonly Silence[]; at: number } | undefined;
  /** An alert keeps a profile that nothing selects any more. */
  readonly #profilesApplied = new Set(['default']);

  /** Make it before the table is filled. */
  constructor(table: CheckTable) {
    table.onRecord((_, after) => {
      for (const { profile } of after?.lanes ?? [])
        if (profile !== undefined) this.#profilesApplied.add(profile);
      for (const { profile } of after?.episode?.plans ?? []) this.#profilesApplied.add(profile);
    });
  }

  /** Gives nothing if nothing can have changed since the last look. */
  look(policy: Policy, now: number): PolicyChange | undefined {
    const seen = this.#seen;
    const isDue = (this.changesAt ?? Infinity) <= now;
    if (policy === seen?.policy && !isDue) return undefined;
    const { config, wallOffset, silences } = policy;
    this.#seen = { policy, silences: silences.items, at: now };
    const { gone, added } = listChanges(seen?.silences ?? [], silences.items);
    const nextMinute = config.windows.size > 0 ? now + MINUTE - ((now + wallOffset) % MINUTE) : undefined;
    const nextSilence = isDue
      ? nextEdge(silences.items, now)
      : earliest(this.changesAt, nextEdge(added, now));
    this.changesAt = earliest(nextMinute, nextSilence);
    if (!seen) return { ids: undefined, keys: [] };

    const { policy: before, at: then } = seen;
    const keys = changedKeys(before.config.values, config.values);
    const hasTurned = (name: string) => isWindowOpen(name, before, then) !== isWindowOpen(name, policy, now);
    const concernsAll =
      before.wallOffset !== wallOffset ||
      before.config.notifiers !== config.notifiers ||
      (isDue && [...config.windows.keys()].some(hasTurned));
    if (concernsAll) return { ids: undefined, keys };

    const turned = isDue
      ? silences.items.filter((one) => isActive(one, before, then) !== isActive(one, policy, now))
      : [];
    const ended = gone.filter((one) => isActive(one, before, then));
    const matchers = [...ended, ...added, ...turned].map(({ match }) => match);
    const isInUse = (profile: string) => this.#profilesApplied.has(profile) || config.isSelected(profile);
    const [byKeys, bySilences] = [scopeOfKeys(keys, policy, isInUse), scopeOfMatchers(matchers, policy)];
    return { ids: byKeys && bySilences && [...byKeys, ...bySilences], keys };
  }
}
