/** What is true of one check: what was seen of it, and which of that has counted. */
import { CONSUL_NODE, EXPIRES_AFTER_MS, EXPIRING, type Seen, type Status, type Subject } from '../history.js';
import type { FlapNotice } from './settings.js';

export const RANK = { passing: 0, warning: 1, critical: 2 };
export const worse = (a: Status, b: Status) => (RANK[a] >= RANK[b] ? a : b);

const REAPED_AFTER_MS = 50_000;
const LONGEST_VACANCY_MS = 3_600_000;
const FIRST_RUN_MS = 600_000;
/** A check that leaves this soon before the rest of its node left together with it. */
export const DEPARTURE_MS = 10_000;

export interface Verdict {
  at: number;
  status: Status;
  /** The status began no earlier than this. */
  from: number;
  isLoop?: boolean;
  /** The check is dropped, though it was never seen to leave. */
  isRemoval?: boolean;
  /** It only says that the check keeps bouncing. */
  isNotice?: boolean;
}

export class TrackedCheck {
  /** The last status reported, which an absence leaves as it was. */
  status: Status = 'passing';
  isAbsent = false;
  isKnown = false;
  confirmed: Status = 'passing';
  isLooping = false;
  heldSince = 0;
  /** The number of the last report that it was in, which is also its output. */
  report = 0;
  /** What it was routed as before the present moment's changes, which may be taken in either order. */
  formerOwners: Subject[] = [];
  /** When Consul removed it because it failed. It counts as still failing. */
  reapedAt: number | undefined;
  /** It has not run yet, and counts for nothing before this. */
  #runBy: number | undefined;
  #failingSince = 0;
  /** Since the last status that held. */
  #stretches: { from: number; to: number; status: Status }[] = [];
  /** The changes since the last status that held, and when the first was. */
  #bounces = { count: 0, since: 0 };
  #isOnlyNoticed = false;
  #expiresAt = Infinity;

  readonly dependsOnNeighbours: boolean;

  constructor(
    public subject: Subject,
    readonly flapNotice?: FlapNotice,
  ) {
    this.dependsOnNeighbours = /serfHealth|-sidecar-|node-health/.test(subject.path);
  }

  get isSeenFailing(): boolean {
    return this.isKnown && !this.isAbsent && this.status !== 'passing';
  }

