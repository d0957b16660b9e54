/** Gives inputs to the simulation under one configuration, and collects who is told of what. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Config } from '../config/config.js';
import type { Edit } from '../engine/edit.js';
import { absence, observation } from '../engine/intake.js';
import { acknowledge, endAcknowledgement } from '../ledger/actions.js';
import { forgetCheck } from '../ledger/forget.js';
import type { JournalNote } from '../model/journal.js';
import { isSeenFailing } from '../model/record.js';
import type { Origin } from '../model/report.js';
import { Simulation } from '../simulation/index.js';
import { observeUnlisted } from '../tracking/observe.js';
import { OutcomeWriter, type Outcome } from './outcome.js';
import type { Past } from './past.js';
import { isFromSource, type Input } from './timeline.js';

/** Between two looks at whether anybody still waits for the result. */
const TURNS_PER_LOOK = 20_000;

export interface Setting {
  config: Config;
  defaultDatacenter: string;
  wallOffset: number;
  until: number;
}

const ACTIONS: Record<Exclude<Input['does'], 'report' | 'take over' | 'vanish'>, Edit['change']> = {
  unlist: (record, context) => record && observeUnlisted(record, context),
  forget: (record, context) => record && forgetCheck(record, context),
  acknowledge: (record, context) => record && acknowledge(record, {}, context),
  unacknowledge: (record) => record?.episode && endAcknowledgement(record.episode),
};

class Player {
  readonly simulation: Simulation;
  readonly writer = new OutcomeWriter();
  /** Acknowledgements that came before this configuration's alert. The person is taken to be as quick about that. */
  readonly #early = new Map<string, number>();

  constructor({ config, defaultDatacenter }: Setting, start: number) {
    const onJournal = (notes: readonly JournalNote[]) => notes.forEach((note) => this.#learn(note));
    this.simulation = new Simulation({ config, start, defaultDatacenter, onJournal });
  }

  /** They share one moment. */
  give(inputs: readonly Input[]): void {
    const only = inputs.length === 1 && inputs[0];
    if (only) return this.simulation.apply([this.#editFor(only)]);
    const reports = new Map<Origin, Edit[]>();
    const actions: Edit[] = [];
    for (const input of inputs) {
      const isReport = isFromSource(input.does);
      const edits = isReport ? (reports.get(input.origin) ?? []) : actions;
      if (isReport) reports.set(input.origin, edits);
      edits.push(this.#editFor(input));
    }
    for (const edits of reports.values()) this.simulation.apply(edits);
    if (actions.length > 0) this.simulation.apply(actions);
  }

  #editFor({ id, does, origin, check, reactionMs }: Input): Edit {
    if (isFromSource(does)) {
      if (this.#early.size > 0 && check.status === 'passing') this.#early.delete(id);
      if (does === 'vanish') return absence(id, { origin, checks: [] });
      // Another threshold may have kept the check here, and then the report counts as an ordinary one.
      const announced = (does === 'take over' && !this.simulation.table.get(id)) || undefined;
      return observation(id, check, { origin, announced });
    }
    const record = this.simulation.table.records.get(id);
    const isEarly = does === 'acknowledge' && record && !record.episode && isSeenFailing(record);
    if (isEarly && reactionMs !== undefined) this.#early.set(id, reactionMs);
    else this.#early.delete(id);
    return { id, change: ACTIONS[does] };
  }

  #learn({ id, entry }: JournalNote): void {
    if (entry.kind === 'opened') this.#open(id, entry.since);
    else if (entry.kind === 'closed') this.writer.ended(id, entry.since);
    else if (entry.kind === 'paged') this.writer.told(id, entry);
  }

  #open(id: string, since: number): void {
    this.writer.began(id, since, this.simulation.table.records.get(id)?.check);
    const reactionMs = this.#early.get(id);
    if (reactionMs === undefined) return;
    this.#early.delete(id);
    const change: Edit['change'] = (record, context) =>
      record?.episode?.failingSince === since ? ACTIONS.acknowledge?.(record, context) : undefined;
    this.simulation.applyAfter(reactionMs, [{ id, change }]);
  }
}

export async function play(
  past: Pick<Past, 'timeline' | 'start' | 'silences'>,
  setting: Setting,
): Promise<Outcome> {
  const player = new Player(setting, past.start);
  const { simulation } = player;
  simulation.stepWallClock(setting.wallOffset);
  simulation.setSilences(past.silences);
  let turns = 0;
  for (const { at, inputs } of past.timeline.turns()) {
    if (turns++ % TURNS_PER_LOOK === 0) await nextTurn();
    simulation.runUntil(at);
    player.give(inputs);
  }
  simulation.runUntil(setting.until);
  return player.writer.finish();
}
