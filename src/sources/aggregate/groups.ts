import { aggregatingRule, groupKeyOf, memberStatus, type ServiceRule } from '../../model/aggregation.js';
import { isMaintenance, NODE_HEALTH_CHECK, serviceOf, type Check } from '../../model/check.js';
import { HOUR } from '../../lib/duration.js';
import { Maintenance } from '../../model/maintenance.js';
import type { KnownCheck } from '../../model/report.js';
import { placeOf } from '../../model/sidecar.js';
import { blamedBy } from './causes.js';
import {
  byTag,
  hadInstances,
  instancesOf,
  nodeCheck,
  SERVICE_CHECK,
  serviceCheck,
  vacated,
} from './checks.js';
import type { SourceContext } from '../source.js';

/** Under `services/*`, a service with no instance for this long is taken as retired. */
const RETIRE_AFTER_MS = HOUR;

/** The checks of one service, or of one node itself, and those derived from them. */
interface Group {
  datacenter: string;
  name: string;
  isService: boolean;
  ids: Set<string>;
  cancelTimer?: () => void;
}

export interface Derived {
  checks: Check[];
  gone: Check[];
}

/** Sorts all checks into groups, and knows which groups have changed since they were last derived. */
export class Groups {
  readonly #groups = new Map<string, Group>();
  readonly #maintenance = new Maintenance();
  readonly #dirty = new Set<string>();
  readonly #context: Pick<SourceContext, 'checks' | 'settings' | 'clock'>;
  readonly #isBlacklisted: (check: Check) => boolean;
  readonly #onDirty: () => void;

  constructor(
    context: Pick<SourceContext, 'checks' | 'settings' | 'clock'>,
    isBlacklisted: (check: Check) => boolean,
    onDirty: () => void,
  ) {
    this.#context = context;
    this.#isBlacklisted = isBlacklisted;
    this.#onDirty = onDirty;
    for (const known of context.checks.all()) this.note(undefined, known);
  }

  get hasWork(): boolean {
    return this.#dirty.size > 0;
  }

  note(before: KnownCheck | undefined, after: KnownCheck | undefined): void {
    if (before) this.#groups.get(groupKeyOf(before.check))?.ids.delete(before.id);
    if (after) this.#groupOf(after.check).ids.add(after.id);
    this.#maintenance.update(before, after);
    if (before) this.#touch(before.check);
    if (after) this.#touch(after.check);
  }

  markAll(): void {
    for (const key of this.#groups.keys()) this.#mark(key);
  }

  /** Derives the checks of every changed group. */
  take(): Derived {
    const outcome: Derived = { checks: [], gone: [] };
    for (const key of this.#dirty) {
      const group = this.#groups.get(key);
      if (!group) continue;
      group.cancelTimer?.();
      if (group.ids.size === 0) this.#groups.delete(key);
      const present = this.#present(group);
      const existing = present.filter(({ origin }) => origin === 'derived');
      const members = present.filter(({ origin }) => origin !== 'derived');
      const checks = group.isService
        ? this.#ofService(key, group, members, existing)
        : this.#ofNode(group, members, existing);
      const kept = new Set(checks.map(({ checkId }) => checkId));
      for (const check of checks) outcome.checks.push(check);
      for (const { check } of existing) if (!kept.has(check.checkId)) outcome.gone.push(check);
    }
    this.#dirty.clear();
    return outcome;
  }

  close(): void {
    for (const group of this.#groups.values()) group.cancelTimer?.();
  }

  #groupOf(check: Check): Group {
    const key = groupKeyOf(check);
    const service = serviceOf(check);
    const group = this.#groups.get(key) ?? {
      datacenter: check.datacenter,
      name: service || check.node,
      isService: service !== '',
      ids: new Set<string>(),
    };
    this.#groups.set(key, group);
    return group;
  }

