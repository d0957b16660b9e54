/** Follows the inputs through time, and works out which alerts are open and who must hear of them. */
import type { Status } from '../history.js';
import { Alert, correctedPlaces, type Change, type Duty } from './alert.js';
import { RANK, type TrackedCheck, type Verdict } from './check.js';
import { Cluster } from './cluster.js';
import { Receiver, type Thread } from './receivers.js';
import { Recoveries } from './recoveries.js';
import { OFFICE, type Profile, type Settings, type Target } from './settings.js';

const MINUTE = 60_000;
const DAY = 1440 * MINUTE;

export class Truth {
  readonly cluster = new Cluster();
  readonly open = new Map<string, Alert>();
  readonly changes = new Map<string, Change[]>();
  readonly receivers = new Map<string, Receiver>();
  /** Duties whose change has been overtaken. The failure must still be told. */
  lateDuties: Duty[] = [];
  readonly recoveries = new Recoveries(this);
  wallAhead = 0;
  /** Counts events, to tell the order of those that share a moment. */
  order = 1;
  /** Whether a `Group` or a low storm limit has been set at any time. */
  mayGroup = false;
  #mayStorm = false;
  readonly #groupFields = new Map<string, Set<string>>();
  readonly #alerts: Alert[] = [];

  constructor(public now: number) {}

  receiver(place: string): Receiver {
    let receiver = this.receivers.get(place);
    if (!receiver) this.receivers.set(place, (receiver = new Receiver(place)));
    return receiver;
  }

