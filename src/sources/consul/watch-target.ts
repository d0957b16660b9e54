/**
 * Consul sends its whole list again at any change of any check's output. A small list is followed all the same. A
 * large one is read seldom, and the lists of its failing checks, which wake only for those, are followed instead.
 */
import { MINUTE, SECOND } from '../../lib/duration.js';
import { logFailure } from '../../lib/repeat.js';
import { Slots } from '../../lib/slots.js';
import type { Stoppable } from '../../lib/stoppable.js';
import type { CheckIdentity } from '../../model/check.js';
import { withLease, type Lease } from '../../redis/lease.js';
import { Catalog, indexOf, submitRead } from './catalog.js';
import type { ConsulError, ConsulReply, ConsulRequest } from './client.js';
import { ElectionGrace } from './election.js';
import { FAILING_STATES, Failures } from './failures.js';
import { keepAsking, newStanding, type ConsulContext, type Query, type Standing } from './follow.js';
import { forgetSource, recordSourceHealth } from './freshness.js';
import { abandonedOwnChecks, sourceCheck, type Finding } from './own-checks.js';
import { requestOf, type Target } from './targets.js';

/** With more than this many checks out of sight, the whole view counts as stale. */
const MOST_UNSEEN = 1000;
/** About a thousand checks. */
const SMALL_BYTES = 512 * 1024;
/** What Consul is asked to produce beyond that, on average and before compression. */
const WHOLE_BYTES_PER_MS = 200;
const LONGEST_WHOLE_REST_MS = 5 * MINUTE;
const FAILING_BYTES_PER_MS = 2000;
const LONGEST_FAILING_REST_MS = 2 * SECOND;
/** So many reads of a failing list may follow each other with no gap. */
const BURST = 10;

/** Follows one listing, and keeps a check of our own on it. `current` gives the target as last planned. */
export function watchTarget(
  context: ConsulContext,
  current: () => Target,
  configured: () => Promise<void>,
): Stoppable {
  const standing = newStanding();
  return withLease(context.store, current().name, context.log, (lease) =>
    new Watch(context, current, configured, lease, standing).run(),
  );
}

/** One term of the lease. */
class Watch {
  readonly #catalog: Catalog;
  readonly #grace: ElectionGrace;
  /** The last error of each query that is failing. */
  readonly #faults = new Map<string, ConsulError>();
  readonly #publishing = new Slots(1);
  #failures: Failures | undefined;
  #onLarge = () => {};
  #cancelHoldEnd = () => {};
  #published: { finding?: Finding; at: number } = { at: 0 };
  #sweptAt = -Infinity;

