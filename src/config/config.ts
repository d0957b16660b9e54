import type { Aggregation } from '../model/aggregation.js';
import type { ProfileSummary } from '../model/alert.js';
import type { Channel, Rate } from '../model/channel.js';
import type { GroupRule } from '../model/group.js';
import type { Matcher } from '../model/matcher.js';
import type { Pattern } from '../lib/pattern.js';
import type { TimeWindow } from '../model/window.js';

/** A notifier plus a profile's overrides. */
export interface Destination {
  /** The notifier's name, and with overrides `<name>~<hash of them>`. Stored state is keyed by it. */
  id: string;
  notifier: string;
  /** Under the settings' own names. May hold secrets. */
  overrides?: Readonly<Record<string, unknown>>;
  /** With overrides: the notifier's own address. */
  base?: string;
  channel: Channel;
}

/** Each list holds only enabled notifiers, with this profile's overrides applied. */
export interface Profile {
  name: string;
  /** Zero means no reminders. */
  intervalMs: number;
  /** Unset or zero, an acknowledgement lasts until the alert recovers or gets worse. */
  ackTimeoutMs?: number;
  destinations: readonly Destination[];
  /** In order of `afterMs`. */
  escalation: readonly { afterMs: number; destinations: readonly Destination[] }[];
  fallback: readonly Destination[];
  group?: GroupRule;
  summary: ProfileSummary;
}

export interface Route {
  name: string;
  match: Matcher;
  profile: string;
  continue: boolean;
  /** The name of a window. */
  during?: string;
}

export interface Selection {
  exact: ReadonlyMap<string, string>;
  /** In the order written. */
  patterns: readonly { pattern: Pattern; profile: string }[];
}

export interface Blacklist {
  exact: Pick<ReadonlySet<string>, 'has' | 'size'> & Iterable<string>;
  patterns: readonly Pattern[];
}

export interface InhibitRule {
  name: string;
  source: Matcher;
  target: Matcher;
  /** Matcher fields. */
  equal: readonly string[];
}

/** A bouncing check is announced once it has changed this often, over at least this long. */
export interface FlapRule {
  changes: number;
  forMs: number;
}

/** The namespace at one moment, compiled. A malformed value counts as unset. */
export interface Config {
  /** `checks/enabled` */
  checksEnabled: boolean;
  /** `checks/change-threshold` */
  thresholdMs: number;
  /** `checks/<scope>/<name>/change-threshold`: milliseconds by name. */
  thresholds: Record<'single' | 'check' | 'service' | 'node', ReadonlyMap<string, number>>;
  /** `checks/maintenance` */
  maintenance: 'mute' | 'alert';
  /** `checks/expire-passing` */
  expirePassingMs?: number;
  /** `checks/flap-notice` */
  flapNotice?: FlapRule;
  crashLoops: boolean;
  /** `single` is keyed by a check's path. */
  blacklist: Readonly<Record<'nodes' | 'services' | 'checks' | 'status' | 'single', Blacklist>>;
  selection: Readonly<Record<'services' | 'checks' | 'hosts' | 'status', Selection>>;
  routes: readonly Route[];
  windows: ReadonlyMap<string, TimeWindow>;
  inhibitRules: readonly InhibitRule[];
  /** Leaves out broken ones: the malformed, and those that name notifiers of which none is enabled. */
  profiles: ReadonlyMap<string, Profile>;
  /** Whether a route or a selection names this profile. */
  isSelected(profile: string): boolean;
  /** Every configured notifier by name, enabled or not, with no overrides. */
  notifiers: ReadonlyMap<string, Destination>;
  /** Today's settings of a notifier under overrides that a profile once had. */
  openChannel(notifier: string, overrides: Readonly<Record<string, unknown>>): Promise<Channel | undefined>;
  /** `history/retention`. Zero means that no journal is kept. */
  retentionMs: number;
  /** `delivery/batch-window` */
  batchWindowMs: number;
  /** `delivery/storm`. Unset while it is off. */
  storm?: Rate;
  /** `external-url`, with no trailing slash. */
  externalUrl?: string;
  /** `actions/links` */
  links: boolean;
  clusterName?: string;
  /** `heartbeat/url` (a secret, and maybe a reference to one) and `heartbeat/interval`. */
  heartbeat?: { url: string; intervalMs: number };
  /** `delivery/failing-after`: how long a notifier may fail before that is an alert. */
  notifierFailingAfterMs: number;
  aggregation: Aggregation;
  /** The cleaned text of every set key, for sources that read their own: `events/`, `probes/`, `verify/`. */
  values: ReadonlyMap<string, string>;
}

export function profileDestinations(profile: Profile): Destination[] {
  return [
    profile.destinations,
    ...profile.escalation.map((step) => step.destinations),
    profile.fallback,
  ].flat();
}

export function allDestinations({ notifiers, profiles }: Config): Destination[] {
  return [...notifiers.values(), ...[...profiles.values()].flatMap(profileDestinations)];
}
