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

/** For a provider that promises only a status: any 2xx will do, unless it is a web page or says that it failed. */
export function statusReceipt(reply: HttpReply): string {
  const { ok, success } = reply.json();
  return receipt(reply, !isWebPage(reply) && ok !== false && success !== false);
}

/** The body decides, since many servers label a bare `ok` as HTML. */
export function isWebPage({ text }: HttpReply): boolean {
  return /^\s*<(?!\?xml)|^[^{["]*<(!doctype html|html)\b/i.test(text);
}
