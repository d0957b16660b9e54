import type { Check, Status } from './check.js';

export const ALERT_KINDS = ['problem', 'reminder', 'recovery', 'removed'] as const;
export type AlertKind = (typeof ALERT_KINDS)[number];

/** What a destination is told about a check. A recovery or a removal has the status `passing`. */
export interface Alert extends Check {
  id: string;
  kind: AlertKind;
  /** When the status began, in RFC 3339. */
  since: string;
  /** On a dead node's alert: the services that it took down. */
  affectedServices?: readonly string[];
  /** Set when the check is announced for bouncing, not for holding a status. */
  flapping?: true;
  /** The item's `ackUrl`, for programs that are given only the alert. */
  ackUrl?: string;
}

/** The profile that chose the destination. Its overrides hold no secrets. */
export interface ProfileSummary {
  intervalMinutes: number;
  notifList: Readonly<Record<string, boolean>>;
  overrides: Readonly<Record<string, Readonly<Record<string, unknown>>>>;
}

export interface NotificationItem {
  alert: Alert;
  /** When this change was confirmed, in epoch milliseconds. The same on every retry. */
  at: number;
  /** What the notifier asked to remember while this alert is open, such as a thread. */
  memo?: string;
  profile?: ProfileSummary;
  /** For an incident notifier: the key that the incident was opened under. */
  incidentKey?: string;
  /** The failure that this destination was last told of. */
  previousStatus?: Status;
  /** On an escalation: how long the alert had gone unacknowledged, in milliseconds. */
  unacknowledgedMs?: number;
  /** When the alert's failure began, in epoch milliseconds. A recovery has it too. */
  failingSince?: number;
  /** Set while the alert is acknowledged. */
  acknowledgement?: { author?: string; comment?: string; via?: string };
  /** A signed link that acknowledges the alert, with `actions/links` on. */
  ackUrl?: string;
}

/** The group that a send speaks for. */
export interface GroupNews {
  id: string;
  /** What its members agree in, such as `service=db`, or `storm` for a group of the storm guard. */
  name: string;
  storm?: true;
  /** Every member that still fails, the first to fail first. Empty once the group is over. */
  failing: readonly Alert[];
  /** When the group's first failure began, in epoch milliseconds. */
  since: number;
  /** The destination has heard of this group before. */
  followUp?: true;
  /** What the notifier asked to remember under the group's id. */
  memo?: string;
  /** A signed link that acknowledges the group, with `actions/links` on. */
  ackUrl?: string;
}

/** One send: a single alert for an incident notifier, any number for a message notifier. */
export interface Notification {
  items: readonly NotificationItem[];
  /** The same on every retry of the same alerts. */
  idempotencyKey: string;
  defaultDatacenter: string;
  /** The dashboard's address, from `external-url`, with no trailing slash. */
  externalUrl?: string;
  /**
   * Set for a group. A message notifier's items are then the members that have news, and an incident notifier's
   * one item stands for the whole group.
   */
  group?: GroupNews;
  /** The news is that somebody has acknowledged the items. */
  acknowledges?: true;
}

/** A signed link's token follows this. */
export const LINK_PATH = '/ack/';

export function alertUrl(externalUrl: string, id: string): string {
  return `${externalUrl}/#/alerts/${id}`;
}

export function groupUrl(externalUrl: string, id: string): string {
  return `${externalUrl}/#/alerts?group=${id}`;
}
