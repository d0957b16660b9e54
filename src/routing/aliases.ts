/** An alias check copies the checks of a service and of its node, and so has no news of its own. */
import { SECOND } from '../lib/duration.js';
import { Multimap } from '../lib/multimap.js';
import { severity, type Check } from '../model/check.js';
import { ALIAS_OUTPUT } from '../model/consul.js';
import { isSeenFailing } from '../model/record.js';
import type { CheckView, KnownCheck } from '../model/report.js';
import { parentServiceId, placeOf } from '../model/sidecar.js';
import type { NameIndex } from './name-index.js';

/** Consul refreshes an alias each minute, and the result takes a moment to reach the catalog. */
export const ALIAS_REFRESH_MS = 65 * SECOND;

function copiedName({ output }: Check): string | undefined {
  return ALIAS_OUTPUT.exec(output)?.[1]?.replace(/\\(["\\])/g, '$1');
}

function copiedBy(alias: Check, checks: CheckView, names: NameIndex): KnownCheck[] {
  const isOriginal = ({ origin, check }: KnownCheck) =>
    origin === 'consul' && check.datacenter === alias.datacenter && !check.consul?.alias;
  const neighbours = [...checks.onNode(alias.datacenter, alias.node)].filter(isOriginal);
  const parent = parentServiceId(alias);
  if (parent !== undefined) return neighbours.filter(({ check }) => ['', parent].includes(check.serviceId));
  const name = copiedName(alias);
  if (name === undefined) return [];
  return [...names.find('check', [name])].flatMap((id) => checks.get(id) ?? []).filter(isOriginal);
}

/** The check whose news the alias repeats. `until` is set where that has cleared, and the alias is yet to follow. */
export function originalOf(
  { id, check: alias }: Pick<KnownCheck, 'id' | 'check'>,
  { checks, names }: { checks: CheckView; names: NameIndex },
  now: number,
): { check: Check; until?: number } | undefined {
  const stored = checks.get(id);
  // An aggregate keeps too little of its members to tell an alias by.
  const known = alias.consul || alias.output ? alias : stored?.check;
  if (!known?.consul?.alias) return undefined;
  let cleared: { check: Check; until: number } | undefined;
  for (const original of copiedBy(known, checks, names)) {
    const { check, heldSince = -Infinity } = original;
    if (isSeenFailing(original) && severity(check.status) >= severity(alias.status)) return { check };
    const until = heldSince + ALIAS_REFRESH_MS;
    const hasChanged = heldSince > (stored?.heldSince ?? now);
    if (hasChanged && until > (cleared?.until ?? now)) cleared = { check, until };
  }
  return cleared;
}

/** The aliases that are failing, by what they may copy. */
export class FailingAliases {
  readonly #bySource = new Multimap<string>();

  update(before: KnownCheck | undefined, after: KnownCheck | undefined): void {
    if (before?.check.consul?.alias) this.#bySource.delete(sourceKey(before.check), before.id);
    if (after?.check.consul?.alias) this.#bySource.add(sourceKey(after.check), after.id);
  }

  thatMayCopy(check: Check): string[] {
    if (this.#bySource.size === 0) return [];
    return [...this.#bySource.get(placeOf(check, '')), ...this.#bySource.get(check.check)];
  }
}

const sourceKey = (alias: Check) =>
  parentServiceId(alias) === undefined ? (copiedName(alias) ?? '') : placeOf(alias, '');
