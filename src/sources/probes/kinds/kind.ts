import type { Result } from '../result.js';
import type { Secrets } from '../secrets.js';

export interface ProbeRun {
  /** Aborts at the timeout, or when the probe is stopped. Whatever the attempt opened must then be closed. */
  signal: AbortSignal;
  secrets: Secrets;
}

/** One probe of a kind that is run at an interval. */
export interface Checker {
  /** Opens the output of an attempt that threw or timed out, such as `TCP connect db:5432`. */
  subject: string;
  /** Time past the timeout for a checker that keeps the timeout itself, and reports what it had by then. */
  graceMs?: number;
  check(run: ProbeRun): Promise<Result>;
  /** Frees what is kept between attempts. */
  close?(): void;
}

/** More than the output shows, so that a JSON verdict can be read whole and no secret is cut in two. */
export const CAPTURE_BYTES = 64 * 1024;

/** Stops reading once past `limit`. */
export async function readStart(stream: AsyncIterable<Buffer>, limit: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > limit) break;
  }
  return Buffer.concat(chunks);
}
