import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, RedisUnavailableError } from './errors.js';
import type { Logger } from './logger.js';
import type { Stoppable } from './stoppable.js';

/** Logs a failure of background work. The store reports its own outages, once each. */
export function logFailure(log: Logger, what: string, error: unknown): void {
  if (!(error instanceof RedisUnavailableError)) log.error({}, `${what} failed: ${messageOf(error)}`);
}

/** Ends early, and without an error, on `signal`. */
export function pause(ms: number, signal: AbortSignal): Promise<void> {
  return sleep(ms, undefined, { signal }).catch(() => undefined);
}

/** Runs `work` again and again, `pauseMs` of real time apart, whether or not it fails. */
export function repeat(what: string, pauseMs: number, log: Logger, work: () => Promise<unknown>): Stoppable {
  let stopped = false;
  let running: Promise<unknown> = Promise.resolve();
  const timer = setTimeout(() => {
    running = work()
      .catch((error: unknown) => logFailure(log, what, error))
      .finally(() => stopped || timer.refresh());
  }, pauseMs);
  return {
    async stop() {
      stopped = true;
      clearTimeout(timer);
      await running;
    },
  };
}
