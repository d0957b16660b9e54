import { Agenda } from '../engine/agenda.js';
import { decide, outcomeOf } from '../engine/decide.js';
import type { Edit } from '../engine/edit.js';
import { editsOf } from '../engine/intake.js';
import { JobPlanner } from '../engine/job-planner.js';
import { LivePolicy } from '../engine/live-policy.js';
import type { DecisionContext } from '../ledger/decision.js';
import type { CheckRecord } from '../model/record.js';
import type { Report } from '../model/report.js';
import { blacklistEntry } from '../routing/mutes.js';
import type { Policy } from '../routing/policy.js';
import { Groups } from '../sources/aggregate/groups.js';
import { CheckTable } from '../state/check-table.js';
import type { World } from './world.js';

const ignore = () => undefined;
const isUpToDate = () => Promise.resolve();

/** The engine, the scheduler and the aggregator of one life of the daemon. Each commit succeeds at once. */
export class VirtualEngine {
  /** Nothing here is refused for want of room, so nothing is weighed. */
  readonly table = new CheckTable(() => 0);
  readonly #world: World;
  readonly #policies: LivePolicy;
  readonly #agenda: Agenda;
  readonly #planner: JobPlanner;
  readonly #settings;
  /** Every commit uses this one, which few put anything in. */
  readonly #toKeep: DecisionContext['keptSettings'] = new Map();
  #aggregator: Groups | undefined;

  constructor(world: World, records: readonly CheckRecord[]) {
    const clock = world.time;
    this.#world = world;
    this.#settings = new Live(() => world.config);
    this.#policies = new LivePolicy(this.#settings, new Live(() => world.silences), this.table, clock);
    this.#planner = new JobPlanner(world.newId);
    this.#agenda = new Agenda(this.table, this.#policies, clock, ignore);
    for (const record of records) {
      this.#planner.learnWindows(record, clock.now());
      this.table.put(record.id, record);
    }
    if (records.some(({ origin }) => origin === 'derived')) this.#aggregate();
    this.noticeConfig();
  }

  get policy(): Policy {
    return this.#policies.current;
  }

  noticeConfig(): void {
    const { nodes, services } = this.#world.config.aggregation;
    if (nodes || services.size > 0) this.#aggregate();
    this.#aggregator?.markAll();
    this.noticePolicy();
  }

  noticePolicy(): void {
    this.#agenda.lookAtPolicy();
  }

  report(report: Report): void {
    this.apply(editsOf(this.table, report));
  }

  apply(edits: readonly Edit[]): void {
    if (edits.length === 0) return;
    const { time, defaultDatacenter, newId, keptSettings, options } = this.#world;
    const { policy } = this;
    const now = time.now();
    if (this.#toKeep.size > 0) this.#toKeep.clear();
    const context: DecisionContext = {
      now,
      policy,
      config: policy.config,
      defaultDatacenter,
      events: options.onEvents && [],
      journal: options.onJournal && [],
      outcomesOnly: true,
      keptSettings: this.#toKeep,
      newId,
      jobFor: this.#planner.plan(now),
    };
    const changed = decide(this.table, edits, context);
    if (changed.length === 0) return;
    if (this.#toKeep.size > 0) for (const [key, settings] of this.#toKeep) keptSettings.set(key, settings);
    for (const one of changed) {
      // With one writer, a version need only differ from the one before it.
      one.draft.version = one.stored?.version === 'a' ? 'b' : 'a';
      this.table.put(one.draft.id, outcomeOf(one));
    }
    if (context.events) options.onEvents?.(context.events);
    if (context.journal?.length) options.onJournal?.(context.journal);
  }

  /** Does one round of what needs no input, and says whether there was any. */
  work(): boolean {
    if (this.#agenda.hasWork) this.apply(this.#agenda.take());
    else if (this.#aggregator?.hasWork) this.report({ origin: 'derived', ...this.#aggregator.take() });
    else return false;
    return true;
  }

  #aggregate(): void {
    if (this.#aggregator) return;
    const world = this.#world;
    const aggregator = (this.#aggregator = new Groups(
      { checks: this.table, settings: this.#settings, clock: world.time },
      (check) => blacklistEntry(check, world.config) !== undefined,
      ignore,
    ));
    this.table.onChange((before, after) => aggregator.note(before, after));
  }
}

/** A source of settings or silences that is never behind, and leaves it to the simulation to announce changes. */
class Live<Value> {
  readonly #read: () => Value;
  readonly refresh = isUpToDate;

  constructor(read: () => Value) {
    this.#read = read;
  }

  get current(): Value {
    return this.#read();
  }

  onChange(): () => void {
    return ignore;
  }
}
