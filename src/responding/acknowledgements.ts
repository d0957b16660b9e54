/** Every way of acknowledging ends here: the API, a button, a link, and news from a provider. */
import type { Engine } from '../engine/engine.js';
import { acknowledge, unacknowledge, type Acknowledger } from '../ledger/actions.js';
import type { DecisionContext } from '../ledger/decision.js';
import { UserError } from '../lib/errors.js';
import { checkPath, severity, worstStatus } from '../model/check.js';
import { isGroupId } from '../model/group.js';
import type { CheckRecord } from '../model/record.js';
import { aggregatesOver } from '../routing/aggregates.js';
import { alertsOfGroupEpisode, answeredWithGroup, withTheirGroups } from '../state/group-members.js';

const LONGEST_AUTHOR = 100;
const MOST_ROUNDS = 5;

/** An alert or a group. With `since`, only the episode of it that had begun by then. */
export interface Target {
  id: string;
  since?: number;
}

const hasBegunBy = ({ episode }: CheckRecord, since = Infinity) =>
  episode !== undefined && (episode.failingSince ?? 0) <= since;

const statusOf = ({ confirmed }: CheckRecord) => confirmed?.status ?? 'passing';

/** The open alerts that a target stands for. */
export function alertsOf({ table }: Engine, { id, since }: Target): CheckRecord[] {
  if (isGroupId(id)) return alertsOfGroupEpisode(table, id, since);
  const record = table.records.get(id);
  return record && hasBegunBy(record, since) ? [record] : [];
}

/** Acknowledgement goes by the group. A storm's members may be in other destinations' storms, which are left alone. */
function answeredBy(engine: Engine, targets: readonly Target[]): CheckRecord[] {
  const singles = targets.flatMap((target) => (isGroupId(target.id) ? [] : alertsOf(engine, target)));
  const members = targets.flatMap(({ id, since }) =>
    isGroupId(id) ? answeredWithGroup(engine.table, id, since) : [],
  );
  return [...new Set([...withTheirGroups(engine.table, singles), ...members])];
}

function refuseIfSpokenFor({ table, policy }: Engine, id: string): void {
  const record = table.records.get(id);
  const [aggregate] = record ? aggregatesOver(record, policy) : [];
  if (!aggregate) return;
  throw new UserError(
    `the alert ${checkPath(aggregate.check)} speaks for that check, so acknowledge it instead`,
    409,
  );
}

/** A name that came from outside, made fit for the history and for messages. */
export function authorFrom(name: string | null | undefined): string | undefined {
  return (
    name
      ?.replace(/[\p{Cc}\s]+/gu, ' ')
      .trim()
      .slice(0, LONGEST_AUTHOR)
      .toWellFormed() || undefined
  );
}

/** A repeated answer changes nothing, so this names whoever came first. */
export function describeAcknowledged([first]: readonly CheckRecord[]): string {
  const author = first?.episode?.acknowledgement?.author;
  return author ? `Acknowledged by ${author}.` : 'Acknowledged.';
}

/** An alert that joins a group while the answer is being stored has missed it, so it gets it in another round. */
async function answer(
  engine: Engine,
  targets: readonly Target[],
  give: (record: CheckRecord, step: DecisionContext) => void,
): Promise<void> {
  let records = answeredBy(engine, targets);
  const worst = severity(worstStatus(records.map(statusOf)));
  const answered = new Set<string>();
  const hasMissedIt = (record: CheckRecord) =>
    !answered.has(record.id) && severity(statusOf(record)) <= worst;
  for (let round = 0; round < MOST_ROUNDS && records.length > 0; round++) {
    for (const { id } of records) answered.add(id);
    await engine.apply(
      records.map(({ id, episode }) => ({
        id,
        // The edit may run again after another instance's commit, which may have begun a new episode.
        change: (record, step) =>
          record && hasBegunBy(record, episode?.failingSince) ? give(record, step) : undefined,
      })),
    );
    await engine.sync();
    records = answeredBy(engine, targets).filter(hasMissedIt);
  }
}

/** Gives the open alerts of the targets, as they are afterwards. */
export async function acknowledgeAlerts(
  engine: Engine,
  targets: readonly Target[],
  by: Acknowledger,
): Promise<CheckRecord[]> {
  await engine.sync();
  for (const { id, since } of targets) if (since === undefined) refuseIfSpokenFor(engine, id);
  await answer(engine, targets, (record, step) => acknowledge(record, by, step));
  return targets.flatMap((target) => alertsOf(engine, target));
}

export async function unacknowledgeAlerts(
  engine: Engine,
  target: Target,
  author?: string,
): Promise<CheckRecord[]> {
  await engine.sync();
  const detail = author && `by ${author}`;
  await answer(engine, [target], (record, step) => unacknowledge(record, detail, step));
  return alertsOf(engine, target);
}
