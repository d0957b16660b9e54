import type { Notifier } from './contract.js';
import { log } from './log.js';
import { custom } from './custom.js';
import { email } from './email.js';
import { pagerduty } from './pagerduty.js';
import { slack } from './slack.js';
import { stdout } from './stdout.js';
import { webhook } from './webhook.js';

/** The built-in notifiers, by type. */
export const NOTIFIERS: ReadonlyMap<string, Notifier> = new Map(
  Object.entries({
    log,
    custom,
    email,
    pagerduty,
    slack,
    stdout,
    webhook,
  }),
);
