/** Reads the keys as the manual describes them. */
import { placeIn, type Keys, type Match, type Status, type Subject } from '../history.js';

type Fields = Record<string, unknown>;

interface WrittenProfile {
  NotifList?: string[];
  VarOverrides?: Record<string, Fields>;
  Escalate?: { After: number; NotifList: string[] }[];
  Fallback?: string[];
  Interval?: number;
  AckTimeout?: number;
  Group?: { By: string[] };
}

interface ServiceRule {
  minHealthy?: number;
  distinctTags?: boolean;
  ignoredTags?: string[];
}

type Route = { match: Match; profile: string; continue?: boolean; during?: string };

export interface FlapNotice {
  changes: number;
  overMs: number;
}

function flapNoticeOf(written: unknown): FlapNotice | undefined {
  if (typeof written === 'string') return { changes: 3, overMs: parseInt(written) * 1000 };
  return written ? { changes: written === true ? 5 : Number(written), overMs: 0 } : undefined;
}

export interface Target {
  notifier: string;
  place: string;
  profile: string;
}

export interface Profile {
  name: string;
  targets: Target[];
  steps: (Target & { afterMs: number })[];
  /** It has steps, though their notifiers may be off. */
  escalates: boolean;
  fallbacks: Target[];
  intervalMs: number;
  ackTimeoutMs: number;
  groupBy?: string[];
}

const MINUTE = 60_000;
/** The window `office`, in minutes of the day. */
export const OFFICE = { from: 9 * 60 + 5, to: 9 * 60 + 20 };

/** A renamed notifier has a 2 after its name. */
export const familyOf = (notifier: string) => (notifier.endsWith('2') ? notifier.slice(0, -1) : notifier);
export const isIncidentPlace = (place: string) => /^(pd|og)-/.test(place);

export function matches(match: Match, subject: Subject, status: Status): boolean {
  for (const field in match) {
    const condition = match[field];
    const wanted = typeof condition === 'string' ? condition : condition.exact;
    const value = field === 'status' ? status : subject[field as keyof Subject];
    const holds = field === 'tag' ? subject.tags.includes(wanted) : value === wanted;
    if (holds !== (typeof condition === 'string')) return false;
  }
  return true;
}

export class Settings {
  readonly thresholdMs: number;
  readonly notifiers = new Map<string, Fields>([['log', { enabled: true }]]);
  readonly profiles = new Map<string, Profile>();
  /** The places that an enabled notifier leads to. */
  readonly places = new Set<string>();
  /** Such as `nodes/n1`. */
  readonly blacklist: ReadonlySet<string>;
  readonly mayGroup: boolean;
  readonly mayRouteRecoveries: boolean;
  readonly webRule: ServiceRule | undefined;
  readonly flapNotice: FlapNotice | undefined;
  readonly #everyone: Profile;
  readonly #byFamily = new Map<string, Fields>();

  constructor(readonly keys: Keys) {
    this.thresholdMs = Number(keys['checks/change-threshold'] ?? 60) * 1000;
    this.webRule = keys['services/web'] as ServiceRule | undefined;
    this.flapNotice = flapNoticeOf(keys['checks/flap-notice']);
    const under = (prefix: string) =>
      Object.entries(keys).flatMap(([key, value]) =>
        key.startsWith(prefix) ? [[key.slice(prefix.length), value as Fields] as const] : [],
      );
    for (const [name, settings] of under('notifiers/')) this.notifiers.set(name, settings);
    for (const [name, settings] of this.notifiers) this.#byFamily.set(familyOf(name), settings);
    this.blacklist = new Set(under('checks/blacklist/').map(([entry]) => entry));
    this.mayRouteRecoveries =
      this.blacklist.has('status/passing') ||
      ((keys.routes ?? []) as Route[]).some(({ match }) => match.status === 'passing');
    this.#everyone = this.#profile('', {});
    for (const [name, written] of under('notif-profiles/')) {
      const profile = this.#profile(name, written);
      if (profile.targets.length > 0) this.profiles.set(name, profile);
    }
    const all = [this.#everyone, ...this.profiles.values()];
    for (const { place } of all.flatMap(targetsIn)) this.places.add(place);
    this.mayGroup = 'delivery/storm' in keys || all.some(({ groupBy }) => groupBy);
  }

  /** The notifier under this name, or under the one that it was given later. */
  notifier(name: string): Fields | undefined {
    return this.#byFamily.get(familyOf(name));
  }

  isOverridden(notifier: string): boolean {
    return Object.values(this.keys).some((value) => (value as WrittenProfile).VarOverrides?.[notifier]);
  }

  named(profile: string): Profile | undefined {
    return profile === '' ? this.#everyone : this.profiles.get(profile);
  }

  choose(subject: Subject, status: Status, isOfficeOpen: boolean): Profile[] {
    const usual = this.profiles.get('default') ?? this.#everyone;
    const chosen: Profile[] = [];
    const isOpen = isOfficeOpen && 'windows/office' in this.keys;
    for (const route of (this.keys.routes ?? []) as Route[]) {
      if (!matches(route.match, subject, status) || (route.during && !isOpen)) continue;
      chosen.push(this.profiles.get(route.profile) ?? usual);
      if (!route.continue) return chosen;
    }
    const selected = this.keys[`notif-selection/services/${subject.service}`];
    return [...chosen, this.profiles.get(selected as string) ?? usual];
  }

  /** Who gets a recovery as a message, if a rule that names the status `passing` decides that. */
  chooseForRecovery(subject: Subject, isOfficeOpen: boolean): Target[] | undefined {
    if (this.blacklist.has('status/passing')) return [];
    const isOpen = isOfficeOpen && 'windows/office' in this.keys;
    const route = ((this.keys.routes ?? []) as Route[]).find(
      ({ match, during }) => matches(match, subject, 'passing') && (!during || isOpen),
    );
    if (route?.match.status !== 'passing' || !this.profiles.has(route.profile)) return undefined;
    return this.choose(subject, 'passing', isOfficeOpen).flatMap(({ targets }) => targets);
  }

  #profile(name: string, written: WrittenProfile): Profile {
    const targets = (names: Iterable<string>) =>
      [...names].flatMap((notifier) => {
        const own = this.notifiers.get(notifier);
        const place = own?.enabled && placeIn({ ...own, ...written.VarOverrides?.[notifier] });
        return place ? [{ notifier, place: String(place), profile: name }] : [];
      });
    return {
      name,
      targets: targets(written.NotifList ?? this.notifiers.keys()),
      steps: (written.Escalate ?? []).flatMap(({ After, NotifList }) =>
        targets(NotifList).map((target) => ({ ...target, afterMs: After * MINUTE })),
      ),
      escalates: written.Escalate !== undefined,
      fallbacks: targets(written.Fallback ?? []),
      intervalMs: (written.Interval ?? 0) * MINUTE,
      ackTimeoutMs: (written.AckTimeout ?? 0) * MINUTE,
      groupBy: written.Group?.By,
    };
  }
}

export const targetsIn = ({ targets, steps, fallbacks }: Profile): Target[] => [
  ...targets,
  ...steps,
  ...fallbacks,
];
