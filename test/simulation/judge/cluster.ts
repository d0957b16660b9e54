/** The checks together: what mutes each, and as what it is routed. */
import { CONSUL_NODE, subjectAt, WEB_HEALTH, type Match, type Status, type Subject } from '../history.js';
import { Aggregate, aggregateOf, isMaintenance, type Failure } from './aggregate.js';
import { DEPARTURE_MS, RANK, TrackedCheck, worse } from './check.js';
import { matches, Settings } from './settings.js';

const ALIAS = `${CONSUL_NODE}/api-sidecar-proxy/alias`;
/** Consul's minute, and a moment for the result to reach its catalog. */
const ALIAS_REFRESH_MS = 65_000;
const SIDECAR = '-sidecar-proxy';

const parentOf = ({ service }: Subject) =>
  service.endsWith(SIDECAR) ? service.slice(0, -SIDECAR.length) : undefined;

export class Cluster {
  settings = new Settings({});
  silences: { match: Match; endsAt: number }[] = [];
  /** How many there have been. */
  reports = 0;
  readonly checks = new Map<string, TrackedCheck>();
  readonly aggregates = new Map<string, Aggregate>();
  #now = 0;

  noteTime(now: number): void {
    this.#now = now;
    if (this.silences.length > 0) this.silences = this.silences.filter(({ endsAt }) => endsAt > now);
  }

  /** A check that left together with its node was not removed for failing. */
  reviewVacancies(): void {
    for (const check of this.checks.values()) {
      if (check.reapedAt === undefined || this.#now - check.reapedAt >= DEPARTURE_MS) continue;
      const stays = (one: TrackedCheck) =>
        one.subject.node === CONSUL_NODE && !one.isAbsent && one.reapedAt === undefined;
      if (this.all(stays).length === 0) check.change('gone', this.#now, this.settings.thresholdMs);
    }
  }

  /** When a failing alias will have caught up with each change of what it copies. */
  aliasRefreshes(): number[] {
    const alias = this.checks.get(ALIAS);
    if (!alias?.isKnown) return [];
    return this.#originals().flatMap(({ heldSince }) =>
      heldSince > alias.heldSince ? heldSince + ALIAS_REFRESH_MS : [],
    );
  }

  #originals(): TrackedCheck[] {
    return this.all(({ subject }) => subject.node === CONSUL_NODE && subject.path !== ALIAS);
  }

