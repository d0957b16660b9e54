import type { InhibitRule } from '../config/config.js';
import type { Check } from '../model/check.js';
import { fieldReader } from '../model/matcher.js';
import { Multimap } from '../lib/multimap.js';
import { isConfirmedFailing, withStatus } from '../model/record.js';
import type { CheckView, KnownCheck } from '../model/report.js';

interface IndexedRule extends InhibitRule {
  keyOf(check: Check): string;
  sources: Multimap<string>;
}

/** The check with its confirmed status, if that is a failure. Only those inhibit. */
function confirmedFailure(known: KnownCheck | undefined): Check | undefined {
  return known?.confirmed && isConfirmedFailing(known)
    ? withStatus(known.check, known.confirmed.status)
    : undefined;
}

/** The failing sources of each inhibition rule, by the values of the fields that must agree. */
export class Inhibitions {
  readonly #rules: IndexedRule[];
  readonly #checks: CheckView;

  constructor(rules: readonly InhibitRule[], checks: CheckView) {
    this.#checks = checks;
    this.#rules = rules.map((rule) => {
      const readers = rule.equal.map(fieldReader);
      const keyOf = (check: Check) => JSON.stringify(readers.map((read) => read(check)));
      return { ...rule, keyOf, sources: new Multimap() };
    });
  }

  /** Takes in a change, and says whether it may have changed what is inhibited. */
  update(before: KnownCheck | undefined, after: KnownCheck | undefined): boolean {
    let changed = false;
    for (const rule of this.#rules) {
      const [was, is] = [before, after].map((known) => {
        const check = confirmedFailure(known);
        return check && rule.source.test(check) ? rule.keyOf(check) : undefined;
      });
      if (was === is) continue;
      if (before && was !== undefined) rule.sources.delete(was, before.id);
      if (after && is !== undefined) rule.sources.add(is, after.id);
      changed = true;
    }
    return changed;
  }

  isSource(check: Check): boolean {
    return this.#rules.some((rule) => rule.source.test(check));
  }

  isTarget(check: Check): boolean {
    return this.#rules.some((rule) => rule.target.test(check));
  }

  /** Each failing source whose rule covers the target, with its confirmed status. */
  *over(target: Check): Iterable<{ rule: InhibitRule; source: KnownCheck }> {
    for (const rule of this.#rules) {
      if (!rule.target.test(target)) continue;
      for (const id of rule.sources.get(rule.keyOf(target))) {
        const known = this.#checks.get(id);
        const check = confirmedFailure(known);
        if (known && check) yield { rule, source: { id, origin: known.origin, check } };
      }
    }
  }

  inhibits(source: Check, target: Check): boolean {
    return this.#rules.some(
      (rule) =>
        rule.source.test(source) && rule.target.test(target) && rule.keyOf(source) === rule.keyOf(target),
    );
  }
}
