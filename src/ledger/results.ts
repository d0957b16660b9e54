/** Writes the result of a send into its lane. */
import type { Config } from '../config/config.js';
import type { Channel, Outcome } from '../model/channel.js';
import { formatDuration, MINUTE, SECOND } from '../lib/duration.js';
import { note } from '../model/history.js';
import type { CheckRecord, JobRef, Lane, Notice } from '../model/record.js';
import { describeDelivery, giveUp, RETRY_FOR } from './dead-letters.js';
import { isClosing, isFailure, isMistaken } from './lanes.js';
import type { DecisionContext } from './decision.js';

const LONGEST_BACKOFF = 5 * MINUTE;
const TRIES_AT_ABANDONED = 5;
const JITTER = 0.2;
/** Retries that fall within one tick share a job. */
const RETRY_TICK_MS = 50;

type RetryPolicy = Pick<Channel, 'maxRetry' | 'retryBaseMs'>;

export interface Attempt {
  outcome: Outcome;
  endedAt: number;
  policy: RetryPolicy;
  /** The digest of the settings that it was made with. */
  settings?: string;
  /** Names this run of the job. */
  runId: string;
  /** From 0 to 1, and the same for the whole run, so that what failed together is retried together. */
  jitter: number;
}

function backoffMs(attempts: number, { maxRetry, retryBaseMs }: RetryPolicy, jitter: number): number {
  const base = retryBaseMs ?? (maxRetry === undefined ? SECOND : 30 * SECOND);
  const longest = Math.max(LONGEST_BACKOFF, base);
  const spread = longest > base ? longest * (1 - JITTER * jitter) : longest;
  return Math.max(base, Math.min(base * 2 ** Math.min(attempts - 1, 30) * (1 + JITTER * jitter), spread));
}

export function laterJob(runId: string, time: number): JobRef {
  const at = Math.ceil(time / RETRY_TICK_MS) * RETRY_TICK_MS;
  return { id: `${runId}-${at.toString(36)}`, at };
}

/** All that is left is a recovery, for a mistaken address that may never have heard of the failure. */
function isAbandoned(lane: Lane, config: Config): boolean {
  return isMistaken(lane, config) && lane.owed.every(isClosing);
}

export function recordAttempt(
  record: CheckRecord,
  lane: Lane,
  attempt: Attempt,
  step: DecisionContext,
): void {
  const notice = lane.owed[0];
  if (!notice) return;
  const { outcome, endedAt, policy } = attempt;
  const attempts = (lane.retry?.attempts ?? 0) + 1;
  const noteAttempt = (type: 'delivered' | 'failed', detail: string | undefined) => {
    const latencyMs = endedAt - notice.at;
    note(
      step,
      record,
      type,
      Object.assign(describeDelivery(record, lane, notice), { attempts, latencyMs, detail }),
    );
  };
  lane.job = undefined;
  if (outcome.ok) {
    recordSuccess(lane, notice, outcome.memos?.[record.id]);
    noteAttempt('delivered', outcome.warnings?.join('; ') || undefined);
    return;
  }

  const { error, progress = lane.retry?.progress } = outcome;
  const since = lane.retry?.since ?? endedAt;
  lane.retry = { attempts, since, error, progress };
  if (outcome.uncertain || progress !== undefined) doubt(lane);
  const exhausted = policy.maxRetry === undefined ? endedAt - since >= RETRY_FOR : attempts > policy.maxRetry;
  if (isAbandoned(lane, step.config) && (outcome.permanent || attempts >= TRIES_AT_ABANDONED)) {
    noteAttempt('failed', `${error}; given up, since this address never answered and has left its profile`);
    lane.owed = [];
    lane.retry = lane.unsure = undefined;
    return;
  }
  if (outcome.permanent || exhausted) {
    giveUp(record, lane, { error, deniedSettings: outcome.denied ? attempt.settings : undefined }, step);
    return;
  }
  const asked = Math.min(outcome.retryAfterMs ?? 0, RETRY_FOR);
  const delay = Math.max(asked, backoffMs(attempts, policy, attempt.jitter));
  lane.job = laterJob(attempt.runId, endedAt + delay);
  noteAttempt('failed', `${error}; next try in ${formatDuration(delay)}`);
}

/** The first notice may have arrived, though nobody saw it do so. */
export function doubt(lane: Lane): void {
  if (lane.owed[0] && isFailure(lane.owed[0])) lane.unsure = true;
}

function recordSuccess(lane: Lane, notice: Notice, memo: string | undefined): void {
  lane.owed.shift();
  lane.retry = undefined;
  if (notice.kind === 'acknowledgement') return;
  const closed = isClosing(notice);
  lane.told = closed ? undefined : notice.status;
  lane.memo = closed ? undefined : (memo ?? lane.memo);
  // The destination has heard something newer than any dead letter.
  lane.unsure = lane.dead = undefined;
}