  #onlyCopies({ path }: Subject, status: Status): boolean {
    if (path !== ALIAS || this.check(path).status === 'passing') return false;
    const fails = (original: TrackedCheck) => original.isSeenFailing && RANK[original.status] >= RANK[status];
    return this.#originals().some(fails) || this.aliasRefreshes().some((time) => time > this.#now);
  }

  check(path: string): TrackedCheck {
    let check = this.checks.get(path);
    if (!check) this.checks.set(path, (check = new TrackedCheck(subjectAt(path), this.settings.flapNotice)));
    return check;
  }

  /** A sidecar goes where its parent would. */
  #routedAs(subject: Subject): Subject {
    const [parent] = this.#parentChecks(subject);
    return parent ? { ...subject, service: parent.subject.service } : subject;
  }

  /** What a failure is routed as. A dead node also concerns the owners of its services. */
  owners(subject: Subject, status: Status): Subject[] {
    const isOfAgent = subject.checkId === 'serfHealth' || this.aggregates.get(subject.path)?.isOfDeadNode;
    if (!isOfAgent || status !== 'critical') return [this.#routedAs(subject)];
    const services = this.all(
      ({ subject: one, isAbsent }) => one.node === subject.node && one.service !== '' && !isAbsent,
    );
    const speaks = (one: Subject) => this.#routedAs(one) === one && !this.isMuted(one, status);
    return [subject, ...services.map((check) => check.subject).filter(speaks)];
  }

  isMuted(subject: Subject, status: Status): boolean {
    return (
      this.aggregates.get(subject.path)?.isMuted(subject, status) ??
      (this.isMutedAlone(subject, status) || aggregateOf(subject, this.settings) !== undefined)
    );
  }

  /** Brings the service-level and node-level checks in line with their members. Says whether any has other causes now. */
  aggregate(now: number): boolean {
    const follow = (path: string | undefined) =>
      path && !this.aggregates.has(path) && this.aggregates.set(path, new Aggregate(this, path));
    if (this.settings.webRule) follow(WEB_HEALTH);
    for (const { subject } of this.checks.values()) follow(aggregateOf(subject, this.settings));
    let hasChanged = false;
    for (const aggregate of this.aggregates.values()) {
      const causes = aggregate.causes.join();
      aggregate.follow(now);
      hasChanged ||= aggregate.causes.join() !== causes;
    }
    return hasChanged;
  }

  all(test: (check: TrackedCheck) => boolean): TrackedCheck[] {
    const found = [];
    for (const check of this.checks.values()) if (check.isKnown && test(check)) found.push(check);
    return found;
  }

  #parentChecks(subject: Subject): TrackedCheck[] {
    const parent = parentOf(subject);
    return parent
      ? this.all((one) => one.subject.node === subject.node && one.subject.service === parent)
      : [];
  }

  isBlacklisted({ node, service, checkId }: Subject, status: Status): boolean {
    const { blacklist } = this.settings;
    if (blacklist.size === 0) return false;
    return [`nodes/${node}`, `services/${service}`, `checks/${checkId}`, `status/${status}`].some((entry) =>
      blacklist.has(entry),
    );
  }

  /** A silence on a whole service does not cover a member that it leaves out in so many words. */
  #isHushed(subject: Subject, status: Status, member?: Failure): boolean {
    const spares = (match: Match) =>
      member &&
      Object.entries(match).some(
        ([field, is]) => typeof is !== 'string' && !matches({ [field]: is }, member.subject, member.status),
      );
    return (
      this.isBlacklisted(subject, status) ||
      this.silences.some(({ match }) => matches(match, subject, status) && !spares(match))
    );
  }

  /** As a mute, maintenance lingers for a threshold after its check has gone. */
  isInMaintenance(subject: Subject, state: 'isSeenFailing' | 'isKnown' = 'isSeenFailing'): boolean {
    const services = ['', subject.service, parentOf(subject)];
    for (const check of this.checks.values()) {
      const other = check.subject;
      if (
        check[state] &&
        other.node === subject.node &&
        isMaintenance(other) &&
        services.includes(other.service)
      )
        return true;
    }
    return isMaintenance(subject);
  }

  isMutedAlone(subject: Subject, status: Status, member?: Failure): boolean {
    const { keys } = this.settings;
    if (
      keys['checks/enabled'] === false ||
      this.#isHushed(subject, status, member) ||
      this.isInMaintenance(subject, 'isKnown')
    )
      return true;
    if (this.#onlyCopies(subject, status)) return true;
    const rule = keys['inhibit/rule'] as { source: Match; target: Match } | undefined;
    const inhibits = ({ subject: source, confirmed }: TrackedCheck) =>
      rule !== undefined &&
      confirmed !== 'passing' &&
      source.node === subject.node &&
      matches(rule.source, source, confirmed);
    if (rule && matches(rule.target, subject, status) && this.all(inhibits).length > 0) return true;
    return this.#parentChecks(subject).some((parent) => {
      const gravity = worse(parent.effective, parent.confirmed);
      if (isMaintenance(parent.subject) || RANK[gravity] < RANK[status]) return false;
      // A parent that is muted tells nobody, so it speaks for the sidecar only if its whole service is muted.
      const failure = worse(parent.status, parent.confirmed);
      return (
        !this.#isHushed(parent.subject, failure) ||
        this.#isHushed({ ...parent.subject, checkId: subject.checkId }, status)
      );
    });
  }
}
