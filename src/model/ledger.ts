/** The ledger's part of a stored record: who is owed what about one check. Times are epoch milliseconds. */
import type { Rate } from './channel.js';
import type { AlertKind } from './alert.js';
import type { Status } from './check.js';
import type { Membership } from './group.js';

export const FIRST_CHANGE = 1;

/** One open alert, from its confirmed failure to its recovery. */
export interface Episode {
  /** When the failure began. */
  failingSince?: number;
  /** The status of the present change. Unset until no mute keeps a status back. */
  announced?: Status;
  announcedAt?: number;
  /** Numbers the present change. It only rises, so that a lane can tell news from what it has had. */
  change?: number;
  /** Escalation counts from here. */
  startedAt?: number;
  /** In place of `startedAt` while a mute keeps the first page back: how long it had counted. */
  pausedAfterMs?: number;
  /** What each profile that has applied gave the alert. */
  plans?: readonly Plan[];
  acknowledgement?: Acknowledgement;
  /** Somebody resolved the incident at this notifier's provider, though the check still fails. */
  resolved?: { at: number; notifier: string; author?: string };
  /** The type of the mute at the last look. Its reason is not stored, since instances may word it differently. */
  muted?: string;
  /** Of an aggregate: the failures of members that it has stood for while it was not muted. */
  shown?: readonly { id: string; since?: number }[];
  /** Of an aggregate: it has been muted since it was announced, until this time or still. */
  hidden?: { until?: number };
  /** Of a node-level alert: it has gone to the owners of the dead node's services. */
  toldOwners?: true;
}

/** What one profile gave an alert. Later edits of the profile add to it, and take nothing away. */
export interface Plan {
  profile: string;
  remindedAt?: number;
  escalation?: readonly Escalation[];
  /** `to` is told of a failure that one of `covers` could not be told. */
  fallback?: { covers: readonly Recipient[]; to: readonly Recipient[] };
}

export interface Escalation {
  to: Recipient;
  afterMs: number;
  done?: true;
}

export interface Acknowledgement {
  at: number;
  author?: string;
  comment?: string;
  /** It was taken over from these groups, and so keeps the first page only from their recipients. */
  through?: readonly string[];
  /** The notifier at whose provider it was made. */
  via?: string;
}

/** A destination as the ledger remembers it, with enough to find it again after the configuration has changed. */
export interface Recipient {
  destination: string;
  notifier: string;
  /** The profile that named it. Unset where none applied. */
  profile?: string;
  /** The channel's `address`. Unset while the notifier lacked a setting. */
  address?: string;
  /** With overrides: the notifier's own address, by which it is known after a renaming. */
  base?: string;
  incident?: true;
  passive?: true;
}

/**
 * What one recipient was told of one check, and is still owed. Notices leave a lane one at a time, in
 * order. All destinations that lead to one incident at a provider share one lane.
 */
export interface Lane extends Recipient {
  /** The latest change that the lane was given to send. */
  given?: number;
  /** The latest change that arrived. */
  heard?: number;
  /** The failure that the recipient believes in. */
  told?: Status;
  /** An attempt may have arrived unconfirmed, so the recipient is owed a recovery. */
  unsure?: true;
  /** The provider holds the incident as acknowledged, or may, and so would wake nobody for it. */
  acknowledged?: true;
  /** What the provider knows the incident by, and the datacenter that keys left out when it opened. */
  opened?: {
    key: string;
    home: string;
    /** Tells a group's incidents apart, since they share their key. */
    at?: number;
  };
  memo?: string;
  /** When the lane's failure began to count towards a storm. */
  begunAt?: number;
  group?: Membership;
  owed: Notice[];
  /** The queue job that alone may send or drop the first notice. */
  job?: JobRef;
  retry?: Retry;
  dead?: DeadLetter;
}

/** One thing that a lane is to say. It becomes an item of a `Notification` when a job sends it. */
export interface Notice {
  id: string;
  /** `forget` sends nothing: it stands for a recovery that a rule keeps from this recipient. */
  kind: AlertKind | 'acknowledgement' | 'forget';
  status: Status;
  since: number;
  at: number;
  /** For a problem or a reminder: the change that it tells of. */
  change?: number;
  /** Set once a later status has overtaken this one. Until then the latest output is sent. */
  output?: string;
  flapping?: true;
  /** A mute or an acknowledgement keeps it back. */
  held?: true;
  /** A recovery that a rule sends even where no failure was told. */
  unasked?: true;
  /** For an escalation: how long the alert had gone unacknowledged. */
  afterMs?: number;
  /** For a recovery: when the failure began. */
  failingSince?: number;
  /** The destination whose settings word it, where that is not the lane's own. */
  via?: Recipient;
  /** The fallbacks of a problem that is still owed when its episode has ended. */
  fallback?: readonly Recipient[];
}

export interface Retry {
  attempts: number;
  /** How many of the attempts were refused for a quota. They do not count against the retries. */
  throttled?: number;
  since: number;
  error: string;
  progress?: string;
  /** A larger message was refused, so the notice may share one with at most this many. */
  mostAlerts?: number;
}

export interface JobRef {
  id: string;
  /** Not to be run before this time. */
  at: number;
  /** Other alerts may join it until then. */
  window?: true;
  /** The lane waits for its group's next digest. `id` is then the carrier's, and no job's. */
  group?: true;
  /** The only run that counts: one that took the job over after a crash or, if it is `id`, a head start. */
  holder?: string;
  /** The lane waits its turn for this quota, which will most likely come before `at`. */
  line?: { account: string; rateLimit?: Rate };
}

export interface DeadLetter {
  notice: Notice;
  at: number;
  error: string;
  attempts: number;
  /** The digest of the settings that it died under. Other settings may get it through. */
  settings?: string;
  /** The provider never refused it: the retries ran out. */
  exhausted?: true;
}

/** Every field, set or not. The compiler then notices one that a copy leaves out. */
export type Spelled<T> = { [Field in keyof Required<T>]: T[Field] };

export function draftOfEpisode(episode: Episode): Spelled<Episode> {
  const { failingSince, announced, announcedAt, change, startedAt, plans, acknowledgement, muted } = episode;
  const { pausedAfterMs, resolved, shown, hidden, toldOwners } = episode;
  return {
    failingSince,
    announced,
    announcedAt,
    change,
    startedAt,
    pausedAfterMs,
    plans,
    acknowledgement,
    resolved,
    muted,
    shown,
    hidden,
    toldOwners,
  };
}

export function draftOfLane(lane: Lane): Spelled<Lane> {
  return {
    destination: lane.destination,
    notifier: lane.notifier,
    profile: lane.profile,
    address: lane.address,
    base: lane.base,
    incident: lane.incident,
    passive: lane.passive,
    given: lane.given,
    heard: lane.heard,
    told: lane.told,
    unsure: lane.unsure,
    acknowledged: lane.acknowledged,
    opened: lane.opened,
    memo: lane.memo,
    begunAt: lane.begunAt,
    group: lane.group,
    owed: lane.owed.slice(),
    job: lane.job,
    retry: lane.retry,
    dead: lane.dead,
  };
}
