/** Runs edits through the ledger, on drafts. It stores nothing, so the simulation runs the very same code. */
import { advance } from '../ledger/advance.js';
import type { DecisionContext, Drafted } from '../ledger/decision.js';
import { advanceCarrier, newCarrier } from '../ledger/groups/carrier.js';
import { sweepUp } from '../ledger/groups/membership.js';
import { draftOf, sameData, type CheckRecord } from '../model/record.js';
import type { CheckTable } from '../state/check-table.js';
import type { Edit } from './edit.js';
import { glanceAt, noteStep } from './journal-notes.js';

function moveOn(draft: CheckRecord, context: DecisionContext): void {
  const before = context.journal && glanceAt(draft);
  advance(draft, context);
  noteStep(before, draft, 'decision', context);
}

/** Most changes move the timer or a job, which are far quicker to compare than the whole. */
function isChanged(drafted: Drafted): boolean {
  const kept = outcomeOf(drafted);
  const { stored } = drafted;
  if (kept?.wakeAt !== stored?.wakeAt) return true;
  return kept?.lanes?.[0]?.job?.id !== stored?.lanes?.[0]?.job?.id || !sameData(kept, stored);
}

/** What a record is to be stored as. `undefined` stands for one that is to be deleted. */
export const outcomeOf = ({ draft }: Drafted) => (draft.removed && !draft.lanes ? undefined : draft);

/** The records that the edits change. */
export function decide(table: CheckTable, edits: readonly Edit[], context: DecisionContext): Drafted[] {
  const all: Drafted[] = [];
  const byId = edits.length > 1 ? new Map<string, Drafted>() : undefined;
  for (const edit of edits) {
    const stored = table.records.get(edit.id);
    const earlier = byId?.get(edit.id);
    let draft = earlier?.draft ?? (stored && draftOf(stored));
    // A status that held for its threshold counts, even if the next input is here before its timer.
    if (edit.isInput && draft?.wakeAt !== undefined && draft.wakeAt <= context.now) moveOn(draft, context);
    const before = edit.change && context.journal && glanceAt(draft);
    draft = edit.change?.(draft, context) ?? draft ?? newCarrier(edit.id, context);
    if (!draft) continue;
    if (draft.carries) advanceCarrier(draft, stored, context);
    else {
      if (edit.change) noteStep(before, draft, 'input', context);
      moveOn(draft, context);
    }
    if (earlier) earlier.draft = draft;
    else {
      const drafted = { stored, draft };
      all.push(drafted);
      byId?.set(edit.id, drafted);
    }
  }
  for (const swept of sweepUp(all, context)) moveOn(swept, context);
  return all.every(isChanged) ? all : all.filter(isChanged);
}
