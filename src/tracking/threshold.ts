import type { Config } from '../config/config.js';
import { checkPath, type Check } from '../model/check.js';
import { MINUTE } from '../lib/duration.js';

const GLOBAL_KEY = 'checks/change-threshold';

export interface Threshold {
  ms: number;
  /** Unset where no setting gave it. */
  key?: string;
}

/** The most specific threshold that is set. */
export function thresholdFor(check: Check, { thresholds }: Config): Threshold {
  if (check.sender?.holdMs !== undefined) return { ms: check.sender.holdMs };
  const hasOverrides = thresholds.size > (thresholds.has(GLOBAL_KEY) ? 1 : 0);
  const keys = hasOverrides
    ? [
        `checks/single/${checkPath(check)}/change-threshold`,
        `checks/check/${check.checkId}/change-threshold`,
        `checks/service/${check.serviceId || '_'}/change-threshold`,
        `checks/node/${check.node}/change-threshold`,
        GLOBAL_KEY,
      ]
    : [GLOBAL_KEY];
  for (const key of keys) {
    const ms = thresholds.get(key);
    if (ms !== undefined) return { ms, key };
  }
  return { ms: MINUTE };
}
