import type { HttpReply } from '../contract.js';
import { SendError } from './errors.js';

/**
 * The answer to a send, provided that the reply holds the provider's own sign of success. A 200 without it
 * comes from something in between, such as a proxy's log-in page, and is worth another try.
 */
export function receipt(reply: HttpReply, accepted: unknown, answer = reply.summary): string {
  if (accepted) return answer;
  throw new SendError(`the reply does not confirm delivery: ${reply.summary}`, { uncertain: true });
}

/** For a provider whose sign of success is a 202 or a 204. */
export function statusReceipt(reply: HttpReply): string {
  return receipt(reply, reply.status !== 200 || reply.text === '');
}