  #mark(key: string): void {
    this.#dirty.add(key);
    this.#onDirty();
  }

  #touch(check: Check): void {
    this.#mark(groupKeyOf(check));
    if (check.checkId !== NODE_HEALTH_CHECK && !isMaintenance(check)) return;
    for (const other of this.#context.checks.onNode(check.datacenter, check.node))
      this.#mark(groupKeyOf(other.check));
  }

  #present(group: Group | undefined): KnownCheck[] {
    return [...(group?.ids ?? [])].flatMap((id) => {
      const known = this.#context.checks.get(id);
      // A maintenance check is no member: an instance with no other check has not left when it ends.
      if (!known || known.origin === 'self' || isMaintenance(known.check)) return [];
      const lingers = known.origin !== 'derived' && memberStatus(known) !== 'passing';
      return !known.absent || lingers ? [known] : [];
    });
  }

  /** A node in maintenance needs no care here: routing mutes every check that names it. */
  #ofNode(group: Group, members: readonly KnownCheck[], existing: readonly KnownCheck[]): Check[] {
    const { settings, checks } = this.#context;
    if (!settings.current.aggregation.nodes || members.length === 0) return [];
    const services = [...checks.onNode(group.datacenter, group.name)].flatMap(
      ({ check, absent }) => (!absent && serviceOf(check)) || [],
    );
    const blamed = blamedBy(existing);
    const isExcused = (check: Check) =>
      !blamed.has(placeOf(check, check.checkId)) && this.#isBlacklisted(check);
    return [nodeCheck(group, members, services, isExcused)];
  }

  #ofService(key: string, group: Group, members: KnownCheck[], existing: KnownCheck[]): Check[] {
    const { settings, clock } = this.#context;
    const { aggregation, maintenance } = settings.current;
    const rule = aggregatingRule(aggregation, group.name);
    if (!rule) return [];

    const blamed = blamedBy(existing);
    const instances = instancesOf(members, {
      ofNode: (node) =>
        this.#present(this.#groups.get(groupKeyOf({ ...group, node, service: '', serviceId: '' }))),
      isBlacklisted: this.#isBlacklisted,
      isExcused: (check) =>
        !blamed.has(placeOf(check, check.checkId)) &&
        (this.#isBlacklisted(check) || this.#maintenance.excuse(check, maintenance) !== undefined),
      isInMaintenance: (check) => this.#maintenance.over(check) !== undefined,
    });
    const tagged = byTag(instances, rule);
    const checks = new Map([...tagged].map(([tag, some]) => [tag, serviceCheck(group, tag, some, rule)]));
    // Alertmanager's alerts are no instances, so they neither fill a vacancy nor end one by resolving.
    const staffed = new Set(
      [...tagged].flatMap(([tag, some]) => (some.some(({ counts }) => counts) ? tag : [])),
    );
    const lasts = new Map(
      existing.map((known) => [known.check.checkId.slice(SERVICE_CHECK.length + 1), known]),
    );
    for (const [tag, { status }] of checks) {
      const last = lasts.get(tag)?.check;
      const spokeForAlerts = last !== undefined && last.labels.instances === undefined;
      if (!staffed.has(tag) && status === 'passing' && !spokeForAlerts) checks.delete(tag);
    }

    let wakeAt = Infinity;
    for (const [tag, { check: last, confirmed }] of lasts) {
      if (staffed.has(tag) || !hadInstances(last) || !isMissed(tag, rule, staffed.size)) continue;
      const check = vacated(last, checks.get(tag), rule, clock.now());
      const named = aggregation.services.has(group.name);
      const retireAt = named ? Infinity : (check.emptyAt ?? clock.now()) + RETIRE_AFTER_MS;
      if (clock.now() < retireAt) wakeAt = Math.min(wakeAt, retireAt);
      // However long the threshold is, the loss is announced before it is forgotten.
      else if (confirmed?.status === check.status) continue;
      checks.set(tag, check);
    }
    group.cancelTimer = wakeAt === Infinity ? undefined : clock.at(wakeAt, () => this.#mark(key));
    return [...checks.values()];
  }
}

/** Whether the rule still calls for a check under a tag that no instance has. */
function isMissed(tag: string, rule: ServiceRule, tagsInUse: number): boolean {
  return tag ? rule.distinctTags && !rule.ignoredTags.includes(tag) : tagsInUse === 0;
}
