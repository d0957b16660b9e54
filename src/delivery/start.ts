/**
 * Delivery sends what the ledger says is owed. The outbox indexes the jobs that records name, the relay adds
 * them to BullMQ, and a worker's job run calls the channel and writes the result back.
 */
import type { Engine } from '../engine/engine.js';
import { RedisUnavailableError } from '../lib/errors.js';
import type { Options } from '../model/options.js';
import type { Logger } from '../lib/logger.js';
import type { Stoppable } from '../lib/stoppable.js';
import { Stamps } from '../responding/stamps.js';
import type { Replica } from '../state/replica.js';
import type { Store } from '../redis/store.js';
import { Gate } from './gate.js';
import { HeadStarts } from './head-starts.js';
import type { DestinationHealth } from './health.js';
import { JobRun } from './job-run.js';
import type { OwedJob } from './outbox.js';
import { Pacer } from './pacer.js';
import { Queues, type Run } from './queues.js';
import { Relay } from './relay.js';

export interface Delivery extends Stoppable {
  /** Jobs that are due and not yet done, on any instance. */
  dueJobs(): Iterable<OwedJob>;
}

interface Parts {
  engine: Engine;
  replica: Replica;
  store: Store;
  health: DestinationHealth;
  options: Options;
  log: Logger;
}

/** Queues what is owed and, unless this instance only takes input, sends it. */
export function startDelivery({ engine, replica, store, health, options, log }: Parts): Delivery {
  const gates = new Map<string, Gate>();
  const running = new Set<Promise<void>>();
  const stamps = new Stamps(engine, store);
  let stopping = false;

  async function process(run: Run): Promise<void> {
    const gate = gates.get(run.destination) ?? new Gate();
    gates.set(run.destination, gate);
    const performing = new JobRun(run, {
      engine,
      replica,
      outbox: relay.outbox,
      gate,
      pacer,
      headStarts,
      stamps,
      isStopping: () => stopping,
      onOutcome: (lane, outcome) => health.note(lane, outcome),
    }).perform();
    running.add(performing);
    try {
      await performing;
    } catch (error) {
      if (!(error instanceof RedisUnavailableError)) throw error;
    } finally {
      running.delete(performing);
    }
  }

  const queues = new Queues(store, log, options.role === 'ingest' ? undefined : process);
  const relay = new Relay(engine.table, queues, engine.clock, log);
  const pacer = new Pacer(engine, relay.outbox, store, log);
  const headStarts: HeadStarts = new HeadStarts({
    store,
    log,
    process,
    // A queue that is open has shown that it can take the job over.
    mayStart: (destination) => !stopping && options.role !== 'ingest' && queues.isOpen(destination),
    isOwed: (jobId) => relay.outbox.jobs.has(jobId),
  });
  engine.starter = headStarts;
  return {
    dueJobs: () => [...relay.due, ...pacer.due],
    async stop() {
      stopping = true;
      await pacer.stop();
      await relay.stop();
      await queues.stop();
      await Promise.allSettled(running);
    },
  };
}
