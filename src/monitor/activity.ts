import type { HistoryEvent } from '../model/history.js';
import type { Logger, LogLevel } from '../lib/logger.js';

const LEVELS: Partial<Record<HistoryEvent['type'], LogLevel>> = { failed: 'warn', dead: 'error' };

/** One line for each step of an alert. */
export function logEvents(log: Logger, events: readonly HistoryEvent[]): void {
  for (const { type, subject, alertId: alert, status, detail, notifier, kind } of events) {
    const what = notifier === undefined ? (status ? ` ${status}` : '') : ` ${kind} to ${notifier}`;
    // A delivery has a detail only when something went wrong on the way, such as a template.
    const level = LEVELS[type] ?? (type === 'delivered' && detail ? 'warn' : 'info');
    log[level]({ event: type, alert }, `${type}${what}: ${subject}${detail ? ` (${detail})` : ''}`);
  }
}
