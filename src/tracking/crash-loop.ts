/** A check that fails most of the time, but never for a whole threshold, is in a crash loop. */
import { severity, type Status } from '../model/check.js';
import type { CheckRecord, Spell } from '../model/record.js';

const THRESHOLDS_IN_VIEW = 5;
const FAILING_SHARE = 2 / 3;
/** Beyond this many, spells are merged, so that a fast loop under a long threshold keeps its record small. */
const MOST_SPELLS = 24;

/** Adds the stretch from `from` to `to`, during which the check had `status` without holding it. */
export function withSpell(
  spells: readonly Spell[] = [],
  { from, to, status }: { from: number; to: number; status: Status },
  thresholdMs: number,
): readonly Spell[] | undefined {
  const kept = spells.filter((spell) => spell.to > to - THRESHOLDS_IN_VIEW * thresholdMs);
  if (status !== 'passing' && to > from) {
    kept.push({ from, to, failing: to - from, critical: status === 'critical' ? to - from : 0 });
  }
  if (kept.length > MOST_SPELLS) mergeClosest(kept);
  return kept.length > 0 ? kept : undefined;
}

function mergeClosest(spells: Spell[]): void {
  const pairs = spells.flatMap((first, at) => {
    const second = spells[at + 1];
    if (!second) return [];
    const [failing, critical] = [first.failing + second.failing, first.critical + second.critical];
    return { at, merged: { from: first.from, to: second.to, failing, critical } };
  });
  const length = ({ merged }: { merged: Spell }) => merged.to - merged.from;
  const { at, merged } = pairs.reduce((best, pair) => (length(pair) < length(best) ? pair : best));
  spells.splice(at, 2, merged);
}

/**
 * When the present failure makes a crash loop, if that is before it has held. For an alert that is open as a
 * warning, only critical time counts.
 */
export function crashLoop(
  { spells, check, confirmed, heldSince }: CheckRecord,
  thresholdMs: number,
): { at: number; status: Status; since: number } | undefined {
  const known = confirmed?.status ?? 'passing';
  if (!spells || severity(check.status) <= severity(known)) return undefined;
  const measure = known === 'passing' ? 'failing' : 'critical';
  const viewMs = THRESHOLDS_IN_VIEW * thresholdMs;
  const loopsAt = (time: number) => {
    let failed = time - heldSince;
    for (const spell of spells) {
      const inView = spell.to - Math.max(spell.from, time - viewMs);
      if (inView > 0) failed += (spell[measure] * inView) / (spell.to - spell.from);
    }
    return failed > FAILING_SHARE * viewMs;
  };

  // The failing share cannot fall while the check fails, so halving finds the first moment.
  let [early, at] = [heldSince - 1, heldSince + thresholdMs];
  if (!loopsAt(at)) return undefined;
  while (at - early > 1) {
    const middle = early + Math.ceil((at - early - 1) / 2);
    if (loopsAt(middle)) at = middle;
    else early = middle;
  }
  const seen = spells.filter((spell) => spell.to > at - viewMs && spell[measure] > 0);
  const status = seen.some(({ critical }) => critical > 0) ? 'critical' : check.status;
  return { at, status, since: seen[0]?.from ?? heldSince };
}
