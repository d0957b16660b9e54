import type { Result } from '../result.js';
import type { Secrets } from '../secrets.js';

export interface RunContext {
  /** Aborts at the timeout, or when the probe is stopped. Whatever the run opened must then be closed. */
  signal: AbortSignal;
  secrets: Secrets;
  /** Set by a checker that has moved on from its own subject, as after a redirect. */
  subject?: string;
  timeoutMs: number;
  /** Since the run began. */
  elapsedMs(): number;
}

/** One probe of a kind that is run at an interval. */
export interface Checker {
  /** Follows the verdict of a run that threw or timed out, such as `TCP connect db:5432`. */
  subject: string;
  /** Time past the timeout for a checker that keeps the timeout itself, and reports what it had by then. */
  graceMs?: number;
  check(run: RunContext): Promise<Result>;
  /** Frees what is kept between runs. */
  close?(): void;
}

/** More than the output shows, so that a JSON verdict can be read whole and no secret is cut in two. */
export const CAPTURE_BYTES = 64 * 1024;
