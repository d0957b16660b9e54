/**
 * Keeps up with a large catalog between whole reads, from the lists of its failing checks. Such a list does not
 * say what became of a check that left it, so that check's node is asked.
 */
import { Slots } from '../../lib/slots.js';
import { aggregatingRule } from '../../model/aggregation.js';
import { isMaintenance, NODE_HEALTH_CHECK, type Check } from '../../model/check.js';
import type { KnownCheck } from '../../model/report.js';
import { indexOf, type Catalog } from './catalog.js';
import type { ConsulReply } from './client.js';
import { consulNodeOf } from './facts.js';
import type { Listing } from './listing.js';
import { endedMaintenance } from './maintenance.js';
import { identityKey } from './names.js';
import { hasNamelessEntries, whyPartial } from './sight.js';

export const FAILING_STATES = ['critical', 'warning'] as const;
type FailingState = (typeof FAILING_STATES)[number];

/** More reads of a part than this cost about as much as one of the whole. */
const MOST_PARTS = 200;
const READS_AT_ONCE = 8;

const nodePath = (check: Check) => `/v1/health/node/${encodeURIComponent(consulNodeOf(check))}`;
const servicePath = ({ service, labels }: Check) =>
  `/v1/health/checks/${encodeURIComponent(service.slice(labels.namespace ? labels.namespace.length + 1 : 0))}`;
const isOfService = ({ serviceId }: Check) => serviceId !== '';

interface Part {
  index: number;
  listing: Listing;
  isComplete: boolean;
}

export class Failures {
  readonly #catalog: Catalog;
  /** The tracked checks that fail, or that left a vacancy. */
  readonly #watched = new Map<string, KnownCheck>();
  readonly #lists = new Map<FailingState, { index: number; checks: Check[]; keys: Set<string> }>();
  /** The checks whose node had nothing to say of them, with the index of the whole list at the time. */
  readonly #unexplained = new Map<string, number>();
  readonly #reads = new Slots(READS_AT_ONCE);
  #vacanciesReadAt = 0;

  constructor(catalog: Catalog) {
    this.#catalog = catalog;
    const { checks } = catalog.context;
    const note = (before: KnownCheck | undefined, after: KnownCheck | undefined) => {
      if (after && after.check.status !== 'passing') this.#watched.set(after.id, after);
      else if (before) [this.#watched, this.#unexplained].forEach((map) => map.delete(before.id));
    };
    for (const known of checks.all()) note(undefined, known);
    catalog.term.signal.addEventListener('abort', checks.onChange(note));
  }

  /** `changed` is false for the same list as last time. */
  async take(state: FailingState, reply: ConsulReply, changed: boolean): Promise<void> {
    const catalog = this.#catalog;
    const index = indexOf(reply) ?? catalog.index;
    const last = changed ? undefined : this.#lists.get(state);
    const checks = last?.checks ?? catalog.parse(reply).checks;
    this.#lists.set(state, { index, checks, keys: last?.keys ?? new Set(checks.map(identityKey)) });
    const tracked = (check: Check) => catalog.context.checks.find(check);
    const arrivals = checks.filter(
      (check) => tracked(check)?.check.status !== state || tracked(check)?.absent,
    );
    await this.#readSurroundings(arrivals, index);
    await catalog.takePart(index, changed ? checks : arrivals);
    await this.#explainDepartures(state);
    await this.#lookAtVacancies(index);
  }

  /** For when a whole list, older than the failing lists, may have brought back what has left them. */
  async explainDepartures(): Promise<void> {
    for (const state of FAILING_STATES) await this.#explainDepartures(state);
  }

  /** What was listed before a restore says nothing of the catalog after it. */
  forgetLists(): void {
    this.#lists.clear();
  }

  /** A dead node's alert names its services, and a service-level alert counts the instances that pass. */
  async #readSurroundings(arrivals: readonly Check[], index: number): Promise<void> {
    const { aggregation } = this.#catalog.context.settings.current;
    const deadNodes = arrivals.filter(({ checkId }) => checkId === NODE_HEALTH_CHECK);
    const members = arrivals.filter(({ service }) => service && aggregatingRule(aggregation, service));
    if (deadNodes.length > 0) await this.#catalog.readServers();
    const paths = new Set([...deadNodes.map(nodePath), ...members.map(servicePath)]);
    if (paths.size <= MOST_PARTS) await this.#learnPassing(paths, index);
  }

