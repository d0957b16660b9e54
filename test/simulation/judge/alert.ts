/** One alert, from its confirmed failure to its end, and whom the rules say it must and may reach. */
import type { Status } from '../history.js';
import type { Aggregate } from './aggregate.js';
import type { TrackedCheck, Verdict } from './check.js';
import type { Cluster } from './cluster.js';
import { familyOf, targetsIn, type Profile, type Settings, type Target } from './settings.js';

/** A confirmed failing status. */
export interface Change extends Verdict {
  alert: Alert;
  /** Its place among all that has happened. */
  order: number;
  /** The number of the last report that its check had been in. */
  report: number;
  /** How often an acknowledgement ended under it, each of which is news again. */
  wakings: number;
}

/** Somebody must be told of a change. Any one of the places will do. */
export interface Duty {
  rule: string;
  change: Change;
  target: Target;
  places: Set<string>;
  /** Of a fallback: what it stands in for, if that may yet have tries left. */
  unless?: Target;
  order: number;
  /** Since when nothing has stood in its way. */
  clearSince?: number;
  /** A mute or an acknowledgement has held it back, so it lapses with its change. */
  wasHeld?: boolean;
  /** The alert has changed since, under profiles that do not name its places. */
  wasLeft?: boolean;
  /** Tocsin has had to give up, under this `timeout` of the notifier. An edit of that, or a retry, revives it. */
  gaveUp?: { timeout: unknown; /** The settings, if an allowance was used up. */ spentUnder?: Settings };
  /** It is owed again because its provider is back, and so only while no person has been reached. */
  isRevived?: boolean;
}

interface Plan {
  steps: Map<string, Target & { afterMs: number }>;
  covers: Set<string>;
  fallbacks: Map<string, Target>;
}

export class Alert {
  change!: Change;
  isOver = false;
  /** The status that people are to be told of. A mute keeps a new one from becoming that. */
  announced: Status | undefined;
  wasAnnounced = false;
  /** As of its last review, which follows everything that can change it. */
  isMuted = false;
  /** Of a service: when it was last muted since its announcement. */
  hiddenUntil = -Infinity;
  announcedAtOrder = 0;
  /** What was told before this does not count, since an acknowledgement ended then. */
  wokenAtOrder = 0;
  /** The latest moment from which its escalation can be counting. */
  escalatesFrom: number | undefined;
  acknowledgedAt: number | undefined;
  /** Its incident was resolved at this notifier's provider while it was acknowledged. */
  resolved: { at: number; notifier: string } | undefined;
  /** It may share the acknowledgement of a group, whose members only Tocsin knows. */
  mayBeAcknowledged = false;
  mayHaveBeenWoken = false;
  /** The profiles that applied only if one moment's changes were taken in the other order. */
  readonly doubtful = new Set<string>();
  /** Its status when it last changed, or lost its acknowledgement, while it had one. */
  acknowledgementEnded: { at: number; status: Status } | undefined;
  /** When it was last seen passing or absent, while it still is. */
  fadingSince: number | undefined;
  /** What its reminders go by, and since when that has been so. */
  reminding: { profiles: Profile[]; since: number } | undefined;
  /** For its present change, by profile and place. */
  duties = new Map<string, Duty>();
  /** By profile: what each has given it. */
  readonly plans = new Map<string, Plan>();
  /** Every profile that could have applied, and the first moment at which each place may hear of it. */
  readonly profiles = new Set<string>();
  /** Those of the check's last alert. If a group had yet to tell of its end, the check stays in that group. */
  formerProfiles: string[] = [];
  readonly allowed = new Map<string, number>();
  readonly corrections: { from: string; to: string }[] = [];
  readonly wasOwedTo = new Set<string>();
  readonly allowedAsFallback = new Set<string>();
  hasReminders = false;
  /** Of a node: it stood for the node's death when it was last free to be sent. */
  showsDeath = false;
  /** By member: when the failure began that the service has stood for, unmuted. */
  readonly #shown = new Map<string, number>();
  #showsLoss = false;
  readonly #taken = new Set<Profile>();
  readonly #allowing = new Map<Profile, number>();

  constructor(
    readonly check: TrackedCheck,
    readonly beganAt: number,
    readonly beganAtOrder: number,
    readonly failingFrom: number,
  ) {}

