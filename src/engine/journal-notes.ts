/** Works out the journal's entries from what each step of a decision did to a record. */
import type { DecisionContext } from '../ledger/decision.js';
import type { Check } from '../model/check.js';
import {
  gistOf,
  isVolatile,
  seenState,
  traitsOf,
  type FormerTraits,
  type JournalEntry,
  type SeenState,
} from '../model/journal.js';
import type { Acknowledgement } from '../model/ledger.js';
import { sameData, type CheckRecord } from '../model/record.js';
import type { Origin } from '../model/report.js';

/** As much of a draft as must be remembered while a step changes it. */
export interface Glance {
  state: SeenState;
  check: Check;
  origin: Origin;
  isOpen: boolean;
  snapshots: CheckRecord['snapshots'];
  acknowledgement: Acknowledgement | undefined;
}

export function glanceAt(record: CheckRecord | undefined): Glance | undefined {
  if (!record) return undefined;
  const { check, origin, episode, snapshots } = record;
  const { acknowledgement } = episode ?? {};
  return {
    state: seenState(record),
    check,
    origin,
    isOpen: episode !== undefined,
    snapshots,
    acknowledgement,
  };
}

function replacedTraits(before: Glance, { check, origin }: CheckRecord): FormerTraits | undefined {
  // A replay derives these checks afresh, and their labels change with each member.
  if ((before.check === check && before.origin === origin) || origin === 'derived') return undefined;
  let was: Record<string, unknown> | undefined;
  for (const name in before.check) {
    const value = before.check[name as keyof Check];
    if (!isVolatile(name) && !sameData(value, check[name as keyof Check])) (was ??= {})[name] = value ?? null;
  }
  for (const name in check) {
    const isNew = !(name in before.check) && check[name as keyof Check] !== undefined;
    if (isNew && !isVolatile(name)) (was ??= {})[name] = null;
  }
  if (before.origin !== origin) (was ??= {}).origin = before.origin;
  const [former, latest] = [gistOf(before.check), gistOf(check)];
  if (former.holdMs !== latest.holdMs) (was ??= {}).holdMs = former.holdMs ?? null;
  if (former.output !== latest.output) (was ??= {}).output = former.output ?? null;
  return was;
}

function changeOf(
  before: Glance | undefined,
  record: CheckRecord,
  step: Step,
  at: number,
): JournalEntry | undefined {
  const from = before?.state ?? 'none';
  const to = seenState(record);
  if (!before || from === 'none') {
    const announced = record.episode?.announced ? true : undefined;
    return to === 'none' ? undefined : { at, kind: 'change', from, to, announced };
  }
  if (to === 'none') {
    const was = traitsOf(before);
    return step === 'decision' && from === 'absent'
      ? { at, kind: 'left', was }
      : { at, kind: 'change', from, to, was };
  }
  if (from === 'critical' && to === 'absent' && before.snapshots && !record.vacancy)
    return { at, kind: 'change', from, to, unlisted: true };
  const was = replacedTraits(before, record);
  return was || from !== to ? { at, kind: 'change', from, to, was } : undefined;
}

/** An `input` comes from a source or a person, and is given to a replay. A `decision` is made again there. */
type Step = 'input' | 'decision';

export function noteStep(
  before: Glance | undefined,
  record: CheckRecord,
  step: Step,
  { journal, outcomesOnly, now: at }: DecisionContext,
): void {
  if (!journal) return;
  const { id, episode, confirmed } = record;
  const change = !outcomesOnly && changeOf(before, record, step, at);
  if (change) journal.push({ id, entry: change });
  if (confirmed && (before?.isOpen ?? false) !== (episode !== undefined)) {
    const { status, since } = confirmed;
    journal.push({
      id,
      entry: episode ? { at, kind: 'opened', status, since } : { at, kind: 'closed', since },
    });
  }
  if (step === 'decision' || !episode || !episode.acknowledgement === !before?.acknowledgement) return;
  const { acknowledgement } = episode;
  const entry: JournalEntry = acknowledgement
    ? { at, kind: 'acknowledged', author: acknowledgement.author }
    : { at, kind: 'unacknowledged' };
  journal.push({ id, entry });
}
