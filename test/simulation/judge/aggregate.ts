/** What the checks of a service, of one of its tags or of a node add up to. */
import { ALERTMANAGER_NODE, NODE_HEALTH, WEB_HEALTH, type Status, type Subject } from '../history.js';
import { worse, type TrackedCheck } from './check.js';
import type { Cluster } from './cluster.js';
import type { Settings } from './settings.js';

export const isMaintenance = ({ checkId }: Subject) => checkId.includes('_maintenance');
const isInstance = ({ subject }: { subject: Subject }) => subject.node !== ALERTMANAGER_NODE;
const worstOf = (failures: Failure[]) =>
  failures.reduce<Status>((worst, { status }) => worse(worst, status), 'passing');

export interface Failure {
  subject: Subject;
  status: Status;
  hasHeld: boolean;
  check: TrackedCheck;
}

/** The path of the alert that speaks for this check, if one does. */
export function aggregateOf(subject: Subject, { keys, webRule }: Settings): string | undefined {
  const { path, node, service, checkId, tags } = subject;
  if (service === '') {
    const isMember = keys['checks/aggregate-nodes'] && checkId !== NODE_HEALTH && !isMaintenance(subject);
    return isMember ? `${node}/_/${NODE_HEALTH}` : undefined;
  }
  if (service !== 'web' || !webRule || path.startsWith(WEB_HEALTH) || isMaintenance(subject))
    return undefined;
  return webRule.distinctTags && !webRule.ignoredTags?.includes(tags[0])
    ? `${WEB_HEALTH}:${tags[0]}`
    : WEB_HEALTH;
}

export class Aggregate {
  readonly check: TrackedCheck;
  /** Part of its trouble is that instances are missing. */
  lacksInstances = false;
  readonly #cluster: Cluster;
  readonly #isService: boolean;
  /** Why it fails. With none, it has lost its last instance. */
  #causes: Failure[] = [];
  #wasStaffed = false;
  #wasOnlyAlerts = false;

  constructor(cluster: Cluster, path: string) {
    this.#cluster = cluster;
    this.#isService = path.startsWith(WEB_HEALTH);
    this.check = cluster.check(path);
  }

  get causes(): string[] {
    return this.check.isSeenFailing ? this.#causes.map(({ check }) => check.subject.path) : [];
  }

  get isOfDeadNode(): boolean {
    const isDeath = ({ subject, status }: Failure) =>
      subject.checkId === 'serfHealth' && status === 'critical';
    return !this.#isService && this.#causes.some(isDeath);
  }

  isMuted(subject: Subject, status: Status): boolean {
    const cluster = this.#cluster;
    const coversWhole = (tags: string[], member?: Failure) =>
      cluster.isMutedAlone({ ...subject, tags }, status, member);
    if (this.#causes.length === 0)
      return this.check.status === 'passing' || !this.#isService
        ? coversWhole(subject.tags)
        : subject.tags.every((tag) => coversWhole([tag]));
    if (this.lacksInstances && !subject.tags.every((tag) => coversWhole([tag]))) return false;
    // A service whose rule has gone keeps its last causes, which may have recovered since.
    return this.#causes.every((cause) =>
      cause.check.effective === 'passing'
        ? coversWhole(cause.subject.tags)
        : coversWhole(cause.subject.tags, cause) || cluster.isMutedAlone(cause.subject, cause.status),
    );
  }

