import type { DecisionContext } from '../ledger/decision.js';
import type { Clock } from '../lib/clock.js';
import type { HistoryEvent } from '../model/history.js';
import { uniqueId } from '../lib/ids.js';
import type { Fence } from '../model/report.js';
import type { Policy } from '../routing/policy.js';
import type { CheckTable } from '../state/check-table.js';
import type { Replica } from '../state/replica.js';
import { Arrivals } from './arrivals.js';
import { decide, outcomeOf } from './decide.js';
import type { Edit } from './edit.js';
import { JobPlanner, type JobStarter, type PlannedJob } from './job-planner.js';
import type { LivePolicy } from './live-policy.js';
import { inStormOrder } from './storm-order.js';
import { upgradeRecords } from './upgrade.js';

/** Bounds how long one script holds Redis, and how long one batch holds the event loop. */
const EDITS_PER_COMMIT = 500;

interface Request {
  edits: readonly Edit[];
  fences: readonly Fence[];
  syncFirst: boolean;
  resolve(stored: boolean): void;
  reject(error: unknown): void;
}

/**
 * The one way to change records: decide on this instance's copy, then commit if Redis still agrees.
 * Requests that arrive during a commit share the next one.
 */
export class Engine {
  readonly table: CheckTable;
  readonly arrivals = new Arrivals();
  starter: JobStarter | undefined;
  readonly #planner = new JobPlanner();
  readonly #waiting: Request[] = [];
  #busy = false;
  /** How many changes of several commits are under way. Between two of its commits, such a change is not among the waiting. */
  #longChanges = 0;
  #lateArrivalsUpgraded = 0;
  readonly #replica: Replica;
  readonly #livePolicy: LivePolicy;
  readonly #onEvents: (events: readonly HistoryEvent[]) => void;

  constructor(
    replica: Replica,
    livePolicy: LivePolicy,
    readonly clock: Clock,
    /** The datacenter that new incident keys and messages leave out. */
    public defaultDatacenter: string,
    onEvents: (events: readonly HistoryEvent[]) => void,
  ) {
    this.#replica = replica;
    this.#livePolicy = livePolicy;
    this.#onEvents = onEvents;
    this.table = replica.table;
    this.table.onRecord((_, after) => this.#planner.learnWindows(after, clock.now()));
  }

  get policy(): Policy {
    return this.#livePolicy.current;
  }

  get idle(): boolean {
    return !this.#busy;
  }

  /** Resolves once this instance knows all that Redis held at the call. */
  async sync(): Promise<void> {
    await this.#request([], [], true);
  }

  /** How many stored records this instance has no room for. */
  get unloaded(): number {
    return this.#replica.loader.unloaded;
  }

  /** As `sync`, and also loads those of these records that were left out, as far as there is room. */
  load(ids: Iterable<string>): Promise<void> {
    this.#replica.loader.want(ids);
    return this.sync();
  }

  /** Resolves once stored: true, or false if a fence stopped it. */
  async apply(
    edits: readonly Edit[],
    { fences = [] as readonly Fence[], syncFirst = false, onCommit = () => {} } = {},
  ): Promise<boolean> {
    const isLong = edits.length > EDITS_PER_COMMIT;
    const ordered = isLong ? inStormOrder(edits, this.table, this.policy.inhibitions) : edits;
    if (isLong) this.#longChanges++;
    try {
      for (let start = 0; start < ordered.length; start += EDITS_PER_COMMIT) {
        const some = ordered.slice(start, start + EDITS_PER_COMMIT);
        if (!(await this.#request(some, fences, syncFirst && start === 0))) return false;
        onCommit();
      }
      return true;
    } finally {
      if (isLong) this.#longChanges--;
    }
  }

  #request(edits: readonly Edit[], fences: readonly Fence[], syncFirst: boolean): Promise<boolean> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ edits, fences, syncFirst, resolve, reject });
      if (!this.#busy) void this.#drain();
    });
  }

  async #drain(): Promise<void> {
    this.#busy = true;
    while (this.#waiting.length > 0) {
      const batch = this.#takeBatch();
      try {
        const [edits, fences] = [batch.flatMap(({ edits }) => edits), batch[0]?.fences ?? []];
        const stored = await (batch.some(({ syncFirst }) => syncFirst)
          ? this.#syncAndCommit(edits, fences)
          : this.#commit(edits, fences));
        for (const request of batch) request.resolve(stored);
      } catch (error) {
        for (const request of batch) request.reject(error);
      }
    }
    this.#busy = false;
  }

  /** A fenced request goes alone, since its fence would stop the others too. */
  #takeBatch(): Request[] {
    let [count, edits] = [0, 0];
    for (const request of this.#waiting) {
      const fenced = request.fences.length > 0;
      edits += request.edits.length;
      if (count > 0 && (fenced || edits > EDITS_PER_COMMIT)) break;
      count++;
      if (fenced) break;
    }
    return this.#waiting.splice(0, count);
  }

