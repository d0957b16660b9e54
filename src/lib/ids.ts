import { randomBytes } from 'node:crypto';

const PROCESS = randomBytes(6).toString('hex');
let counter = 0;

/** Unique across instances and restarts, url-safe, and cheap enough to make one for each delivery. */
export function uniqueId(): string {
  return `${PROCESS}-${(counter++).toString(36)}`;
}