  /** Brings its check in line with its members. */
  follow(now: number): void {
    const [cluster, whole] = [this.#cluster, this.check];
    const { settings } = cluster;
    const members = this.#members();
    const minHealthy = this.#isService ? settings.webRule?.minHealthy : undefined;
    const instances = members.filter(isInstance);
    const failures = members.flatMap((member) => this.#failuresOf(member));
    const firing = failures.filter((failure) => !isInstance(failure));
    let ofInstances: Status | undefined;
    if (instances.length > 0) {
      this.#wasStaffed = instances.some(({ subject }) => !cluster.isBlacklisted(subject, 'critical'));
      ofInstances = this.#statusOf(instances, minHealthy);
    } else if ((this.#wasStaffed &&= this.#missesInstances())) ofInstances = 'critical';
    // An Alertmanager alert is no instance, so it speaks for a service that has none only from when it fires.
    const speaks = firing.length > 0 || (members.length > 0 && this.#wasOnlyAlerts && !whole.isAbsent);
    const status = ofInstances || speaks ? worse(ofInstances ?? 'passing', worstOf(firing)) : 'gone';
    this.#wasOnlyAlerts = speaks && !ofInstances;
    if (instances.length > 0 || this.#wasOnlyAlerts) {
      whole.subject = {
        ...whole.subject,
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
    if (status !== whole.status) {
      // Its output holds those of the members that fail. After a loss, those can only be later ones.
      const reports = failures.map(({ check }) => check.report);
      whole.report = reports.length > 0 ? Math.max(...reports) : cluster.reports;
    }
    whole.see(status, now, settings.thresholdMs);
  }

  #members(): TrackedCheck[] {
    return this.#cluster.all(
      ({ subject, isAbsent, effective }) =>
        aggregateOf(subject, this.#cluster.settings) === this.check.subject.path &&
        (!isAbsent || effective !== 'passing'),
    );
  }

  /** Losing the last instance is a failure of a service or of a distinct tag, and not of a node. */
  #missesInstances(): boolean {
    const { settings, aggregates } = this.#cluster;
    if (!this.#isService || !settings.webRule) return false;
    const isTag = ({ check }: Aggregate) => check.subject.path.startsWith(`${WEB_HEALTH}:`);
    return (
      isTag(this) || ![...aggregates.values()].some((one) => isTag(one) && one.#members().some(isInstance))
    );
  }

  /** An excused instance is not healthy, but is never the sole cause of an alert. */
  #statusOf(instances: TrackedCheck[], minHealthy: number | undefined): Status {
    const statuses = instances.map((instance) => worstOf(this.#failuresOf(instance)));
    const worst = statuses.reduce(worse);
    if (minHealthy === undefined || (worst === 'passing' && instances.length >= minHealthy)) return worst;
    const healthy = instances.filter(
      ({ subject, effective }) =>
        effective === 'passing' &&
        !this.#cluster.isInMaintenance(subject) &&
        this.#cluster.checks.get(`${subject.node}/_/serfHealth`)?.effective !== 'critical',
    ).length;
    if (healthy >= minHealthy) return 'passing';
    return healthy + statuses.filter((one) => one === 'warning').length >= minHealthy
      ? 'warning'
      : 'critical';
  }

  #failuresOf(member: TrackedCheck): Failure[] {
    const cluster = this.#cluster;
    const { subject } = member;
    const node = cluster.checks.get(`${subject.node}/_/serfHealth`);
    const failure = (check: TrackedCheck, as: Subject) => ({
      subject: as,
      status: check.effective,
      hasHeld: check.confirmed !== 'passing',
      check,
    });
    const failures = [failure(member, subject)];
    if (this.#isService && node?.effective === 'critical' && !cluster.isBlacklisted(subject, 'critical'))
      failures.push(failure(node, { ...subject, checkId: 'serfHealth' }));
    // What an open alert is about is not excused, since the alert would then recover while it fails.
    const { confirmed, isAbsent } = this.check;
    const blamed = confirmed === 'passing' || isAbsent ? [] : this.#causes.map((cause) => cause.subject);
    // A node's maintenance mutes its alert as a whole, and so has no check to excuse.
    const isExcused = ({ subject: one, status }: Failure) =>
      (cluster.isBlacklisted(one, status) || (this.#isService && cluster.isInMaintenance(one))) &&
      !blamed.some(({ node, checkId }) => node === one.node && checkId === one.checkId);
    return failures.filter((one) => one.status !== 'passing' && !isExcused(one));
  }
}
