import { hash, timingSafeEqual } from 'node:crypto';

/** Digests have one length, so comparing them gives away neither a secret's length nor its text. */
export function isSameSecret(given: string, secret: string): boolean {
  return timingSafeEqual(hash('sha256', given, 'buffer'), hash('sha256', secret, 'buffer'));
}