  configure(settings: Settings): void {
    this.cluster.settings = settings;
    this.mayGroup ||= settings.mayGroup;
    this.#mayStorm ||= 'delivery/storm' in settings.keys;
    for (const { name, groupBy } of settings.profiles.values())
      if (groupBy)
        this.#groupFields.set(name, (this.#groupFields.get(name) ?? new Set<string>()).add(groupBy[0]));
    for (const alert of this.#alerts) {
      for (const name of alert.profiles) alert.allow(settings.named(name), this.#earliestStart(alert));
      alert.allowCorrections(settings);
    }
    // What several profiles owe to one place is one message, which follows a correction by any of them.
    const duties = this.duties();
    for (const { unless, places } of duties)
      for (const place of unless ? correctedPlaces(unless, settings) : []) places.add(place);
    for (const { target, change } of duties) {
      const places = correctedPlaces(target, settings);
      for (const duty of duties) {
        if (duty.target.place !== target.place || duty.change.alert.check !== change.alert.check) continue;
        for (const place of places) if (!duty.places.has(place)) this.#addPlace(duty, place);
      }
    }
  }

  duties(): Duty[] {
    const all: Duty[] = [];
    for (const { duties } of this.open.values()) for (const duty of duties.values()) all.push(duty);
    return all.concat(this.lateDuties);
  }

  /** The next moment at which time alone changes something. */
  nextMoment(): number {
    const { checks, settings, silences } = this.cluster;
    let next = Infinity;
    const consider = (time: number) => time > this.now && (next = Math.min(next, time));
    for (const check of checks.values()) consider(check.next(settings.thresholdMs)?.at ?? Infinity);
    for (const { endsAt } of silences) consider(endsAt);
    for (const time of this.cluster.aliasRefreshes()) consider(time);
    const midnight = this.now - ((this.now + this.wallAhead) % DAY);
    for (const minute of [OFFICE.from, OFFICE.to]) consider(midnight + minute * MINUTE);
    for (const alert of this.open.values()) {
      consider(alert.acknowledgedUntil(settings));
      for (const { steps } of alert.plans.values())
        for (const { afterMs } of steps.values()) consider((alert.escalatesFrom ?? Infinity) + afterMs);
    }
    return next;
  }

  /** Confirms what has held. */
  confirm(check: TrackedCheck): boolean {
    let hasChanged = false;
    check.noteTime(this.now);
    for (
      let verdict;
      (verdict = check.next(this.cluster.settings.thresholdMs)) && verdict.at <= this.now;
      hasChanged = true
    )
      this.#count(check, verdict);
    return hasChanged;
  }

  /** What was overdue for a service or a node counts before its members' news reaches it. */
  confirmAggregates(hasStalled: boolean): void {
    const { checks, aggregates, settings } = this.cluster;
    for (const [path, { check, causes, lacksInstances }] of aggregates) {
      const hasChanged = this.confirm(check);
      const alert = this.open.get(path);
      const stillFails =
        lacksInstances ||
        causes.length === 0 ||
        causes.some((cause) => checks.get(cause)?.effective !== 'passing');
      // Under `minHealthy`, other instances can end the trouble while its causes go on, but only after what was overdue.
      const isOverdue =
        alert &&
        hasStalled &&
        settings.webRule?.minHealthy !== undefined &&
        (alert.isMuted || alert.acknowledgedUntil(settings) <= this.now);
      if (alert && (hasChanged || isOverdue) && stillFails) this.review(alert);
      else if (alert) this.route(alert);
    }
  }

  /** After a stall a service takes in its members' news before their overdue changes, and may be muted in between. */
  glanceAtAggregates(): void {
    for (const [path, aggregate] of this.cluster.aggregates) {
      const alert = this.open.get(path);
      // With no threshold, an instance that fills a vacancy counts at once, so there is no moment in between.
      if (!alert || (aggregate.lacksInstances && this.cluster.settings.thresholdMs === 0)) continue;
      aggregate.follow(this.now);
      if (this.isMuted(alert.change)) alert.hiddenUntil = Infinity;
    }
  }

  settle(): void {
    const { cluster } = this;
    cluster.noteTime(this.now);
    cluster.reviewVacancies();
    for (let isRestless = true; isRestless;) {
      isRestless = false;
      for (const check of cluster.checks.values()) if (this.confirm(check)) isRestless = true;
      // A member that is no longer a cause may be excused.
      if (cluster.aggregate(this.now)) isRestless = true;
      for (const check of cluster.checks.values()) if (this.confirm(check)) isRestless = true;
    }
    for (const alert of this.open.values()) this.review(alert);
    this.recoveries.review();
    for (const check of cluster.checks.values()) {
      if (check.dependsOnNeighbours) check.formerOwners = cluster.owners(check.subject, 'critical');
    }
  }

  isMuted({ alert, status }: Change): boolean {
    return this.cluster.isMuted(alert.check.subject, status);
  }

  acknowledge(alert: Alert): void {
    for (const mate of this.#matesOf(alert))
      if (mate.acknowledgedAt === undefined) mate.mayBeAcknowledged = mate.mayHaveBeenWoken = true;
    if (!alert.mayBeAcknowledged) alert.acknowledgedAt ??= this.now;
  }

  unacknowledge(alert: Alert): void {
    for (const mate of this.#matesOf(alert)) mate.doubtAcknowledgement();
    this.#wake(alert);
  }

  /** Only Tocsin knows whom a group's incident speaks for, and so whose acknowledgement will end. */
  resolve(alert: Alert, { isGroup, notifier }: Thread): void {
    if (isGroup) for (const one of this.open.values()) one.doubtAcknowledgement();
    else if (alert.resolved || alert.doubtful.size > 0) alert.doubtAcknowledgement();
    else if (alert.acknowledgedAt !== undefined) alert.resolved = { at: this.now, notifier };
  }

  owe(alert: Alert, rule: string, target: Target, change = alert.change): Duty | undefined {
    const key = `${target.profile} ${target.place}`;
    const isPresent = !alert.isOver && change === alert.change;
    const isLikeIt = (late: Duty) =>
      late.change === change && late.target.profile === target.profile && late.target.place === target.place;
    if (isPresent ? alert.duties.has(key) : this.lateDuties.some(isLikeIt)) return undefined;
    const places = new Set([target.place, ...correctedPlaces(target, this.cluster.settings)]);
    // A correction that the alert has followed holds, though its profile may be gone.
    for (const { from, to } of alert.corrections) {
      if (from === target.place && this.receiver(to).told(alert.check.subject.path).believes?.alert === alert)
        places.add(to);
    }
    const duty: Duty = { rule, change, target, places, order: this.order };
    for (const place of places) {
      alert.wasOwedTo.add(place);
      this.#addPlace(duty, place);
    }
    if (isPresent) alert.duties.set(key, duty);
    else this.lateDuties.push(duty);
    return duty;
  }

  /** A place that has refused the change is not asked again. */
  #addPlace(duty: Duty, place: string): void {
    const { alert, status } = duty.change;
    duty.places.add(place);
    const { refusal } = this.receiver(place).told(alert.check.subject.path);
    const isSame = refusal?.change.alert === alert && refusal.change.status === status;
    if (isSame && refusal.order > alert.announcedAtOrder) duty.gaveUp = refusal;
  }

  /** The profiles that apply now, whose destinations may therefore hear of the alert. */
  route(alert: Alert): Profile[] {
    const { cluster } = this;
    const { check, change } = alert;
    const isOfficeOpen = this.isOfficeOpen();
    const chosen = cluster
      .owners(check.subject, change.status)
      .flatMap((owner) => cluster.settings.choose(owner, change.status, isOfficeOpen));
    for (const profile of chosen) alert.allow(profile, this.#earliestStart(alert));
    for (const former of check.formerOwners) {
      for (const profile of cluster.settings.choose(former, change.status, isOfficeOpen)) {
        alert.allow(profile, this.#earliestStart(alert));
        if (profile.ackTimeoutMs > 0 && !chosen.includes(profile) && !this.isMuted(change))
          alert.doubtful.add(profile.name);
      }
    }
    return chosen;
  }

  /** Rules 1, 5 and 6: who must hear of the alert as things now are. */
  review(alert: Alert): void {
    const { cluster, now } = this;
    const { check, change } = alert;
    const chosen = this.route(alert);
    alert.fadingSince = check.isSeenFailing ? undefined : (alert.fadingSince ?? now);
    if (!alert.wasAnnounced) this.#joinAcknowledgedGroup(alert);

    const isMuted = (alert.isMuted = this.isMuted(change));
    const aggregate = cluster.aggregates.get(check.subject.path);
    if (aggregate && alert.revealsNews(aggregate, cluster, this.open, now)) this.#renew(alert);
    if (isMuted && !this.hasReachedPerson(alert, 'for certain')) alert.escalatesFrom = undefined;
    if (isMuted && change.at === now && this.#hasCompany(alert))
      for (const { name, ackTimeoutMs } of chosen) if (ackTimeoutMs > 0) alert.doubtful.add(name);
    if (isMuted || !check.isSeenFailing) return void (alert.reminding = undefined);
    for (const profile of chosen) alert.adopt(profile);
    for (const name of alert.plans.keys()) alert.adopt(cluster.settings.named(name));
    if (alert.acknowledgedAt !== undefined && [...alert.doubtful].some((name) => !alert.plans.has(name)))
      alert.doubtAcknowledgement();
    if (alert.acknowledgedUntil(cluster.settings) <= now) this.#wake(alert);
    if (!alert.wasAnnounced) this.#joinAcknowledgedGroup(alert);
    // A dead node concerns the owners of its services, whatever else was wrong with it before.
    const showedDeath = alert.showsDeath;
    alert.showsDeath = aggregate?.isOfDeadNode === true && change.status === 'critical';

    if (alert.announced !== change.status) {
      this.#retire(alert);
      alert.announced = change.status;
      alert.wasAnnounced = true;
      alert.hiddenUntil = -Infinity;
      alert.announcedAtOrder = this.order;
      for (const profile of chosen) for (const target of profile.targets) this.owe(alert, 'reach', target);
      this.#letParentStandIn(alert);
    } else if ((alert.showsDeath && !showedDeath) || !this.hasReachedPerson(alert)) {
      for (const profile of chosen) for (const target of profile.targets) this.owe(alert, 'reach', target);
    }
    if (alert.acknowledgedAt !== undefined || alert.mayBeAcknowledged)
      return void (alert.reminding = undefined);

    if (
      chosen.some(({ escalates }) => escalates) ||
      [...alert.plans.values()].some(({ steps }) => steps.size > 0)
    )
      alert.escalatesFrom ??= now;
    for (const { steps } of alert.plans.values()) {
      for (const step of steps.values())
        if (alert.escalatesFrom + step.afterMs <= now) this.owe(alert, 'escalation', step);
    }
    const isAsBefore = (profiles: Profile[]) =>
      profiles.length === chosen.length && profiles.every((one, at) => one === chosen[at]);
    if (!alert.reminding || !isAsBefore(alert.reminding.profiles))
      alert.reminding = { profiles: chosen, since: now };
  }

  /** A sidecar whose parent leaves at this very moment may go where the parent would have. */
  #letParentStandIn({ check, change, duties }: Alert): void {
    const { cluster } = this;
    const [[former], [owner]] = [check.formerOwners, cluster.owners(check.subject, change.status)];
    if (!former || owner !== check.subject || former.service === owner.service) return;
    const profiles = cluster.settings.choose(former, change.status, this.isOfficeOpen());
    for (const { place } of profiles.flatMap(({ targets }) => targets))
      for (const duty of duties.values()) duty.places.add(place);
  }

  isOfficeOpen(): boolean {
    const minute = ((this.now + this.wallAhead) % DAY) / MINUTE;
    return minute >= OFFICE.from && minute < OFFICE.to;
  }

  /** Another alert has changed at this very moment, and may be what mutes this one. */
  #hasCompany(alert: Alert): boolean {
    return [...this.open.values()].some((other) => other !== alert && other.change.at === this.now);
  }

  /** A request that is still under way may have arrived, but Tocsin cannot know that yet. */
  hasReachedPerson(alert: Alert, certainly?: 'for certain'): boolean {
    for (const receiver of this.receivers.values()) {
      if (receiver.place === 'log') continue;
      const { believes: change, order, doubts } = receiver.told(alert.check.subject.path);
      if (certainly && (doubts > 0 || receiver.busyUntil >= this.now || this.mayGroup)) continue;
      if (change?.alert === alert && change.status === alert.change.status && order > alert.wokenAtOrder)
        return true;
    }
    return false;
  }

  /** A member takes over its group's escalation, which may have begun with any earlier alert. */
  #earliestStart(alert: Alert): number {
    return this.mayGroup ? this.#alerts[0].beganAt : alert.beganAt;
  }

  #matesOf(alert: Alert, among: Iterable<Alert> = this.open.values()): Alert[] {
    const agree = (other: Alert, field: string) =>
      other.check.subject[field as 'node'] === alert.check.subject[field as 'node'];
    const sharesGroup = (other: Alert) =>
      [...alert.profiles, ...alert.formerProfiles].some(
        (name) =>
          (other.profiles.has(name) || other.formerProfiles.includes(name)) &&
          [...(this.#groupFields.get(name) ?? [])].some((field) => agree(other, field)),
      );
    return [...among].filter((other) => other !== alert && (this.#mayStorm || sharesGroup(other)));
  }

  /** A new member of an acknowledged group wakes nobody, unless it is worse than the others. */
  #joinAcknowledgedGroup(alert: Alert): void {
    if (!this.mayGroup || alert.acknowledgedAt !== undefined) return;
    // What happens at one and the same moment may be taken in either order.
    const covers = ({
      isOver,
      acknowledgedAt,
      mayBeAcknowledged,
      change,
      acknowledgementEnded: ended,
    }: Alert) => {
      const status =
        ended?.at === this.now
          ? ended.status
          : !isOver && (acknowledgedAt !== undefined || mayBeAcknowledged) && change.status;
      return status && RANK[status] >= RANK[alert.change.status];
    };
    if (this.#matesOf(alert, this.#alerts.filter(covers)).length > 0)
      alert.mayBeAcknowledged = alert.mayHaveBeenWoken = true;
  }

  /** The alert is news again, though its status has not changed. */
  #renew(alert: Alert): void {
    alert.announced = undefined;
    alert.wokenAtOrder = this.order++;
    alert.change.wakings++;
  }

  #wake(alert: Alert): void {
    if (alert.acknowledgedAt !== undefined) this.#renew(alert);
    this.#noteEndOfAcknowledgement(alert);
    if (alert.acknowledgedAt !== undefined || alert.mayBeAcknowledged) alert.escalatesFrom = undefined;
    alert.acknowledgedAt = alert.resolved = undefined;
    alert.mayBeAcknowledged = false;
  }

  #noteEndOfAcknowledgement(alert: Alert): void {
    if (alert.acknowledgedAt !== undefined || alert.mayBeAcknowledged)
      alert.acknowledgementEnded = { at: this.now, status: alert.change.status };
  }

  #hasToldEnd(alert: Alert): boolean {
    return [...alert.allowed.keys(), ...alert.allowedAsFallback].every((place) => {
      const { believes, isClosed } = this.receiver(place).told(alert.check.subject.path);
      return believes?.alert === alert && isClosed;
    });
  }

  #retire(alert: Alert): void {
    for (const duty of alert.duties.values()) {
      const isMet = [...duty.places].some(
        (place) => this.receiver(place).told(alert.check.subject.path).believes?.alert === alert,
      );
      if (!isMet && !duty.wasHeld && !duty.gaveUp && !duty.isRevived) this.lateDuties.push(duty);
    }
    alert.duties = new Map();
    alert.reminding = undefined;
  }

