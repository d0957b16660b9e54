import type { Config } from '../config/config.js';
import { checkPath, type Check } from '../model/check.js';

const GLOBAL_KEY = 'checks/change-threshold';

export interface Threshold {
  ms: number;
  /** Unset where no setting gave it. */
  key?: string;
}

function override(
  scope: keyof Config['thresholds'],
  values: ReadonlyMap<string, number>,
  name: string,
): Threshold | undefined {
  const ms = values.size > 0 ? values.get(name) : undefined;
  return ms === undefined ? undefined : { ms, key: `checks/${scope}/${name}/change-threshold` };
}

/** The most specific threshold that is set. */
export function thresholdFor(check: Check, { thresholds, thresholdMs }: Config): Threshold {
  if (check.sender?.holdMs !== undefined) return { ms: check.sender.holdMs };
  return (
    (thresholds.single.size > 0 ? override('single', thresholds.single, checkPath(check)) : undefined) ??
    override('check', thresholds.check, check.checkId) ??
    override('service', thresholds.service, check.serviceId || '_') ??
    override('node', thresholds.node, check.node) ?? { ms: thresholdMs, key: GLOBAL_KEY }
  );
}
