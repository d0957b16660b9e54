import type { AlertKind } from './alert.js';
import { checkPath, type Check, type Status } from './check.js';

export const EVENT_TYPES = [
  'pending',
  'cancelled',
  'confirmed',
  'removed',
  'muted',
  'unmuted',
  'acknowledged',
  'unacknowledged',
  'resolved',
  'escalated',
  'delivered',
  'failed',
  'dead',
  'retried',
  'silenced',
  'unsilenced',
  'configured',
] as const;

/** One line of history. It never holds a secret or a configuration value. */
export interface HistoryEvent {
  at: number;
  type: (typeof EVENT_TYPES)[number];
  /** The check's path, a configuration key, or a silence's id. */
  subject: string;
  alertId?: string;
  status?: Status;
  detail?: string;
  /** The rest describes a delivery attempt. */
  deliveryId?: string;
  notifier?: string;
  kind?: AlertKind | 'acknowledgement';
  attempts?: number;
  /** From the confirmed change to this attempt's end. */
  latencyMs?: number;
}

export type EventDetails = Omit<HistoryEvent, 'at' | 'type' | 'subject' | 'alertId'>;

/** Collects the history of one decision. It is stored in the same commit. */
export interface EventSink {
  readonly now: number;
  /** Unset where no history is kept, as in a replay. */
  readonly events: HistoryEvent[] | undefined;
}

export function addEvent(
  sink: EventSink,
  { id, check }: { id: string; check: Check },
  type: HistoryEvent['type'],
  details?: EventDetails,
): void {
  sink.events?.push(Object.assign({ at: sink.now, type, subject: checkPath(check), alertId: id }, details));
}
