/**
 * The engine runs the ledger's pure decisions whenever input, a timer or a change of configuration calls for
 * them, and commits what they change to Redis.
 */
import type { Clock } from '../lib/clock.js';
import { MINUTE } from '../lib/duration.js';
import type { HistoryEvent } from '../model/history.js';
import { repeat } from '../lib/repeat.js';
import type { Logger } from '../lib/logger.js';
import type { Stoppable } from '../lib/stoppable.js';
import { hasEnded } from '../model/silence.js';
import type { Replica } from '../state/replica.js';
import type { SilenceStore } from '../state/silences.js';
import { Engine } from './engine.js';
import { LivePolicy, type ConfigSource } from './live-policy.js';
import { Scheduler } from './scheduler.js';
import { upgradeRecords } from './upgrade.js';

/** How far this instance may be behind the others when it has no input of its own. */
const POLL_MS = 500;
/** An instance with `--role worker` gets no input at all, so polling is how it learns that a send is owed. */
const WORKER_POLL_MS = 100;

export interface RunningEngine extends Stoppable {
  engine: Engine;
  /** Takes in whatever has changed in Redis, now. */
  refresh(): Promise<void>;
  /** Deletes silences that have ended, and kept settings that no record needs. It also runs each minute. */
  tidy(): Promise<void>;
  /** Tells of each record whose standing may have changed though the record has not. No id stands for all. */
  onReconsider(listener: (id?: string) => void): void;
  readonly idle: boolean;
}

interface Parts {
  replica: Replica;
  config: ConfigSource;
  silences: SilenceStore;
  clock: Clock;
  defaultDatacenter: string;
  log: Logger;
  isWorker: boolean;
  onEvents: (events: readonly HistoryEvent[]) => void;
}

/** Loads every record, and keeps them moving until stopped. */
export async function startEngine({
  replica,
  config,
  silences,
  clock,
  defaultDatacenter,
  log,
  isWorker,
  onEvents,
}: Parts): Promise<RunningEngine> {
  const livePolicy = new LivePolicy(config, silences, replica.table, clock);
  const engine = new Engine(replica, livePolicy, clock, defaultDatacenter, onEvents);
  const scheduler = new Scheduler(engine, livePolicy, log);
  const refresh = async () => {
    await engine.sync();
    scheduler.wake();
  };
  await upgradeRecords(replica, config.current, defaultDatacenter)
    .then(refresh)
    .catch(async (error: unknown) => {
      await scheduler.stop();
      throw error;
    });

  const unsubscribe = config.onChange(() => scheduler.wake());
  const polling = repeat('reading changes', isWorker ? WORKER_POLL_MS : POLL_MS, log, refresh);
  const tidy = async () => {
    for (const silence of silences.current)
      if (hasEnded(silence, clock.now())) await silences.delete(silence.id);
    await replica.forgetUnusedSettings();
  };
  const tidying = repeat('tidying', MINUTE, log, tidy);
  return {
    engine,
    refresh,
    tidy,
    onReconsider: (listener) => scheduler.onReconsider(listener),
    get idle() {
      return engine.idle && scheduler.idle;
    },
    async stop() {
      unsubscribe();
      await Promise.all([polling.stop(), tidying.stop()]);
      await scheduler.stop();
    },
  };
}