  /** A check in a crash loop fails even while it is away. */
  get effective(): Status {
    if (!this.isKnown) return 'passing';
    if (!this.isAbsent && this.#runBy !== undefined) return this.confirmed;
    return !this.isAbsent ? this.status : this.isLooping ? this.confirmed : 'passing';
  }

  noteTime(now: number): void {
    if (this.#runBy !== undefined && this.#runBy <= now) this.#runBy = undefined;
  }

  see(seen: Seen, now: number, thresholdMs: number): void {
    const hadNotRun = this.#runBy !== undefined;
    if (seen === 'gone') {
      if (this.isAbsent || !this.isKnown || this.reapedAt !== undefined) return;
      const { node, service, checkId } = this.subject;
      const isInstance = node === CONSUL_NODE && service !== '' && checkId !== 'alias';
      if (isInstance && this.status === 'critical' && now - this.heldSince >= REAPED_AFTER_MS) {
        this.reapedAt = now;
        if (this.#runBy !== undefined) this.#runBy = Math.min(this.#runBy, now + DEPARTURE_MS);
      } else this.change(seen, now, thresholdMs, hadNotRun);
      return;
    }
    this.reapedAt = undefined;
    if (this.subject.checkId === EXPIRING) this.#expiresAt = now + EXPIRES_AFTER_MS;
    if (seen !== 'unrun') this.#runBy = undefined;
    else if (!this.isKnown || this.status !== 'critical') this.#runBy = now + FIRST_RUN_MS;
    const status = seen === 'unrun' ? 'critical' : seen;
    const hasRun = hadNotRun && this.#runBy === undefined;
    if (!this.isKnown || this.isAbsent || status !== this.status || hasRun)
      this.change(status, now, thresholdMs, hadNotRun);
  }

  change(
    seen: Status | 'gone',
    now: number,
    thresholdMs: number,
    hadNotRun = this.#runBy !== undefined,
  ): void {
    const isGone = seen === 'gone';
    this.reapedAt = undefined;
    const hadHeld = !this.isKnown || now - this.heldSince >= thresholdMs;
    const status = hadNotRun ? 'passing' : this.isAbsent && !isGone ? worse(this.status, seen) : this.status;
    // What has left the view is forgotten, even if the threshold is raised later.
    this.#stretches = hadHeld ? [] : this.#stretches.filter(({ to }) => to > now - 5 * thresholdMs);
    if (!hadHeld) this.#stretches.push({ from: this.heldSince, to: now, status });
    if (hadHeld || !this.isSeenFailing) this.#failingSince = now;
    // To be seen for the first time is no change.
    if (hadHeld || this.#bounces.count === 0) this.#bounces = { count: this.isKnown ? 1 : 0, since: now };
    else this.#bounces.count++;
    this.heldSince = now;
    this.isKnown = true;
    this.isAbsent = isGone;
    if (!isGone) this.status = seen;
  }

  /** What will count next, if nothing else is seen. */
  next(thresholdMs: number): Verdict | undefined {
    const at = Math.min(
      (this.reapedAt ?? Infinity) + LONGEST_VACANCY_MS,
      this.isSeenFailing ? this.#expiresAt : Infinity,
    );
    return (
      this.#nextStatus(thresholdMs) ??
      (at < Infinity ? { at, status: 'passing', from: at, isRemoval: true } : undefined)
    );
  }

  #nextStatus(thresholdMs: number): Verdict | undefined {
    if (!this.isKnown || (!this.isAbsent && this.status === this.confirmed && !this.#isOnlyNoticed))
      return undefined;
    const from = this.heldSince;
    let next: Verdict = { at: from + thresholdMs, status: this.isAbsent ? 'passing' : this.status, from };
    if (!this.isSeenFailing) return next;
    if (this.#runBy !== undefined) return { ...next, at: Math.max(next.at, this.#runBy) };
    const alternatesAt = this.#failingSince + 3 * thresholdMs;
    if ((this.confirmed !== 'critical' || this.#isOnlyNoticed) && alternatesAt < next.at)
      next = { at: alternatesAt, status: 'critical', from: this.#failingSince };
    next = this.#loopBefore(next.at, thresholdMs) ?? next;
    return this.#noticeBefore(next.at) ?? next;
  }

  #noticeBefore(limit: number): Verdict | undefined {
    const { count, since } = this.#bounces;
    if (!this.flapNotice || this.confirmed !== 'passing' || count < this.flapNotice.changes) return undefined;
    const at = Math.max(this.heldSince, since + this.flapNotice.overMs);
    return at < limit ? { at, status: this.status, from: since, isNotice: true } : undefined;
  }

  count({ status, isLoop = false, isNotice = false, isRemoval }: Verdict): void {
    this.confirmed = status;
    this.isLooping = isLoop;
    this.#isOnlyNoticed = isNotice;
    if (!this.isAbsent && !isRemoval) return;
    this.isKnown = this.isAbsent = false;
    this.reapedAt = this.#runBy = undefined;
  }

  /** More than two thirds of the last five thresholds, worse than what is confirmed. */
  #loopBefore(limit: number, thresholdMs: number): Verdict | undefined {
    const bad = this.#stretches.filter(
      ({ status, from, to }) => RANK[status] > RANK[this.confirmed] && to > from,
    );
    if (bad.length === 0 || RANK[this.status] <= RANK[this.confirmed]) return undefined;
    const inView = (at: number) => bad.filter(({ to }) => to > at - 5 * thresholdMs);
    const loops = (at: number) =>
      3 *
        inView(at).reduce(
          (sum, { from, to }) => sum + to - Math.max(from, at - 5 * thresholdMs),
          at - this.heldSince,
        ) >
      10 * thresholdMs;
    if (!loops(limit - 1)) return undefined;
    let at = this.heldSince;
    for (const stride of [1000, 30, 1]) while (!loops(at + stride - 1)) at += stride;
    const status = inView(at).reduce((worst, stretch) => worse(worst, stretch.status), this.status);
    return { at, status, from: inView(at)[0]?.from ?? this.heldSince, isLoop: true };
  }
}