  constructor(
    readonly context: ConsulContext,
    readonly current: () => Target,
    readonly configured: () => Promise<void>,
    readonly lease: Lease,
    readonly standing: Standing,
  ) {
    this.#catalog = new Catalog(context, current, lease);
    this.#grace = new ElectionGrace(context.clock, (error) =>
      this.#aside(this.#onFailure('election', error)),
    );
  }

  async run(): Promise<void> {
    const large = new Promise<void>((resolve) => (this.#onLarge = resolve));
    this.lease.signal.addEventListener('abort', () => this.#onLarge());
    try {
      await this.#catalog.hold.load();
      this.#awaitHoldEnd();
      await Promise.all([this.#followWhole(), large.then(() => this.#followFailures())]);
    } finally {
      this.#grace.cancel();
      this.#cancelHoldEnd();
    }
  }

  #followWhole(): Promise<void> {
    const catalog = this.#catalog;
    const restMs = () => {
      // With no index, the lists could not be put in order. One node's list has no lists by state.
      if (catalog.index === 0 || this.current().local) return 0;
      const { smallBytes = SMALL_BYTES } = this.context.pace;
      const ms = Math.max(0, catalog.bytes - smallBytes) / WHOLE_BYTES_PER_MS;
      if (ms > 0) this.#onLarge();
      return Math.min(ms, LONGEST_WHOLE_REST_MS);
    };
    return this.#follow('any', {
      request: () => requestOf(this.current()),
      take: async (reply, floor, changed) => {
        if ((indexOf(reply) ?? floor) < floor) this.#failures?.forgetLists();
        await catalog.takeWhole(reply, floor, changed);
        await this.#failures?.explainDepartures();
      },
      restMs: () => this.context.pace.gapMs + restMs(),
    });
  }

  async #followFailures(): Promise<void> {
    if (this.lease.signal.aborted) return;
    const catalog = this.#catalog;
    const failures = (this.#failures = new Failures(catalog));
    const follow = (state: (typeof FAILING_STATES)[number]) => {
      // A query sleeps only if the index, which any check moves, is still the one it names. So it must follow at once.
      const gap = gapsAfterBurst(this.context.pace.gapMs / 2);
      return this.#follow(state, {
        request: () => catalog.requestFor(`/v1/health/state/${state}`),
        take: async (reply, floor, changed) => {
          const wentBack = (indexOf(reply) || floor) < floor;
          if (wentBack) {
            failures.forgetLists();
            await catalog.readWhole();
          } else catalog.hold.note(indexOf(reply), floor);
          await failures.take(state, reply, changed);
        },
        restMs: ({ bytes }) =>
          Math.max(gap(), Math.min(Math.floor(bytes.length / FAILING_BYTES_PER_MS), LONGEST_FAILING_REST_MS)),
      });
    };
    await Promise.all(FAILING_STATES.map(follow));
  }

  #follow(part: string, { request, take, restMs }: PartQuery): Promise<void> {
    const { hold } = this.#catalog;
    let floor = 0;
    const query: Query = {
      name: this.current().name,
      request() {
        floor = hold.highestIndex;
        return request();
      },
      restMs,
      onReply: async (reply, changed, { signal }) => {
        this.#grace.noteAnswer();
        await this.configured();
        signal.throwIfAborted();
        const heldUntil = hold.until;
        await take(reply, floor, changed).finally(() => hold.until === heldUntil || this.#awaitHoldEnd());
        this.#faults.delete(part);
        this.#faults.delete('election');
        await this.#publish(part === 'any');
      },
      excuses: (error) => this.#grace.excuses(error),
      onFailure: (error) => this.#onFailure(part, error),
    };
    return keepAsking(this.context, query, this.lease, this.standing);
  }

  /** What was held back is in no list that would wake. */
  #awaitHoldEnd(): void {
    const catalog = this.#catalog;
    this.#cancelHoldEnd();
    if (!catalog.hold.isOn || this.lease.signal.aborted) return;
    this.#cancelHoldEnd = this.context.clock.at(catalog.hold.until, () => this.#aside(catalog.readWhole()));
  }

  #aside(work: Promise<void>): void {
    const { log } = this.context;
    work.catch((error: unknown) => this.lease.signal.aborted || logFailure(log, 'reading Consul', error));
  }

  async #onFailure(part: string, error: ConsulError): Promise<void> {
    this.#faults.set(part, error);
    await (this.current().retired ? this.#retire() : this.#publish(true));
  }

  /** The failing lists may answer many times a second, which is no reason to write that all is well. */
  #publish(evenIfSame: boolean): Promise<void> {
    const { context, lease } = this;
    return this.#publishing.run(async () => {
      const [fault] = this.#faults.values();
      const finding: Finding = fault ? { status: 'critical', output: fault.message } : this.#catalog.finding;
      const isRecent = performance.now() - this.#published.at < context.pace.longestBackoffMs;
      if (!evenIfSame && isRecent && finding === this.#published.finding) return;
      const { status, output, unseen = [] } = finding;
      const stale = status === 'critical' || unseen.length > MOST_UNSEEN;
      await recordSourceHealth(context.store, lease.fence, this.current(), {
        stale,
        error: status === 'passing' ? undefined : output,
        unseen: (!stale && unseen.join()) || undefined,
      });
      const checks = [sourceCheck(this.current(), status, output)];
      await submitRead(context, { origin: 'self', checks, gone: await this.#sweep(), fence: lease.fence });
      this.#published = { finding, at: performance.now() };
    });
  }

  async #sweep(): Promise<CheckIdentity[]> {
    if (performance.now() - this.#sweptAt < this.context.pace.waitMs) return [];
    this.#sweptAt = performance.now();
    return abandonedOwnChecks(this.context);
  }

  async #retire(): Promise<void> {
    const { context } = this;
    const { fence } = this.lease;
    const target = this.current();
    const { datacenter, snapshot } = target;
    await submitRead(context, { origin: 'consul', checks: [], complete: { datacenter, snapshot }, fence });
    await submitRead(context, {
      origin: 'self',
      checks: [],
      gone: [sourceCheck(target, 'passing', '')],
      fence,
    });
    await forgetSource(context.store, target.name);
  }
}

interface PartQuery {
  request: () => ConsulRequest;
  /** `floor` is the highest index that was known when the request left. */
  take: (reply: ConsulReply, floor: number, changed: boolean) => Promise<void>;
  restMs: (reply: ConsulReply) => number;
}

/** Gives the wait before each next read: none in a short burst, and `gapMs` in the long run. */
function gapsAfterBurst(gapMs: number): () => number {
  let dueAt = 0;
  return () => {
    dueAt = Math.max(dueAt, performance.now() - BURST * gapMs) + gapMs;
    return Math.max(0, dueAt - performance.now());
  };
}
