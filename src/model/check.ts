import { hash } from 'node:crypto';
import type { ConsulFacts } from './consul.js';
import type { SenderFacts } from './sender.js';

export const STATUSES = ['passing', 'warning', 'critical'] as const;
export type Status = (typeof STATUSES)[number];

/** `serviceId` is empty for a check of the node itself. */
export interface CheckIdentity {
  datacenter: string;
  node: string;
  serviceId: string;
  checkId: string;
}

/** One observation of a health check. */
export interface Check extends CheckIdentity {
  service: string;
  check: string;
  status: Status;
  output: string;
  notes: string;
  tags: readonly string[];
  labels: Readonly<Record<string, string>>;
  annotations?: Readonly<Record<string, string>>;
  /** The labels that identify the check and are in none of its names, which messages must therefore show. */
  tellingLabels?: readonly string[];
  sender?: SenderFacts;
  consul?: ConsulFacts;
  /** The name that its datacenter used to be tracked under, which matchers still accept. */
  datacenterAlias?: string;
  /** It was removed because its sender fell silent, as its output says. */
  expired?: true;
  /** Of a failing service-level or node-level check: all that a mute must cover to hide it. */
  causes?: readonly Cause[];
  /** Of a service-level check: when its last instance left. The label `emptySince` shows it. */
  emptyAt?: number;
}

/** A failing member. With none, it stands for instances with these tags that are missing or too many to list. */
export interface Cause {
  tags: readonly string[];
  member?: { id: string } & Pick<Check, 'node' | 'serviceId' | 'checkId' | 'check' | 'status' | 'labels'>;
}

export const NODE_HEALTH_CHECK = 'serfHealth';
/** The node of a probe that names none. It is not a host name, because any instance may run the probe. */
export const PROBES_NODE = 'probes';

export const ALERT_ID = /^[0-9a-f]{20}$/;

/** Url-safe and stable. Stored state is keyed by it, so the formula is part of the format. */
export function alertId({ datacenter, node, serviceId, checkId }: CheckIdentity): string {
  // Lengths keep the parts apart, whatever characters they hold.
  const lengths = `${datacenter.length},${node.length},${serviceId.length},`;
  return hash('sha256', lengths + datacenter + node + serviceId + checkId, 'hex').slice(0, 20);
}

const OTHER_WORDS: Record<Status, string> = {
  passing: 'ok pass passed up true healthy success resolved',
  warning: 'warn unknown degraded',
  critical: 'crit fail failed failing failure down error false unhealthy firing',
};
const STATUS_WORDS = new Map(
  STATUSES.flatMap((status) =>
    [status, ...OTHER_WORDS[status].split(' ')].map((word) => [word, status] as const),
  ),
);

/** The one reader of statuses. */
export function parseStatus(text: unknown): Status | undefined {
  if (text === 'passing' || text === 'warning' || text === 'critical') return text;
  if (typeof text !== 'string' && typeof text !== 'boolean') return undefined;
  return STATUS_WORDS.get(String(text).trim().toLowerCase());
}

/** Why `parseStatus` refuses a number. */
export function statusFault(value: unknown): string | undefined {
  const isNumber = typeof value === 'number' || (typeof value === 'string' && /^\s*-?\d+\s*$/.test(value));
  return isNumber
    ? 'a number is ambiguous, since 0 is success as an exit code and failure as a metric'
    : undefined;
}

/** What to say of a field whose value is no status. */
export function notAStatus(field: string, value: unknown): string {
  return [`${field} must be passing, warning or critical`, statusFault(value)].filter(Boolean).join(': ');
}

export function severity(status: Status): number {
  return status === 'passing' ? 0 : status === 'warning' ? 1 : 2;
}

export function worstStatus(statuses: Iterable<Status>): Status {
  let worst: Status = 'passing';
  for (const status of statuses) if (severity(status) > severity(worst)) worst = status;
  return worst;
}

/** The check as configuration keys spell it. Never split one: the parts may hold slashes. */
export function checkPath({ node, serviceId, checkId }: CheckIdentity): string {
  return `${node}/${serviceId || '_'}/${checkId}`;
}

export function isMaintenance({ checkId }: CheckIdentity): boolean {
  return checkId === '_node_maintenance' || checkId.startsWith('_service_maintenance:');
}

/** Empty for a check of the node itself. */
export function serviceOf({ service, serviceId }: Pick<Check, 'service' | 'serviceId'>): string {
  return service || serviceId;
}
