import type { Notifier } from './contract.js';
import { log } from './log.js';
import { webhook } from './webhook.js';

/** The built-in notifiers, by type. */
export const NOTIFIERS: ReadonlyMap<string, Notifier> = new Map(
  Object.entries({
    log,
    webhook,
  }),
);
