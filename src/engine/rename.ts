import { alertId, type Check } from '../model/check.js';
import { draftOf, type CheckRecord } from '../model/record.js';
import type { Edit } from './edit.js';
import type { Engine } from './engine.js';

/** Few enough that a record's two edits always share a commit. */
const RECORDS_PER_COMMIT = 200;

function move(oldId: string, renamed: (check: Check) => Check, newId: string): Edit[] {
  let moved: CheckRecord | undefined;
  const takeOut: Edit['change'] = (record) => {
    moved = record && { ...draftOf(record), id: newId, check: renamed(record.check) };
    if (record) Object.assign(record, { removed: true, episode: undefined, lanes: undefined });
  };
  const putIn: Edit['change'] = (existing) => {
    if (!moved) return undefined;
    // A job knows its lanes by the old id, so they need new ones.
    for (const lane of moved.lanes ?? []) if (!lane.job?.group) lane.job = undefined;
    return { ...moved, version: existing?.version ?? '' };
  };
  return [
    { id: oldId, change: takeOut, staysWithNext: true },
    { id: newId, change: putIn },
  ];
}

/** Moves a datacenter's records to another name. Lanes go along, so nothing is told again and each incident closes. */
export async function renameDatacenter(engine: Engine, from: string, to: string): Promise<void> {
  await engine.sync();
  const renamed = (check: Check) => ({ ...check, datacenter: to, datacenterAlias: from });
  const records = [...engine.table.records.values()].filter(
    ({ check, carries }) => check.datacenter === from && !carries,
  );
  for (let start = 0; start < records.length; start += RECORDS_PER_COMMIT) {
    const some = records.slice(start, start + RECORDS_PER_COMMIT);
    await engine.apply(some.flatMap(({ id, check }) => move(id, renamed, alertId(renamed(check)))));
  }
}