  async #sync(): Promise<void> {
    await this.#livePolicy.catchUp(await this.#replica.sync());
    const { loader } = this.#replica;
    if (loader.lateArrivals === this.#lateArrivalsUpgraded) return;
    await upgradeRecords(this.#replica, this.policy.config, this.defaultDatacenter);
    this.#lateArrivalsUpgraded = loader.lateArrivals;
  }

  /** While no other instance writes, the commit itself can show that there was nothing to catch up with. */
  async #syncAndCommit(edits: readonly Edit[], fences: readonly Fence[]): Promise<boolean> {
    const { revision } = this.#livePolicy;
    if (this.#replica.isAlone && this.unloaded === 0 && revision !== undefined) {
      if ((await this.#attempt(edits, fences, true, revision)) === 'ok') return true;
    }
    await this.#sync();
    return this.#commit(edits, fences, true);
  }

  async #commit(edits: readonly Edit[], fences: readonly Fence[], isFresh = false): Promise<boolean> {
    const result = await this.#attempt(edits, fences, isFresh);
    if (result !== 'conflict') return result !== 'fenced';
    await this.#sync();
    // Halving makes sure of progress beside an instance that keeps writing the same records.
    let half = Math.ceil(edits.length / 2);
    if (edits[half - 1]?.staysWithNext) half++;
    return (await this.#commit(edits.slice(0, half), fences)) && this.#commit(edits.slice(half), fences);
  }

  /** `isFresh`: this instance is level with Redis, so unless another change waits, a send that starts now misses nothing. */
  async #attempt(edits: readonly Edit[], fences: readonly Fence[], isFresh: boolean, atRevision?: string) {
    if (edits.length === 0) return 'unchanged';
    const planned: PlannedJob[] = [];
    const context = this.#newContext(planned);
    const writes = new Map(decide(this.table, edits, context).map((one) => [one.draft.id, outcomeOf(one)]));
    if (writes.size === 0) return 'unchanged';
    const { events, journal, keptSettings, reliesOn } = context;
    const mayStart = isFresh && this.#waiting.length + this.#longChanges === 0 && planned.length > 0;
    const headStart = mayStart ? this.starter?.claim(planned) : undefined;
    const result = await this.#replica.commit({
      writes,
      events,
      journal,
      keptSettings,
      reliesOn,
      fences,
      atRevision,
      leases: headStart?.leases,
    });
    if (result === 'ok') {
      await headStart?.start(this.#replica.isAlone);
      this.#onEvents(events);
    }
    return result;
  }

  #newContext(planned: PlannedJob[]): DecisionContext & { events: HistoryEvent[] } {
    const { policy, defaultDatacenter } = this;
    const now = this.clock.now();
    return {
      now,
      policy,
      config: policy.config,
      defaultDatacenter,
      events: [],
      journal: policy.config.retentionMs > 0 ? [] : undefined,
      keptSettings: new Map(),
      reliesOn: new Set(),
      newId: uniqueId,
      jobFor: this.#planner.plan(now, planned),
    };
  }
}