  async #explainDepartures(state: FailingState): Promise<void> {
    const catalog = this.#catalog;
    const list = this.#lists.get(state);
    if (!list) return;
    const departed = [...this.#watched.values()].filter(
      (known) =>
        known.check.status === state &&
        catalog.covers(known) &&
        !list.keys.has(identityKey(known.check)) &&
        catalog.knownAsOf(known.check) <= list.index &&
        this.#unexplained.get(known.id) !== catalog.index &&
        (!catalog.hold.isOn || isMaintenance(known.check)),
    );
    const nodes = new Map(departed.map(({ check }) => [check.node, check]));
    if (nodes.size > MOST_PARTS) await catalog.readWhole();
    else {
      const trusted = await Promise.all(
        [...nodes.values()].map((check) => this.#readNode(check, list.index)),
      );
      if (trusted.includes(false)) await catalog.readWhole();
    }
    for (const { id, check } of departed) {
      const isUnread = catalog.knownAsOf(check) <= Math.max(catalog.index, list.index);
      if (isUnread && this.#watched.get(id)?.check === check) this.#unexplained.set(id, catalog.index);
    }
  }

  /** Gives false, and reports nothing, if only the whole list can tell a removal from a token's lost rights. */
  async #readNode(departed: Check, since: number): Promise<boolean> {
    const catalog = this.#catalog;
    const { index, listing, isComplete } = await this.#read(nodePath(departed), since);
    const tracked = [...catalog.context.checks.onNode(departed.datacenter, departed.node)]
      .filter((known) => catalog.covers(known))
      .map(({ check }) => check);
    const listed = new Set([...listing.checks, ...listing.unread].map(identityKey));
    const missing = tracked.filter((check) => !listed.has(identityKey(check)));
    if (!isComplete || !catalog.isComplete) {
      const ended = hasNamelessEntries(listing) ? [] : endedMaintenance(listing.checks, listing.checks);
      await catalog.takePart(index, listing.checks, ended);
      return true;
    }
    const isBare = missing.some(isOfService) ? !listing.checks.some(isOfService) : listed.size === 0;
    if (isBare && !(await this.#seesServicesBeside(departed, since))) return false;
    const reaped = missing.filter(
      (check) => check.status === 'critical' && check.service && !isMaintenance(check),
    );
    await this.#learnPassing(new Set(reaped.map(servicePath)), since);
    await catalog.takePart(index, listing.checks, missing);
    return true;
  }

  async #seesServicesBeside({ node }: Check, since: number): Promise<boolean> {
    for (const known of this.#catalog.context.checks.all()) {
      const { check } = known;
      if (check.node === node || !isOfService(check) || !this.#catalog.covers(known)) continue;
      return (await this.#read(nodePath(check), since)).listing.checks.some(isOfService);
    }
    return false;
  }

  /** An instance that takes a removed one's place, and passes at once, is in no failing list. */
  async #lookAtVacancies(since: number): Promise<void> {
    const { context, target } = this.#catalog;
    if (performance.now() - this.#vacanciesReadAt < context.pace.waitMs / 2) return;
    this.#vacanciesReadAt = performance.now();
    const vacant = [...this.#watched.values()]
      .filter(({ vacancy, check }) => vacancy && check.datacenter === target().datacenter)
      .map(({ check }) => (check.service ? servicePath(check) : nodePath(check)));
    await this.#learnPassing(new Set(vacant.slice(0, MOST_PARTS)), since);
  }

  /** These reads only add to what a decision knows, so no page waits on one that fails. */
  async #learnPassing(paths: ReadonlySet<string>, since: number): Promise<void> {
    for (const read of await Promise.allSettled([...paths].map((path) => this.#read(path, since)))) {
      if (read.status === 'rejected') continue;
      const passing = read.value.listing.checks.filter(({ status }) => status === 'passing');
      await this.#catalog.takePart(read.value.index, passing);
    }
  }

  /** `since` is an index that Consul had reached before the request. */
  #read(path: string, since: number): Promise<Part> {
    const catalog = this.#catalog;
    return this.#reads.run(async () => {
      const reply = await catalog.context.consul.send(catalog.requestFor(path), catalog.term.signal);
      const listing = catalog.parse(reply);
      const isComplete = whyPartial(reply, catalog.access) === undefined && !hasNamelessEntries(listing);
      return { index: Math.max(since, indexOf(reply) ?? 0), listing, isComplete };
    });
  }
}
