import type { AlertKind } from './alert.js';
import type { Status } from './check.js';

export const EVENT_TYPES = [
  'pending',
  'cancelled',
  'confirmed',
  'removed',
  'muted',
  'unmuted',
  'acknowledged',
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
