/** Turns a source's report into edits, for just the checks that it changes. */
import { takeOver } from '../ledger/take-over.js';
import { LIMITS } from '../lib/limits.js';
import { alertId, type Check } from '../model/check.js';
import type { CheckRecord } from '../model/record.js';
import type { Fence, Report } from '../model/report.js';
import type { CheckTable } from '../state/check-table.js';
import type { Store } from '../redis/store.js';
import { firstSeen, observe, observeAbsence, observeUnlisted, sameObservation } from '../tracking/observe.js';
import { inSendersOrder } from '../tracking/sender-order.js';
import type { Admission, Observation } from './admission.js';
import type { Turn } from './arrivals.js';
import type { Edit } from './edit.js';
import type { Engine } from './engine.js';
import { isOvertaken, takeTurn } from './push-order.js';

/** Up to this size a report is queued whole, which keeps small reports in their order of arrival. */
const SMALL_REPORT = 50;

interface Storing {
  engine: Engine;
  store: Store;
  admission: Admission | undefined;
  turn: Turn;
  onCommit: (() => void) | undefined;
}

export function submit(
  engine: Engine,
  store: Store,
  report: Report,
  admission?: Admission,
): Promise<boolean> {
  const turn = engine.arrivals.turnOf(report, engine.clock.now());
  return engine.arrivals.afterBeginnings(report, (onCommit) =>
    storeReport(report, { engine, store, admission, turn, onCommit }),
  );
}

async function storeReport(
  report: Report,
  { engine, store, admission, turn, onCommit }: Storing,
): Promise<boolean> {
  const fences: Fence[] | undefined = report.order ? await takeTurn(store, report.order) : [];
  if (!fences) return false;
  if (report.fence) fences.push(report.fence);

  const { table } = engine;
  const gone = (report.gone ?? []).map((identity) => absence(alertId(identity), report, turn));
  const commit = (changed: Observation[], absences: Edit[], syncFirst: boolean) => {
    const apply = (admitted: Observation[]) => {
      const edits = admitted.map(({ id, check }) => observation(id, check, report, turn)).concat(absences);
      return turn.during(edits, () => engine.apply(edits, { fences, syncFirst, onCommit }));
    };
    return admission ? admission.admit(changed, report, apply) : apply(changed);
  };
  const isSmall = !report.complete && report.checks.length + gone.length <= SMALL_REPORT;
  const whole = () => report.checks.map((check) => ({ id: alertId(check), check }));
  // Near a limit it matters whether a check is known, and another instance may just have stored it.
  if (isSmall && engine.unloaded === 0 && (admission?.hasRoomFor(report.checks) ?? true))
    return commit(whole(), gone, true);
  const unknown = engine.unloaded > 0 ? report.checks.filter((check) => !table.find(check)).map(alertId) : [];
  await engine.load(unknown.concat(gone.map(({ id }) => id)));
  if (isSmall) return commit(whole(), gone, false);
  const { changed, absences } = differences(table, report, turn);
  return commit(changed, absences.concat(gone.filter(({ id }) => table.get(id))), false);
}

/** The edits of a report that needs no turn, no room and no records from Redis. */
export function editsOf(table: CheckTable, report: Report): Edit[] {
  const { changed, absences } = differences(table, report);
  const edits = changed.map(({ id, check }) => observation(id, check, report));
  for (const edit of absences) edits.push(edit);
  for (const identity of report.gone ?? []) edits.push(absence(alertId(identity), report));
  return edits;
}

function differences(
  table: CheckTable,
  report: Report,
  turn?: Turn,
): { changed: Observation[]; absences: Edit[] } {
  const snapshot = report.complete?.snapshot ?? report.partOf;
  const changed: Observation[] = [];
  const absences: Edit[] = [];
  const edited = new Set<string>();
  const listed = new Set<CheckRecord>();
  for (const check of report.checks) {
    const record = table.find(check);
    const id = record?.id ?? alertId(check);
    if (record && report.complete) listed.add(record);
    const unchanged =
      record &&
      !record.absent &&
      record.origin === report.origin &&
      sameObservation(record.check, check) &&
      (snapshot === undefined || record.snapshots?.includes(snapshot)) &&
      !edited.has(id) &&
      !turn?.isContradicted(id, check);
    if (unchanged) continue;
    edited.add(id);
    changed.push({ id, check });
  }
  if (!report.complete || listed.size === table.records.size) return { changed, absences };
  for (const record of table.all()) {
    if (listed.has(record) || !isCovered(record, report) || report.spares?.(record.check)) continue;
    absences.push(absence(record.id, report, turn));
  }
  return { changed, absences };
}

function isCovered(record: CheckRecord, { origin, complete }: Report): boolean {
  if (record.absent || record.origin !== origin || record.check.datacenter !== complete?.datacenter)
    return false;
  return complete.snapshot === undefined || record.snapshots?.includes(complete.snapshot) === true;
}

/** A report is judged as of its arrival, however long it takes to store. */
function isOutdated(
  record: CheckRecord,
  order: Report['order'],
  now: number,
  turn: Turn | undefined,
): boolean {
  return turn?.isOverruled(record.id) === true || isOvertaken(record, order, turn?.arrivedAt ?? now);
}

export function observation(
  id: string,
  check: Check,
  { origin, order, complete, partOf, announced }: Omit<Report, 'checks'>,
  turn?: Turn,
): Edit {
  const snapshot = complete?.snapshot ?? partOf;
  return {
    id,
    check,
    isInput: true,
    change(stored, step) {
      if (stored && isOutdated(stored, order, step.now, turn)) return undefined;
      const isNew = !stored || stored.removed === true;
      if (announced && !isNew) return undefined;
      turn?.noteTaken(id);
      const record = isNew ? firstSeen({ id, origin, check }, stored, step) : stored;
      const statusChanged = record.absent === true || record.check.status !== check.status;
      if (order && (isNew || statusChanged || !sameObservation(record.check, check))) {
        record.order = { index: order.index, at: step.now };
      }
      // A filtered listing that held it under its old status has nothing more to say about it.
      const snapshots = statusChanged ? [] : (record.snapshots ?? []);
      const joins = snapshot !== undefined && !snapshots.includes(snapshot);
      record.snapshots = joins
        ? [...snapshots, snapshot].slice(-LIMITS.snapshots)
        : snapshots.length > 0
          ? snapshots
          : undefined;
      record.origin = origin;
      observe(record, isNew ? check : inSendersOrder(record, check, step.now), step);
      if (announced) takeOver(record, step);
      return record;
    },
  };
}

function mayListOnlyFailures({ complete, checks }: Report): boolean {
  return complete?.snapshot !== undefined && checks.every(({ status }) => status !== 'passing');
}

export function absence(id: string, report: Report, turn?: Turn): Edit {
  const { origin, order, complete } = report;
  return {
    id,
    isInput: true,
    change(record, step) {
      if (!record || record.absent || record.origin !== origin || isOutdated(record, order, step.now, turn))
        return;
      if (report.isStillGone?.(record) === false) return;
      const stillIn =
        complete?.snapshot === undefined
          ? []
          : record.snapshots?.filter((name) => name !== complete.snapshot);
      record.snapshots = stillIn?.length ? stillIn : undefined;
      if (record.snapshots) return;
      if (complete) turn?.noteTaken(id);
      if (order) record.order = { index: order.index, at: step.now };
      if (record.check.status !== 'passing' && mayListOnlyFailures(report)) observeUnlisted(record, step);
      else observeAbsence(record, step);
    },
  };
}