  allow(profile: Profile | undefined, escalatesFrom: number): void {
    if (!profile || this.#allowing.get(profile) === escalatesFrom) return;
    this.#allowing.set(profile, escalatesFrom);
    this.profiles.add(profile.name);
    for (const { place } of profile.targets) this.#allowFrom(place, 0);
    for (const { place, afterMs } of profile.steps) this.#allowFrom(place, escalatesFrom + afterMs);
    for (const { place } of profile.fallbacks) this.allowedAsFallback.add(place);
    this.hasReminders ||= profile.intervalMs > 0 || profile.steps.length > 0;
  }

  allowCorrections(settings: Settings): void {
    for (const target of [...this.#allowing.keys()].flatMap(targetsIn)) {
      for (const place of correctedPlaces(target, settings)) {
        if (place !== target.place) this.corrections.push({ from: target.place, to: place });
        this.#allowFrom(place, this.allowed.get(target.place) ?? Infinity);
        if (this.allowedAsFallback.has(target.place)) this.allowedAsFallback.add(place);
      }
    }
  }

  #allowFrom(place: string, time: number): void {
    if (time < (this.allowed.get(place) ?? Infinity)) this.allowed.set(place, time);
  }

  /** Adds what the profile gives, and takes nothing away. */
  adopt(profile: Profile | undefined): void {
    if (!profile?.name || this.#taken.has(profile)) return;
    this.#taken.add(profile);
    const plan: Plan = this.plans.get(profile.name) ?? {
      steps: new Map(),
      covers: new Set(),
      fallbacks: new Map(),
    };
    this.plans.set(profile.name, plan);
    for (const step of profile.steps) {
      if (step.afterMs < (plan.steps.get(step.place)?.afterMs ?? Infinity)) plan.steps.set(step.place, step);
    }
    for (const target of profile.fallbacks) plan.fallbacks.set(target.place, target);
    if (plan.fallbacks.size === 0) return;
    for (const { place } of [...profile.targets, ...plan.steps.values()]) plan.covers.add(place);
  }

  /** Of a service: whether it now stands for a failure that it never showed, and that a mute has hidden. */
  revealsNews(
    { causes, lacksInstances }: Aggregate,
    { checks, settings }: Cluster,
    open: ReadonlyMap<string, Alert>,
    now: number,
  ): boolean {
    if (this.isMuted) this.hiddenUntil = Infinity;
    if (this.isMuted) return false;
    this.hiddenUntil = Math.min(this.hiddenUntil, now);
    const isLoss = (causes.length === 0 || lacksInstances) && this.check.isSeenFailing;
    let isNews = isLoss && !this.#showsLoss && now <= this.hiddenUntil;
    this.#showsLoss = isLoss;
    for (const path of this.#shown.keys()) if (!checks.get(path)?.isKnown) this.#shown.delete(path);
    for (const path of causes) {
      if (checks.get(path)?.effective === 'passing') continue;
      const since = open.get(path)?.failingFrom ?? checks.get(path)?.heldSince ?? now;
      if (!open.has(path) && since + settings.thresholdMs > now) continue;
      isNews ||= since > (this.#shown.get(path) ?? 0) && since <= this.hiddenUntil;
      this.#shown.set(path, since);
    }
    return isNews;
  }

  fallbacksOf(place: string): Target[] {
    return [...this.plans.values()].flatMap(({ covers, fallbacks }) =>
      covers.has(place) ? [...fallbacks.values()] : [],
    );
  }

  /** When its acknowledgement runs out. */
  acknowledgedUntil(settings: Settings): number {
    if (this.acknowledgedAt === undefined) return Infinity;
    const timeouts = [...this.plans.keys()].map((name) => settings.named(name)?.ackTimeoutMs || Infinity);
    const end = this.acknowledgedAt + Math.min(...timeouts);
    if (!this.resolved) return end;
    // After a resolve at the provider, the next reminder pages again.
    const intervals = [...this.plans.keys()].map((name) => settings.named(name)?.intervalMs || Infinity);
    return Math.min(end, this.resolved.at + Math.min(...intervals));
  }

  /** From now on it may or may not be acknowledged. */
  doubtAcknowledgement(): void {
    if (this.acknowledgedAt === undefined) return;
    this.mayBeAcknowledged = this.mayHaveBeenWoken = true;
    this.acknowledgedAt = this.resolved = undefined;
  }
}

/** Where the target's profile, or the notifier's own key, points today. What is still owed may go there instead. */
export function correctedPlaces({ profile, notifier }: Target, settings: Settings): string[] {
  const inProfile = (name: string) => {
    const found = settings.named(name);
    return found ? targetsIn(found).filter((target) => familyOf(target.notifier) === familyOf(notifier)) : [];
  };
  const own = inProfile(profile);
  return (own.length > 0 ? own : inProfile('')).map(({ place }) => place);
}
