/** Writes the result of a send into its lane. */
import { formatDuration, MINUTE, SECOND } from '../lib/duration.js';
import type { Channel, Outcome } from '../model/channel.js';
import { addEvent } from '../model/history.js';
import type { JobRef, Lane, Notice } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';
import { describeDelivery, giveUp, RETRY_FOR } from './dead-letters.js';
import type { DecisionContext } from './decision.js';
import { shareWithFallbacks } from './hand-over.js';
import { believesInFailure, forgetFailure, isClosing, isFailure, laneTo } from './lanes.js';
import { noteReopened } from './provider-news.js';
import { notePage } from './pages.js';
import { destinationOf, remember, successorOf } from './recipients.js';

const LONGEST_BACKOFF = 5 * MINUTE;
const TRIES_AT_FORMER_ADDRESS = 5;
const JITTER = 0.2;
/** Retries that fall within one tick share a job. */
const RETRY_TICK_MS = 50;

type RetryPolicy = Pick<Channel, 'maxRetry' | 'retryBaseMs' | 'guarded'>;
type Failed = Extract<Outcome, { ok: false }>;

export interface SendResult {
  outcome: Outcome;
  endedAt: number;
  /** How many alerts the message held. */
  alerts: number;
  /** The incident was made to page again first. */
  reopened?: boolean;
  policy: RetryPolicy;
  /** The digest of the settings that it was sent with. */
  settings?: string;
  /** For a member of a group: names the digest, or the incident, that told of it. */
  groupPage?: string;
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

/** Whether `max-retry` would have run out in this time. */
export function outlastsRetries(ms: number | undefined, policy: RetryPolicy): boolean {
  if (ms === undefined || policy.maxRetry === undefined) return false;
  for (let attempts = 1; attempts <= policy.maxRetry && ms >= 0; attempts++)
    ms -= Math.max(SECOND, backoffMs(attempts, policy, 0));
  return ms >= 0;
}

export function laterJob(runId: string, time: number): JobRef {
  const at = Math.ceil(time / RETRY_TICK_MS) * RETRY_TICK_MS;
  return { id: `${runId}-${at.toString(36)}`, at };
}

/** A send that failed may have delivered some of its alerts first. */
function outcomeFor(id: string, outcome: Outcome): Outcome {
  const arrival = outcome.ok ? undefined : outcome.arrived?.[id];
  if (!arrival) return outcome;
  return { ok: true, answer: 'sent', memos: arrival.memo === undefined ? undefined : { [id]: arrival.memo } };
}

export function recordResult(
  record: CheckRecord,
  lane: Lane,
  result: SendResult,
  context: DecisionContext,
): void {
  const notice = lane.owed[0];
  if (!notice) return;
  const { endedAt } = result;
  const outcome = outcomeFor(record.id, result.outcome);
  const attempts = (lane.retry?.attempts ?? 0) + 1;
  const delivery = Object.assign(describeDelivery(record, lane, notice), {
    attempts,
    latencyMs: endedAt - notice.at,
  });
  lane.job = undefined;
  if (outcome.ok) {
    if (result.reopened) lane.acknowledged = undefined;
    if (isFailure(notice)) noteReopened(record, lane.notifier);
    notePage(record, lane, notice, result.groupPage, context);
    recordSuccess(lane, notice, outcome.memos?.[record.id]);
    addEvent(
      context,
      record,
      'delivered',
      Object.assign(delivery, { detail: outcome.warnings?.join('; ') || undefined }),
    );
    return;
  }

  const { error } = outcome;
  // Where it is known which alerts have arrived, nothing of the others has.
  const progress = outcome.arrived ? undefined : (outcome.progress ?? lane.retry?.progress);
  const { since = endedAt, mostAlerts } = lane.retry ?? {};
  const throttled = (lane.retry?.throttled ?? 0) + Number(outcome.throttled === true) || undefined;
  lane.retry = { attempts, throttled, since, error, progress, mostAlerts };
  if (outcome.uncertain || progress !== undefined) markUnsure(lane);
  const next = afterFailure(record, lane, { ...result, outcome }, lane.retry, context);
  if (next) addEvent(context, record, 'failed', { ...delivery, detail: `${error}; ${next}` });
}

/** Says what happens next, unless that is a dead letter, which has an event of its own. */
function afterFailure(
  record: CheckRecord,
  lane: Lane,
  { outcome, endedAt, alerts, policy, settings, runId, jitter }: SendResult & { outcome: Failed },
  retry: NonNullable<Lane['retry']>,
  context: DecisionContext,
): string | undefined {
  const { since, error, progress, throttled = 0 } = retry;
  const attempts = retry.attempts - throttled;
  // The destination's pace decides when the next try goes, so there is no backing off to do.
  if (outcome.throttled && !outcome.permanent && endedAt - since < RETRY_FOR) {
    if (outlastsRetries(outcome.outageMs, policy)) shareWithFallbacks(record, lane, context);
    lane.job = laterJob(runId, endedAt + Math.min(outcome.retryAfterMs || SECOND, RETRY_FOR));
    return 'it waits its turn for the quota';
  }
  // The provider may object to the message's size or to one alert in it, and only smaller ones can tell.
  const refusesAll = outcome.denied || outcome.misaddressed || outcome.exhausted;
  if (outcome.permanent && alerts > 1 && !refusesAll && progress === undefined) {
    lane.retry = { ...retry, attempts: retry.attempts - 1, mostAlerts: Math.ceil(alerts / 2) };
    return 'trying again in smaller messages';
  }
  const isExhausted =
    policy.maxRetry === undefined || outcome.throttled
      ? endedAt - since >= RETRY_FOR
      : attempts > policy.maxRetry;
  const isFinal = outcome.permanent || isExhausted;
  if (isClosingAtFormerAddress(lane, context) && (isFinal || attempts >= TRIES_AT_FORMER_ADDRESS)) {
    const isPassedOn = attempts <= TRIES_AT_FORMER_ADDRESS && closeAtSuccessor(record, lane, context);
    if (lane.told === undefined || (isPassedOn && outcome.permanent)) {
      lane.owed = [];
      lane.retry = undefined;
      forgetFailure(lane);
      return 'given up, since this address has left the configuration';
    }
  }
  if (isFinal) {
    const exhausted = outcome.exhausted || !outcome.permanent || undefined;
    giveUp(record, lane, { error, settings, exhausted }, context);
    return undefined;
  }
  const delay = Math.max(Math.min(outcome.retryAfterMs ?? 0, RETRY_FOR), backoffMs(attempts, policy, jitter));
  lane.job = laterJob(runId, endedAt + delay);
  return `next try in ${formatDuration(delay)}`;
}

function isClosingAtFormerAddress(lane: Lane, { config }: DecisionContext): boolean {
  return !destinationOf(lane, config) && lane.owed.every(isClosing);
}

/** A key that is refused may have been replaced on the same service, where the new one can close the incident. */
function closeAtSuccessor(record: CheckRecord, lane: Lane, context: DecisionContext): boolean {
  const successor = lane.incident && lane.told && successorOf(lane, context.config);
  if (!successor) return false;
  const there = laneTo(record, remember(successor, lane.profile, context), context.config);
  // A lane that has an incident of its own keeps its key, and so closes this one only if that is the same.
  if (believesInFailure(there) || there.owed.length > 0) return there.opened?.key === lane.opened?.key;
  Object.assign(there, { unsure: true, opened: lane.opened, memo: lane.memo });
  return true;
}

/** The first notice may have arrived, though nobody saw it do so. */
export function markUnsure(lane: Lane): void {
  const [notice] = lane.owed;
  if (notice && isFailure(notice)) lane.unsure = true;
  if (notice?.kind === 'acknowledgement') lane.acknowledged = lane.incident;
}

function recordSuccess(lane: Lane, notice: Notice, memo: string | undefined): void {
  lane.owed.shift();
  lane.retry = undefined;
  lane.memo = memo ?? lane.memo;
  if (notice.kind === 'acknowledgement') {
    lane.acknowledged = lane.incident;
    return;
  }
  // The recipient has heard something newer than any dead letter.
  lane.dead = undefined;
  if (isClosing(notice)) return forgetFailure(lane);
  lane.told = notice.status;
  lane.heard = notice.change;
  lane.unsure = undefined;
}
