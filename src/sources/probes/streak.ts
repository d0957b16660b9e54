/** Failures and successes in a row, by Consul's rules. */
import type { Status } from '../../model/check.js';
import type { Probe } from './definition.js';

/** The counters stop at their thresholds, so a steady probe's streak does not change. */
export interface Streak {
  /** Unset until enough results agree. */
  status?: Status;
  successes: number;
  failures: number;
}

/** A warning counts as a success, as in Consul. */
export function extendStreak(streak: Streak, seen: Status, { fields }: Probe): Streak {
  if (seen !== 'critical') {
    const needed = fields.success_before_passing || 1;
    const successes = Math.min(streak.successes + 1, needed);
    return { status: successes === needed ? seen : streak.status, successes, failures: 0 };
  }
  const needed = fields.failures_before_critical || 1;
  const failures = Math.min(streak.failures + 1, needed);
  let { status } = streak;
  if (failures === needed) status = 'critical';
  else if (status !== 'critical' && failures >= (fields.failures_before_warning || needed))
    status = 'warning';
  return { status, successes: 0, failures };
}

export function intervalAfter({ status, failures }: Streak, { fields, intervalMs }: Probe): number {
  const failing = fields.failing_interval ?? intervalMs;
  if (status === 'critical') return fields.broken_interval ?? failing;
  return failures > 0 || status === 'warning' ? failing : intervalMs;
}
