/** Runs edits through the ledger, on drafts. It stores nothing, so the simulation runs the very same code. */
import { advance } from '../ledger/advance.js';
import type { DecisionContext } from '../ledger/decision.js';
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
function isUnchanged(draft: CheckRecord | undefined, stored: CheckRecord | undefined): boolean {
  if (draft?.wakeAt !== stored?.wakeAt) return false;
  return draft?.lanes?.[0]?.job?.id === stored?.lanes?.[0]?.job?.id && sameData(draft, stored);
}

/** The records that the edits change, by id. `undefined` stands for one that is to be deleted. */
export function decide(
  table: CheckTable,
  edits: readonly Edit[],
  context: DecisionContext,
): Map<string, CheckRecord | undefined> {
  const drafts = new Map<string, CheckRecord>();
  for (const edit of edits) {
    const stored = table.records.get(edit.id);
    let draft = drafts.get(edit.id) ?? (stored && draftOf(stored));
    // A status that held for its threshold counts, even if the next input is here before its timer.
    if (edit.isInput && draft?.wakeAt !== undefined && draft.wakeAt <= context.now) moveOn(draft, context);
    const before = context.journal && glanceAt(draft);
    draft = edit.change?.(draft, context) ?? draft ?? newCarrier(edit.id, context);
    if (!draft) continue;
    if (draft.carries) advanceCarrier(draft, stored, context);
    else {
      if (edit.change) noteStep(before, draft, 'input', context);
      moveOn(draft, context);
    }
    drafts.set(edit.id, draft);
  }
  for (const swept of sweepUp(drafts, table.records, context)) moveOn(swept, context);
  const writes: Map<string, CheckRecord | undefined> = drafts;
  for (const [id, draft] of drafts) {
    const kept = draft.removed && !draft.lanes ? undefined : draft;
    if (isUnchanged(kept, table.records.get(id))) writes.delete(id);
    else if (!kept) writes.set(id, undefined);
  }
  return writes;
}
