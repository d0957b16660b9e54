import type { Logger } from '../lib/logger.js';
import { logFailure } from '../lib/repeat.js';
import { Agenda } from './agenda.js';
import type { Engine } from './engine.js';
import type { LivePolicy } from './live-policy.js';

/**
 * Works off the agenda through the engine. Every instance does so, because only one commit of each change
 * can succeed.
 */
export class Scheduler {
  readonly #agenda: Agenda;
  readonly #engine: Engine;
  readonly #log: Logger;
  #running: Promise<void> | undefined;
  #started = false;

  constructor(engine: Engine, livePolicy: LivePolicy, log: Logger) {
    this.#engine = engine;
    this.#log = log;
    this.#agenda = new Agenda(engine.table, livePolicy, engine.clock, () => this.#run());
  }

  get idle(): boolean {
    return this.#running === undefined;
  }

  /** Looks for a change of policy, and takes up again what an outage cut short. */
  wake(): void {
    this.#started = true;
    this.#agenda.lookAtPolicy();
    this.#run();
  }

  onReconsider(listener: (id?: string) => void): void {
    this.#agenda.onReconsider(listener);
  }

  async stop(): Promise<void> {
    this.#started = false;
    await this.#running;
    this.#agenda.stop();
  }

  #run(): void {
    if (this.#running || !this.#started || !this.#agenda.hasWork) return;
    // The pass starts a microtask later, so that the rest of the commit at hand is in the table.
    this.#running = Promise.resolve()
      .then(() => this.#engine.apply(this.#agenda.take(), { syncFirst: true }))
      .then(
        () => {
          this.#running = undefined;
          this.#run();
        },
        (error: unknown) => {
          this.#running = undefined;
          this.#agenda.lookAtEverything();
          logFailure(this.#log, 'bringing checks up to date', error);
        },
      );
  }
}