  #count(check: TrackedCheck, verdict: Verdict): void {
    const { path } = check.subject;
    const before: Status = check.confirmed;
    check.count(verdict);
    let alert = this.open.get(path);
    if (verdict.status === 'passing') {
      if (!alert) return;
      this.#retire(alert);
      this.#noteEndOfAcknowledgement(alert);
      alert.isOver = true;
      this.recoveries.route(alert, verdict.from);
      return void this.open.delete(path);
    }
    if (!alert) {
      this.open.set(path, (alert = new Alert(check, this.now, this.order, verdict.from)));
      this.#alerts.push(alert);
      const last = this.changes.get(path)?.at(-1)?.alert;
      if (last && this.mayGroup && !this.#hasToldEnd(last))
        alert.formerProfiles = [...last.profiles, ...last.formerProfiles];
    } else if (RANK[verdict.status] > RANK[before]) this.#wake(alert);
    else this.#noteEndOfAcknowledgement(alert);
    // A steady failure is news after a crash loop or a notice of flapping.
    if (alert.change?.isLoop || alert.change?.isNotice) alert.announced = undefined;
    alert.change = { ...verdict, at: this.now, alert, order: this.order++, report: check.report, wakings: 0 };
    this.changes.set(path, [...(this.changes.get(path) ?? []), alert.change]);
  }
}
