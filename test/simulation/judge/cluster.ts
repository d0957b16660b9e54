/** The checks together: what mutes each, and what a service's checks add up to. */
import {
  ALERTMANAGER_NODE,
  CONSUL_NODE,
  subjectAt,
  type Match,
  type Status,
  type Subject,
} from '../history.js';
import { DEPARTURE_MS, RANK, TrackedCheck, worse } from './check.js';
import { matches, Settings } from './settings.js';

export const WEB_HEALTH = 'all-nodes/web/service-health';
const ALIAS = `${CONSUL_NODE}/api-sidecar-proxy/alias`;
/** Consul's minute, and a moment for the result to reach its catalog. */
const ALIAS_REFRESH_MS = 65_000;
const SIDECAR = '-sidecar-proxy';

const isMaintenance = ({ checkId }: Subject) => checkId.includes('_maintenance');
const isInstance = ({ subject }: { subject: Subject }) => subject.node !== ALERTMANAGER_NODE;
const worstOf = (failures: Failure[]) =>
  failures.reduce<Status>((worst, { status }) => worse(worst, status), 'passing');
const parentOf = ({ service }: Subject) =>
  service.endsWith(SIDECAR) ? service.slice(0, -SIDECAR.length) : undefined;

interface Failure {
  subject: Subject;
  status: Status;
  hasHeld: boolean;
  check: TrackedCheck;
}

export class Cluster {
  settings = new Settings({});
  silences: { match: Match; endsAt: number }[] = [];
  /** How many there have been. */
  reports = 0;
  readonly checks = new Map<string, TrackedCheck>();
  /** Why the service `web` fails. With none, it has lost its last instance. */
  #causes: Failure[] = [];
  /** Part of its trouble is that instances are missing. */
  lacksInstances = false;
  #wasStaffed = false;
  #wasOnlyAlerts = false;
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
      if (this.#all(stays).length === 0) check.change('gone', this.#now, this.settings.thresholdMs);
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
    return this.#all(({ subject }) => subject.node === CONSUL_NODE && subject.path !== ALIAS);
  }

