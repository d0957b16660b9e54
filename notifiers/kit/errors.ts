import { isRecord } from '../../src/lib/json.js';
import type { Failure, HttpReply } from '../contract.js';

/** Quote a provider's reply whole: the channel takes secrets out of it first, and then shortens it. */
export class SendError extends Error {
  constructor(message: string, failure: Failure = {}) {
    super(message);
    Object.assign(this, { uncertain: false }, failure);
  }
}

/** Reads by shape, so that a plug-in can throw any error with these properties. */
export function failureOf(error: unknown): Failure {
  if (!isRecord(error)) return {};
  const { permanent, denied, misaddressed, exhausted, throttled, retryAfterMs, uncertain } = error;
  return {
    ...(permanent === true && { permanent }),
    ...(denied === true && { denied }),
    ...(misaddressed === true && { misaddressed }),
    ...(exhausted === true && { exhausted }),
    ...(throttled === true && { throttled }),
    ...(typeof retryAfterMs === 'number' && Number.isFinite(retryAfterMs) && { retryAfterMs }),
    ...(typeof uncertain === 'boolean' && { uncertain }),
  };
}

/** The error for a reply: 408, 429 and 5xx are retried, unless `overrides` knows better. */
export function replyError(reply: HttpReply, overrides: Failure = {}): SendError {
  const { status, summary, headers } = reply;
  const redirect = status >= 300 && status < 400;
  return new SendError(redirect ? `HTTP ${status}: redirects are not followed; set the final URL` : summary, {
    permanent: status < 500 && status !== 408 && status !== 429,
    denied: status === 401 || status === 403,
    misaddressed: redirect || status === 404 || status === 405 || status === 410,
    throttled: status === 429,
    retryAfterMs: parseRetryAfter(headers),
    // A gateway that gave up cannot say what the server behind it did.
    uncertain: status === 502 || status === 504,
    ...overrides,
  });
}

/** For a refusal that lasts hours, such as a day's allowance. Waiting it out would keep the fallback from hearing. */
export const EXHAUSTED: Failure = { permanent: true, exhausted: true, throttled: false };

export function isSuccess({ status }: HttpReply): boolean {
  return status >= 200 && status < 300;
}

/** A date is read against the server's own clock where the reply shows it, since this host's may be off. */
function parseRetryAfter({ 'retry-after': header, date }: HttpReply['headers']): number | undefined {
  const text = (Array.isArray(header) ? header[0] : header)?.trim();
  if (!text) return undefined;
  const now = Date.parse(String(date)) || Date.now();
  const ms = /^\d+(\.\d+)?$/.test(text) ? Number(text) * 1000 : Date.parse(text) - now;
  return Number.isFinite(ms) ? Math.max(0, Math.ceil(ms)) : undefined;
}
