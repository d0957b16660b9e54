/** A history is a list of steps. It is plain data, so a failing one can be pasted into a test. */
export type Status = 'passing' | 'warning' | 'critical';

/** `unrun` is how Consul lists a check before its first run. */
export type Seen = Status | 'gone' | 'unrun';

/** How a provider answers. `hangs` takes the request and never says so, and `small` refuses several alerts at once. */
export const MOODS = ['up', 'slow', 'down', 'hangs', 'throttles', 'refuses', 'small'] as const;
/** Two are rare: `shut` answers 429 and times that as the pace would, and `spent` has used up a day's allowance. */
export type Mood = (typeof MOODS)[number] | 'shut' | 'spent';

export type Match = Record<string, string | { exact: string; invert: true }>;

/** By configuration key. `notifiers/<name>` holds all of a notifier's settings, and `null` deletes. */
export type Keys = Record<string, unknown>;

/** Checks go by `node/service/check`, and times are in seconds. */
export type Step =
  | ['set', Keys]
  | ['report', Record<string, Seen>]
  | ['wait', number]
  /** The process is frozen, and takes this report before its overdue timers. */
  | ['stall', number, Record<string, Seen>]
  | ['restart', number, home?: string]
  | ['clock', number]
  | ['silence', Match, number]
  | ['unsilence']
  | ['ack' | 'ack at provider' | 'resolve at provider' | 'unack', string]
  | ['provider', string, Mood]
  | ['retry'];

export const START = Date.parse('2026-03-02T09:00:00Z');
export const DATACENTER = 'eu';
/** Consul reports this node's checks, and a webhook those of the others. */
export const CONSUL_NODE = 'n3';
/** This node's checks are Alertmanager's alerts. */
export const ALERTMANAGER_NODE = 'am';
/** A check of this name comes from a receiver whose URL has `?expire=`, with the time below. */
export const EXPIRING = 'expiring';
export const EXPIRES_AFTER_MS = 130_000;
export const WEB_HEALTH = 'all-nodes/web/service-health';
export const NODE_HEALTH = 'tocsin-node-health';

/** What is fixed about a check. */
export interface Subject {
  path: string;
  node: string;
  service: string;
  checkId: string;
  tags: string[];
}

const subjects = new Map<string, Subject>();

export function subjectAt(path: string): Subject {
  const known = subjects.get(path);
  if (known) return known;
  const [node, service, checkId] = path.split('/');
  const tags = service === '_' ? [] : [node === 'n2' ? 'staging' : 'live'];
  const subject = { path, node, service: service === '_' ? '' : service, checkId, tags };
  subjects.set(path, subject);
  return subject;
}

/** The provider's account that some settings lead to. An edit of a URL's query stays in the same place. */
export function placeIn(settings: Readonly<Record<string, unknown>>): string {
  const key = settings['service-key'] ?? settings['api-key'];
  return String(key ?? /[\w-]+(?=\?|$)/.exec(String(settings.url ?? 'log'))?.[0]);
}

export const print = (steps: readonly Step[]) => steps.map((step) => `  ${JSON.stringify(step)}`).join(',\n');
