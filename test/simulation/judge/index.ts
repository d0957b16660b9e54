/**
 * The judge is written from docs/guarantees.md and the manual. It sees a history's steps and the requests that
 * reached providers, and imports nothing of Tocsin's. It throws a `Breach` at the first broken rule.
 */
import type { Step } from '../history.js';
import type { Alert, Duty } from './alert.js';
import { Breach, type Receiver, type Request, type Thread } from './receivers.js';
import { judgeRequest } from './requests.js';
import { familyOf, type Settings } from './settings.js';
import { Truth } from './truth.js';

/** With nothing in its way, a message has this long: the batch window, and a few turns. */
const PROMPT_MS = 5000;
/** The longest wait between retries, and a little. */
const BACKOFF_MS = 330_000;
/** A group's `Wait` and `Interval`, which an incident may need twice to tell a failure and then its end. */
const GROUP_MS = 140_000;

export class Judge {
  readonly #truth: Truth;
  /** By notifier: until when it was switched off. */
  readonly #offUntil = new Map<string, number>();
  /** Nothing could be sent before this. */
  #runningSince = 0;
  #configuredAt = 0;
  #nextMoment = Infinity;

  constructor(start: number) {
    this.#truth = new Truth(start);
  }

  /** Lets time pass, and breaches if anything that is owed becomes overdue. */
  runUntil(time: number): void {
    const truth = this.#truth;
    while (this.#nextMoment <= time) {
      this.#demand((truth.now = this.#nextMoment));
      this.#settle();
    }
    if (time > truth.now) this.#demand((truth.now = time));
  }

  receive(at: number, request: Request): void {
    this.runUntil(at);
    judgeRequest(this.#truth, request);
    this.#follow();
  }

  configure(settings: Settings): void {
    this.#configuredAt = this.#truth.now;
    this.#truth.configure(settings);
    this.#settle();
  }

  /** Somebody acknowledges the check's incident at its provider. Gives that incident, if one is open. */
  acknowledgeIncident(path: string): Thread | undefined {
    const alert = this.#truth.open.get(path);
    if (!alert || alert.acknowledgedAt !== undefined || alert.mayBeAcknowledged) return undefined;
    const incidents = [...this.#truth.receivers.values()].filter(
      (one) => one.isIncident && one.knows(alert) && one.busyUntil < this.#truth.now && one.doubts === 0,
    );
    const thread = incidents
      .flatMap((receiver) => receiver.threadsOf(path))
      .find(({ isGroup, isResolved }) => !isGroup && !isResolved);
    if (thread) thread.isAcknowledged = true;
    return thread;
  }

  /** Somebody resolves the check's incident at its provider, while it still fails. Gives that incident, if one is open. */
  resolveIncident(path: string): Thread | undefined {
    const truth = this.#truth;
    const alert = truth.open.get(path);
    const incidents = [...truth.receivers.values()].filter(({ isIncident }) => isIncident);
    if (!alert || incidents.some(({ busyUntil, doubts }) => busyUntil >= truth.now || doubts > 0))
      return undefined;
    const thread = incidents
      .flatMap((receiver) => receiver.threadsOf(path))
      .find(({ members, isResolved }) => !isResolved && members.get(path)?.change.alert === alert);
    if (!thread) return undefined;
    thread.isResolved = true;
    truth.resolve(alert, thread);
    this.#settle();
    return thread;
  }

  take(step: Step): void {
    const truth = this.#truth;
    const { cluster } = truth;
    const alert = typeof step[1] === 'string' ? truth.open.get(step[1]) : undefined;
    if (step[0] === 'restart') this.#crash();
    if (step[0] === 'stall') this.#freeze(truth.now + step[1] * 1000);
    if (step[0] === 'restart' || step[0] === 'stall') this.#runningSince = truth.now += step[1] * 1000;
    if (step[0] === 'report' || step[0] === 'stall') {
      cluster.noteTime(truth.now);
      cluster.reports++;
      let hasLifted = false;
      for (const [path, check] of cluster.checks)
        if (path.includes('_maintenance') && truth.confirm(check)) hasLifted = true;
      for (const [path, seen] of Object.entries(step[0] === 'report' ? step[1] : step[2])) {
        const check = cluster.check(path);
        // What has held for its threshold counts, however late the next input lets it be noticed.
        const hasChanged = truth.confirm(check) || hasLifted;
        const open = truth.open.get(path);
        if (open && (hasChanged || open.acknowledgedUntil(cluster.settings) <= truth.now)) truth.review(open);
        else if (open && step[0] === 'stall') truth.route(open);
        if (seen !== 'gone') check.report = cluster.reports;
        check.see(seen, truth.now, cluster.settings.thresholdMs);
      }
      truth.confirmAggregates(step[0] === 'stall');
      if (step[0] === 'stall') truth.glanceAtAggregates();
    } else if (step[0] === 'clock') truth.wallAhead += step[1] * 1000;
    else if (step[0] === 'silence')
      cluster.silences.push({ match: step[1], endsAt: truth.now + step[2] * 1000 });
    else if (step[0] === 'unsilence') cluster.silences = [];
    else if (step[0] === 'retry') this.#revive();
    else if (alert && step[0] === 'unack') truth.unacknowledge(alert);
    else if (alert) truth.acknowledge(alert);
    this.#settle();
  }

  /** Requests that are under way are of unknown fate. */
  #crash(): void {
    const { receivers, cluster, now } = this.#truth;
    for (const receiver of receivers.values()) {
      if (receiver.busyUntil <= now) continue;
      receiver.doubts++;
      for (const path of cluster.checks.keys()) receiver.told(path).doubts++;
    }
  }

