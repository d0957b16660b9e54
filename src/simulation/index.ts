/**
 * The simulation runs the daemon's own decisions on a virtual clock, synchronously, with no Redis and no
 * network. The caller supplies the input and plays the providers. It changes nothing outside itself, so it can
 * run inside a live daemon, and the same input always gives the same sends.
 */
import type { Config } from '../config/config.js';
import type { Edit } from '../engine/edit.js';
import { acknowledge, unacknowledge, type Acknowledger } from '../ledger/actions.js';
import { retryDeadLetter } from '../ledger/dead-letters.js';
import { keptSettingsKey, recipientsIn } from '../ledger/recipients.js';
import type { CheckRecord } from '../model/record.js';
import type { Report } from '../model/report.js';
import type { Silence } from '../model/silence.js';
import type { CheckTable } from '../state/check-table.js';
import { withTheirGroups } from '../state/group-members.js';
import { VirtualDelivery } from './virtual-delivery.js';
import { VirtualEngine } from './virtual-engine.js';
import { VirtualTime } from './virtual-time.js';
import type { SimulationOptions, World } from './world.js';

export type { Answer, Send, SimulationOptions } from './world.js';

/** Far more rounds than any moment needs. Past it, the decisions are going round in a circle. */
const MOST_ROUNDS = 10_000;

/** Each input takes effect at the present moment, and so does all that follows from it without a wait. */
export class Simulation {
  readonly #world: World;
  #engine: VirtualEngine;
  #delivery: VirtualDelivery;

  constructor(options: SimulationOptions) {
    let ids = 0;
    this.#world = {
      options,
      time: new VirtualTime(options.start),
      config: options.config,
      silences: [],
      defaultDatacenter: options.defaultDatacenter,
      keptSettings: new Map(),
      activeJobs: new Set(),
      // V8 caches the decimal form of a number, which would keep each id alive.
      newId: () => (ids++).toString(36),
    };
    this.#engine = new VirtualEngine(this.#world, []);
    this.#delivery = new VirtualDelivery(this.#world, this.#engine);
  }

  /** The steady time, which steps of the wall clock leave alone. */
  get now(): number {
    return this.#world.time.now();
  }

  /** A restart replaces it. */
  get table(): CheckTable {
    return this.#engine.table;
  }

  /** Lets time pass, with every timer firing when it is due. A time in the past only fires what is overdue. */
  runUntil(time: number): void {
    while (this.#world.time.fireNext(time)) this.#settle();
  }

  /** Lets time pass as for a frozen process, so that the next input comes before the overdue timers. */
  stall(ms: number): void {
    this.#world.time.skip(ms);
  }

  /** Reports are taken in the order given, so `order` and `fence` are not needed. */
  report(report: Report): void {
    this.#engine.report(report);
    this.#settle();
  }

  configure(config: Config): void {
    this.#world.config = config;
    this.#forgetUnusedSettings();
    this.#engine.noticeConfig();
    this.#settle();
  }

  /** Replaces all silences. Each starts and ends by its own times, so they can be given in advance. */
  setSilences(silences: readonly Silence[]): void {
    this.#world.silences = silences;
    this.#engine.noticePolicy();
    this.#settle();
  }

  acknowledge(id: string, by: Acknowledger = {}): void {
    this.#answer(id, (record, context) => record && acknowledge(record, by, context));
  }

  unacknowledge(id: string): void {
    this.#answer(id, (record, context) => record && unacknowledge(record, undefined, context));
  }

  retryDeadLetters(): void {
    const change: Edit['change'] = (record, context) => {
      for (const lane of record?.lanes ?? []) if (record) retryDeadLetter(record, lane, context);
    };
    this.apply(Array.from(this.table.active.keys(), (id) => ({ id, change })));
  }

  /** For any other edit that the daemon gives to its engine. */
  apply(edits: readonly Edit[]): void {
    this.#engine.apply(edits);
    this.#settle();
  }

  /** Unlike the other methods, it may be called from a callback of the options. */
  applyAfter(ms: number, edits: readonly Edit[]): void {
    this.#world.time.after(ms, () => this.#engine.apply(edits));
  }

  stepWallClock(ms: number): void {
    this.#world.time.stepWallClock(ms);
    this.#engine.noticePolicy();
    this.#settle();
  }

  /** A crash: only what was stored survives, and the jobs that were under way are resumed. */
  restart({ downMs = 0, defaultDatacenter = this.#world.defaultDatacenter } = {}): void {
    const world = this.#world;
    const stored = JSON.parse(JSON.stringify([...this.table.records.values()])) as CheckRecord[];
    this.#forgetUnusedSettings();
    world.time.dropTimers();
    world.time.skip(downMs);
    world.defaultDatacenter = defaultDatacenter;
    this.#engine = new VirtualEngine(world, stored);
    this.#delivery = new VirtualDelivery(world, this.#engine);
    this.#settle();
  }

  /** An answer to an open alert goes for its groups too. */
  #answer(id: string, change: Edit['change']): void {
    const record = this.table.records.get(id);
    if (record?.episode) this.apply(withTheirGroups(this.table, [record]).map(({ id }) => ({ id, change })));
  }

  #settle(): void {
    const { time } = this.#world;
    // A send takes a trip to Redis, so overdue timers come before it.
    const work = () => this.#engine.work() || time.fireNext(-Infinity) || this.#delivery.work();
    for (let rounds = 0; work(); rounds++) {
      if (rounds === MOST_ROUNDS) throw new Error('the simulated decisions do not come to rest');
    }
  }

  /** The daemon does this each minute. Here it happens just before the settings can be missed. */
  #forgetUnusedSettings(): void {
    const { keptSettings } = this.#world;
    const unused = new Set(keptSettings.keys());
    for (const record of unused.size > 0 ? this.table.active.values() : []) {
      for (const recipient of recipientsIn(record)) unused.delete(keptSettingsKey(recipient) ?? '');
    }
    for (const key of unused) keptSettings.delete(key);
  }
}