  #onlyCopies({ path }: Subject, status: Status): boolean {
    if (path !== ALIAS || this.check(path).status === 'passing') return false;
    const fails = (original: TrackedCheck) => original.isSeenFailing && RANK[original.status] >= RANK[status];
    return this.#originals().some(fails) || this.aliasRefreshes().some((time) => time > this.#now);
  }

  check(path: string): TrackedCheck {
    let check = this.checks.get(path);
    if (!check) this.checks.set(path, (check = new TrackedCheck(subjectAt(path))));
    return check;
  }

  /** A sidecar goes where its parent would. */
  #routedAs(subject: Subject): Subject {
    const [parent] = this.#parentChecks(subject);
    return parent ? { ...subject, service: parent.subject.service } : subject;
  }

  /** What a failure is routed as. A dead node also concerns the owners of its services. */
  owners(subject: Subject, status: Status): Subject[] {
    if (subject.checkId !== 'serfHealth' || status !== 'critical') return [this.#routedAs(subject)];
    const services = this.#all(
      ({ subject: one, isAbsent }) => one.node === subject.node && one.service !== '' && !isAbsent,
    );
    const speaks = (one: Subject) => this.#routedAs(one) === one && !this.isMuted(one, status);
    return [subject, ...services.map((check) => check.subject).filter(speaks)];
  }

  /** Of the service-level alert. */
  get causes(): string[] {
    return this.checks.get(WEB_HEALTH)?.isSeenFailing
      ? this.#causes.map(({ check }) => check.subject.path)
      : [];
  }

  isMuted(subject: Subject, status: Status): boolean {
    if (subject.path !== WEB_HEALTH) return this.#isMutedAlone(subject, status) || this.#isMember(subject);
    const coversService = (tags: string[], member?: Failure) =>
      this.#isMutedAlone({ ...subject, tags }, status, member);
    if (this.#causes.length === 0)
      return this.check(WEB_HEALTH).status === 'passing'
        ? coversService(subject.tags)
        : subject.tags.every((tag) => coversService([tag]));
    if (this.lacksInstances && !subject.tags.every((tag) => coversService([tag]))) return false;
    // A service whose rule has gone keeps its last causes, which may have recovered since.
    return this.#causes.every((cause) =>
      cause.check.effective === 'passing'
        ? coversService(cause.subject.tags)
        : coversService(cause.subject.tags, cause) || this.#isMutedAlone(cause.subject, cause.status),
    );
  }

  /** Brings the service-level check in line with its members. */
  aggregate(now: number): void {
    const isOn = 'services/web' in this.settings.keys;
    if (!isOn && !this.checks.has(WEB_HEALTH)) return;
    const service = this.check(WEB_HEALTH);
    const members = this.#all(
      (one) => this.#isMember(one.subject) && (!one.isAbsent || one.effective !== 'passing'),
    );
    const { minHealthy } = (this.settings.keys['services/web'] ?? {}) as { minHealthy?: number };
    const instances = members.filter(isInstance);
    const failures = members.flatMap((member) => this.#failuresOf(member));
    const firing = failures.filter((failure) => !isInstance(failure));
    let ofInstances: Status | undefined;
    if (instances.length > 0) {
      this.#wasStaffed = instances.some(({ subject }) => !this.#isBlacklisted(subject, 'critical'));
      ofInstances = this.#statusOf(instances, minHealthy);
    } else if ((this.#wasStaffed &&= isOn)) ofInstances = 'critical';
    // An Alertmanager alert is no instance, so it speaks for a service that has none only from when it fires.
    const speaks = firing.length > 0 || (members.length > 0 && this.#wasOnlyAlerts && !service.isAbsent);
    const status = ofInstances || speaks ? worse(ofInstances ?? 'passing', worstOf(firing)) : 'gone';
    this.#wasOnlyAlerts = speaks && !ofInstances;
    if (instances.length > 0 || this.#wasOnlyAlerts) {
      service.subject = {
        ...service.subject,
        tags: [...new Set(members.flatMap(({ subject }) => subject.tags))],
      };
    }
    if (status !== 'gone') {
      // Failing instances that the service can spare are no cause.
      const causes = ofInstances === 'passing' ? firing : failures;
      const held = causes.filter(({ hasHeld }) => hasHeld);
      this.#causes = held.length > 0 ? held : causes;
      this.lacksInstances = ofInstances !== undefined && instances.length < (minHealthy ?? 1);
    }
    if (status !== service.status) {
      // Its output holds those of the members that fail. After a loss, those can only be later ones.
      const reports = failures.map(({ check }) => check.report);
      service.report = reports.length > 0 ? Math.max(...reports) : this.reports;
    }
    service.see(status, now, this.settings.thresholdMs);
  }

  /** An excused instance is not healthy, but is never the sole cause of an alert. */
  #statusOf(instances: TrackedCheck[], minHealthy: number | undefined): Status {
    const statuses = instances.map((instance) => worstOf(this.#failuresOf(instance)));
    const worst = statuses.reduce(worse);
    if (minHealthy === undefined || (worst === 'passing' && instances.length >= minHealthy)) return worst;
    const healthy = instances.filter(
      ({ subject, effective }) =>
        effective === 'passing' &&
        !this.#isInMaintenance(subject) &&
        this.checks.get(`${subject.node}/_/serfHealth`)?.effective !== 'critical',
    ).length;
    if (healthy >= minHealthy) return 'passing';
    return healthy + statuses.filter((one) => one === 'warning').length >= minHealthy
      ? 'warning'
      : 'critical';
  }

  #failuresOf(member: TrackedCheck): Failure[] {
    const { subject } = member;
    const node = this.checks.get(`${subject.node}/_/serfHealth`);
    const failure = (check: TrackedCheck, as: Subject) => ({
      subject: as,
      status: check.effective,
      hasHeld: check.confirmed !== 'passing',
      check,
    });
    const failures = [failure(member, subject)];
    const isWatched = !this.#isBlacklisted(subject, 'critical');
    if (node?.effective === 'critical' && isWatched)
      failures.push(failure(node, { ...subject, checkId: 'serfHealth' }));
    // What an open alert is about is not excused, since the alert would then recover while it fails.
    const { confirmed, isAbsent } = this.check(WEB_HEALTH);
    const blamed = confirmed === 'passing' || isAbsent ? [] : this.#causes.map((cause) => cause.subject);
    const isExcused = ({ subject: one, status }: Failure) =>
      (this.#isBlacklisted(one, status) || this.#isInMaintenance(one)) &&
      !blamed.some(({ node, checkId }) => node === one.node && checkId === one.checkId);
    return failures.filter((one) => one.status !== 'passing' && !isExcused(one));
  }

  #all(test: (check: TrackedCheck) => boolean): TrackedCheck[] {
    const found = [];
    for (const check of this.checks.values()) if (check.isKnown && test(check)) found.push(check);
    return found;
  }

  #isMember(subject: Subject): boolean {
    const isOfWeb = subject.service === 'web' && subject.path !== WEB_HEALTH && !isMaintenance(subject);
    return isOfWeb && 'services/web' in this.settings.keys;
  }

  #parentChecks(subject: Subject): TrackedCheck[] {
    const parent = parentOf(subject);
    return parent
      ? this.#all((one) => one.subject.node === subject.node && one.subject.service === parent)
      : [];
  }

  #isBlacklisted({ node, service, checkId }: Subject, status: Status): boolean {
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
      this.#isBlacklisted(subject, status) ||
      this.silences.some(({ match }) => matches(match, subject, status) && !spares(match))
    );
  }

  /** As a mute, maintenance lingers for a threshold after its check has gone. */
  #isInMaintenance(subject: Subject, state: 'isSeenFailing' | 'isKnown' = 'isSeenFailing'): boolean {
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

  #isMutedAlone(subject: Subject, status: Status, member?: Failure): boolean {
    const { keys } = this.settings;
    if (
      keys['checks/enabled'] === false ||
      this.#isHushed(subject, status, member) ||
      this.#isInMaintenance(subject, 'isKnown')
    )
      return true;
    if (this.#onlyCopies(subject, status)) return true;
    const rule = keys['inhibit/rule'] as { source: Match; target: Match } | undefined;
    const inhibits = ({ subject: source, confirmed }: TrackedCheck) =>
      rule !== undefined &&
      confirmed !== 'passing' &&
      source.node === subject.node &&
      matches(rule.source, source, confirmed);
    if (rule && matches(rule.target, subject, status) && this.#all(inhibits).length > 0) return true;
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