  /** A frozen process learns of an answer only when it thaws. */
  #freeze(until: number): void {
    const { receivers, now } = this.#truth;
    for (const receiver of receivers.values()) {
      if (receiver.troubledAt > now) receiver.troubledAt = Math.max(receiver.troubledAt, until);
      if (receiver.busyUntil > now) receiver.busyUntil = Math.max(receiver.busyUntil, until);
    }
  }

  #revive(): void {
    const { open, receivers, now } = this.#truth;
    // What is still under way is no dead letter yet.
    const isIdle = (place: string) => this.#truth.receiver(place).busyUntil <= now;
    for (const { duties } of open.values()) {
      for (const duty of duties.values())
        if (duty.places.size === 1 && isIdle(duty.target.place)) duty.gaveUp = undefined;
    }
    for (const { threads, place } of receivers.values()) {
      if (!isIdle(place)) continue;
      for (const thread of threads.values())
        if (thread.gaveUp === 'until retried' && ![...thread.members.keys()].some((path) => open.has(path)))
          thread.gaveUp = undefined;
    }
  }

  #settle(): void {
    this.#truth.settle();
    this.#follow();
    this.#nextMoment = this.#truth.nextMoment();
  }

  #isOn(notifier: string): boolean {
    const isOn = this.#truth.cluster.settings.notifier(notifier)?.enabled === true;
    if (!isOn) this.#offUntil.set(familyOf(notifier), Infinity);
    else if (this.#offUntil.get(familyOf(notifier)) === Infinity)
      this.#offUntil.set(familyOf(notifier), this.#truth.now);
    return isOn;
  }

  #canBeMet({ target, unless }: Duty): boolean {
    return this.#isOn(target.notifier) && (unless === undefined || this.#isOn(unless.notifier));
  }

  /** Starts and stops the clock of everything that is owed. */
  #follow(): void {
    const truth = this.#truth;
    const { open, now, cluster } = truth;
    const isAcknowledged = (alert: Alert | undefined) =>
      alert !== undefined && (alert.acknowledgedAt !== undefined || alert.mayBeAcknowledged);
    const time = (owed: { clearSince?: number }, isClear: boolean) =>
      (owed.clearSince = isClear ? (owed.clearSince ?? now) : undefined);

    for (const alert of open.values()) {
      const isHeld = alert.duties.size > 0 && (isAcknowledged(alert) || alert.isMuted);
      for (const duty of alert.duties.values()) {
        const { notifier } = duty.target;
        const isOn = this.#canBeMet(duty);
        if (
          duty.gaveUp &&
          duty.places.size === 1 &&
          isOn &&
          duty.gaveUp.timeout !== cluster.settings.notifier(notifier)?.timeout
        )
          duty.gaveUp = undefined;
        duty.wasHeld ||= isHeld;
        let isMet = duty.isRevived === true && truth.hasReachedPerson(alert);
        for (const place of duty.places) {
          const receiver = truth.receiver(place);
          isMet ||= receiver.knows(alert) || this.#hasMovedOn(duty, receiver);
        }
        const isTrue = alert.check.isSeenFailing && duty.change.status === alert.change.status;
        time(duty, !isMet && !isHeld && !duty.gaveUp && isOn && isTrue);
      }
    }
    truth.lateDuties = truth.lateDuties.filter((duty) => {
      const { path } = duty.change.alert.check.subject;
      const isMet = [...duty.places]
        .map((place) => truth.receiver(place))
        .some(
          (one) =>
            one.told(path).believes === duty.change ||
            Math.max(one.told(path).order, one.groupNewsOrder) >= duty.order ||
            [...one.threads.values()].some(({ isGroup }) => isGroup),
        );
      time(duty, this.#canBeMet(duty));
      return !isMet && !duty.gaveUp && !isAcknowledged(open.get(path)) && !truth.isMuted(duty.change);
    });
    truth.recoveries.keepUntried((notifier) => this.#isOn(notifier));
    for (const { threads, isIncident } of truth.receivers.values()) {
      for (const thread of threads.values()) {
        let isOver = true;
        for (const { change } of thread.members.values()) isOver &&= change.alert.isOver;
        // A rule for `passing` decides only who gets a message, and an incident is still closed.
        for (const { change } of isIncident ? [] : thread.members.values())
          isOver &&= !truth.recoveries.maySkip(change.alert, thread.place);
        const mayHaveMembers =
          isOver &&
          thread.isGroup &&
          [...open.values()].some(
            (alert) =>
              alert.allowed.has(thread.place) ||
              alert.allowedAsFallback.has(thread.place) ||
              thread.members.has(alert.check.subject.path),
          );
        // An incident is closed even when its notifier has been deleted.
        const canSend =
          this.#isOn(thread.notifier) || (isIncident && !cluster.settings.notifier(thread.notifier));
        time(
          thread,
          isOver && !mayHaveMembers && !this.#mayAwaitNextEnd(thread) && canSend && !thread.gaveUp,
        );
      }
    }
  }

  /** It was told of a later change or kept from its own, and the alert has gone to other profiles since. */
  #hasMovedOn(duty: Duty, receiver: Receiver): boolean {
    const { change, rule, places, wasHeld } = duty;
    const { alert, order } = change;
    if (rule !== 'reach' || (alert.change === change && !alert.mayHaveBeenWoken)) return false;
    const targets = alert.reminding?.profiles.flatMap((profile) => profile.targets);
    duty.wasLeft ||= targets?.every(({ place }) => !places.has(place));
    if (!duty.wasLeft) return false;
    return wasHeld || (receiver.told(alert.check.subject.path).believes?.order ?? 0) > order;
  }

  /**
   * A backlog that collapses, or moves to a corrected address, may lose the recovery between two failures.
   * The last word is true while the check fails again, and the end is owed after that.
   */
  #mayAwaitNextEnd({ members, place }: Thread): boolean {
    const { open, changes } = this.#truth;
    return [...members].some(([path, { change, order: toldAt }]) => {
      const present = open.get(path);
      if (!present) return false;
      // A fallback may be handed a failure when the next has begun, and need not be told of that one.
      if (change.alert.allowedAsFallback.has(place) && present.beganAtOrder < toldAt) return true;
      const wasBehind = this.#truth.receiver(place).troubledAt >= change.at;
      const mayHaveMoved = wasBehind && this.#configuredAt >= change.at;
      return mayHaveMoved || (changes.get(path) ?? []).filter(({ order }) => order > change.order).length > 1;
    });
  }

  /** Rule 7: no wait is longer than its own length. */
  #deadline(since: number, places: Iterable<string>, notifier: string): number {
    const truth = this.#truth;
    let from = Math.max(
      since,
      this.#runningSince,
      (this.#offUntil.get(familyOf(notifier)) ?? -Infinity) + BACKOFF_MS,
    );
    for (const place of places) {
      const { troubledAt, busyUntil } = truth.receiver(place);
      from = Math.max(from, troubledAt + BACKOFF_MS, busyUntil);
    }
    return from + PROMPT_MS + (truth.mayGroup ? GROUP_MS : 0);
  }

  #demand(now: number): void {
    const truth = this.#truth;
    const isLate = ({ clearSince, places, target, unless }: Duty) =>
      clearSince !== undefined &&
      now > this.#deadline(clearSince, places, target.notifier) &&
      (!unless || now > this.#deadline(clearSince, places, unless.notifier));
    for (const duty of truth.duties()) {
      const { rule, change, target } = duty;
      if (isLate(duty))
        throw new Breach(
          rule,
          `${target.place} was not told that ${change.alert.check.subject.path} is ${change.status}`,
        );
    }
    for (const { threads } of truth.receivers.values()) {
      for (const { clearSince, place, notifier, key } of threads.values()) {
        if (clearSince !== undefined && now > this.#deadline(clearSince, [place], notifier))
          throw new Breach('last word', `${key} was left open at ${place}`);
      }
    }
    for (const { alert, target, at } of truth.recoveries.owed) {
      if (now > this.#deadline(at, [target.place], target.notifier))
        throw new Breach(
          'recovery',
          `${target.place} was not told of the end of ${alert.check.subject.path}`,
        );
    }
    for (const [path, { reminding }] of truth.open) {
      for (const { intervalMs, targets } of reminding?.profiles ?? []) {
        for (const { place, notifier } of intervalMs > 0 && reminding ? targets : []) {
          const since = Math.max(reminding?.since ?? 0, truth.receiver(place).told(path).triedAt);
          if (now > this.#deadline(since, [place], notifier) + intervalMs * (truth.mayGroup ? 2 : 1))
            throw new Breach('reminder', `${place} was not reminded of ${path}`);
        }
      }
    }
  }
}
