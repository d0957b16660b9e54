import { logFailure, pause } from './repeat.js';
import type { Logger } from './logger.js';

const RETRY_MS = 1000;

/** Work that is done one pass at a time, again if it was asked for meanwhile, and again after a failure. */
export class Chore {
  #wanted = false;
  #working?: Promise<void>;
  readonly #stopping = new AbortController();
  readonly #what: string;
  readonly #work: () => Promise<void> | void;
  readonly #log: Logger;
  readonly #gatherMs;

  constructor(
    /** Names the work in the log, as in "storing the results of probes". */
    what: string,
    log: Logger,
    work: () => Promise<void> | void,
    /** Requests within this time share one pass. */
    gatherMs = 0,
  ) {
    this.#what = what;
    this.#work = work;
    this.#log = log;
    this.#gatherMs = gatherMs;
  }

  readonly request = (): void => {
    this.#wanted = true;
    this.#working ??= this.#passes();
  };

  /** Resolves once the pass in hand has ended. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#working;
  }

  async #passes(): Promise<void> {
    const { signal } = this.#stopping;
    let waitMs = this.#gatherMs;
    while (this.#wanted) {
      await pause(waitMs, signal);
      if (signal.aborted) return;
      this.#wanted = false;
      waitMs = this.#gatherMs;
      try {
        await this.#work();
      } catch (error) {
        logFailure(this.#log, this.#what, error);
        this.#wanted = true;
        waitMs = RETRY_MS;
      }
    }
    this.#working = undefined;
  }
}
