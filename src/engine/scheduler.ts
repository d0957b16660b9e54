import type { Config } from '../config/config.js';
import { hurry } from '../ledger/actions.js';
import { Multimap } from '../lib/multimap.js';
import type { CheckRecord, Lane } from '../model/record.js';
import { logFailure } from '../lib/repeat.js';
import type { Logger } from '../lib/logger.js';
import type { Policy } from '../routing/policy.js';
import type { Edit } from './edit.js';
import type { Engine } from './engine.js';
import { nextTimetableChange, timetableState, type LivePolicy } from './live-policy.js';

const isMuted = (record: CheckRecord) =>
  record.episode?.muted !== undefined || record.lanes?.some(({ owed }) => owed[0]?.held) === true;

function changedKeys({ values: before }: Config, { values: after }: Config): string[] {
  return [...new Set([...before.keys(), ...after.keys()])].filter(
    (key) => before.get(key) !== after.get(key),
  );
}

/**
 * Brings records up to date when something other than their own input calls for it: their timer, a change
 * of policy, or a check that mutes them. It works from the records alone, so a crash loses nothing, and
 * every instance does it, because only one commit of each change can succeed.
 */
export class Scheduler {
  readonly #due = new Set<string>();
  readonly #timers = new Multimap<number>();
  readonly #cancelTimer = new Map<number, () => void>();
  /** Configuration keys whose change may have mended a waiting retry. Losing them only lets the retry run its time. */
  #mendedKeys: string[] = [];
  #everything = true;
  #reviewed: { policy: Policy; timetable: string } | undefined;
  #timetableAt: number | undefined;
  #running: Promise<void> | undefined;
  #started = false;
  readonly #engine: Engine;
  readonly #log: Logger;

  constructor(engine: Engine, livePolicy: LivePolicy, log: Logger) {
    this.#engine = engine;
    this.#log = log;
    const { table } = engine;
    table.onChange((before, after) => {
      const { nodeRelations, inhibitions } = livePolicy.built;
      for (const id of nodeRelations.update(before, after)) if (table.active.has(id)) this.#due.add(id);
      if (inhibitions.update(before, after)) this.#everything = true;
    });
    table.onRecord((before, after) => {
      if (before?.wakeAt !== after?.wakeAt) this.#moveTimer(before, after);
      // The instance that wrote it may not yet have known that the mute had lifted.
      if (after && isMuted(after)) this.#due.add(after.id);
      if (this.#due.size > 0 || this.#everything) this.#run();
    });
  }

  get idle(): boolean {
    return this.#running === undefined;
  }

  /** Looks for a change of policy, and takes up again what an outage cut short. */
  wake(): void {
    this.#started = true;
    const { policy, clock } = this.#engine;
    const now = clock.now();
    const timetableDue = this.#timetableAt !== undefined && this.#timetableAt <= now;
    if (policy !== this.#reviewed?.policy || timetableDue) this.#notePolicy(policy, now);
    this.#run();
  }

  async stop(): Promise<void> {
    this.#started = false;
    await this.#running;
    for (const cancel of this.#cancelTimer.values()) cancel();
  }

  #notePolicy(policy: Policy, now: number): void {
    const previous = this.#reviewed;
    const timetable = timetableState(policy, now);
    if (policy !== previous?.policy || timetable !== previous.timetable) this.#everything = true;
    if (previous && previous.policy.config !== policy.config) {
      this.#mendedKeys = this.#mendedKeys.concat(changedKeys(previous.policy.config, policy.config));
    }
    this.#reviewed = { policy, timetable };
    const earlier = this.#timetableAt;
    this.#timetableAt = nextTimetableChange(policy, now);
    this.#disarm(earlier);
    this.#arm(this.#timetableAt);
  }

  #moveTimer(before: CheckRecord | undefined, after: CheckRecord | undefined): void {
    if (before?.wakeAt !== undefined) this.#timers.delete(before.wakeAt, before.id);
    if (after?.wakeAt !== undefined) this.#timers.add(after.wakeAt, after.id);
    this.#disarm(before?.wakeAt);
    this.#arm(after?.wakeAt);
  }

  #arm(time: number | undefined): void {
    if (time === undefined || this.#cancelTimer.has(time) || (this.#reviewed && !this.#started)) return;
    const cancel = this.#engine.clock.at(time, () => {
      this.#cancelTimer.delete(time);
      for (const id of this.#timers.get(time)) this.#due.add(id);
      if (this.#started) this.wake();
    });
    this.#cancelTimer.set(time, cancel);
  }

  #disarm(time: number | undefined): void {
    if (time === undefined || this.#timers.has(time) || time === this.#timetableAt) return;
    this.#cancelTimer.get(time)?.();
    this.#cancelTimer.delete(time);
  }

  #run(): void {
    if (this.#running || !this.#started || !(this.#due.size > 0 || this.#everything)) return;
    // A microtask later, so that the rest of the commit at hand is in the table.
    this.#running = Promise.resolve()
      .then(() => this.#review())
      .then(
        () => {
          this.#running = undefined;
          this.#run();
        },
        (error: unknown) => {
          this.#running = undefined;
          this.#everything = true;
          logFailure(this.#log, 'reviewing checks', error);
        },
      );
  }

  async #review(): Promise<void> {
    const ids = new Set(this.#everything ? this.#engine.table.active.keys() : this.#due);
    const change = this.#mendedKeys.length > 0 ? hurryAfter(this.#mendedKeys) : undefined;
    this.#due.clear();
    this.#everything = false;
    this.#mendedKeys = [];
    await this.#engine.apply(
      [...ids].map((id) => ({ id, change })),
      { syncFirst: true },
    );
  }
}

function hurryAfter(keys: readonly string[]): Edit['change'] {
  const scopes = new Set(keys.flatMap((key) => [key, key.slice(0, key.lastIndexOf('/'))]));
  const isMended = ({ notifier, profile }: Lane) =>
    [`notifiers/${notifier}`, `notifiers/custom/${notifier}`, `notif-profiles/${profile}`].some((key) =>
      scopes.has(key),
    );
  return (record, { now }) => {
    for (const lane of record?.lanes ?? []) if (isMended(lane)) hurry(lane, now);
  };
}
