/**
 * Forgets webhook checks that pass and have not been reported for `checks/expire-passing`. A report that changes
 * nothing writes no record, so the times of reports are kept apart, and only while that key is set.
 */
import { forgetCheck } from '../ledger/forget.js';
import { MINUTE, SECOND } from '../lib/duration.js';
import type { Logger } from '../lib/logger.js';
import { repeat } from '../lib/repeat.js';
import type { Stoppable } from '../lib/stoppable.js';
import { alertId } from '../model/check.js';
import type { CheckRecord } from '../model/record.js';
import type { Report } from '../model/report.js';
import type { Store } from '../redis/store.js';
import { isActiveRecord } from '../state/check-table.js';
import type { Edit } from './edit.js';
import type { Engine } from './engine.js';

const IDS_PER_COMMAND = 1000;
const SWEEPS_PER_EXPIRY = 10;
/** No check has this id. Its time is when expiry was turned on, before which no report was noted. */
const SINCE = 'since';

const isQuiet = (record: CheckRecord) =>
  record.origin === 'webhook' && record.check.status === 'passing' && !isActiveRecord(record);

function* inParts<Item>(items: readonly Item[]): Generator<Item[]> {
  for (let at = 0; at < items.length; at += IDS_PER_COMMAND) yield items.slice(at, at + IDS_PER_COMMAND);
}

export class Expiry implements Stoppable {
  readonly #engine: Engine;
  readonly #store: Store;
  readonly #key: string;
  readonly #repeating: Stoppable;
  readonly #reported = new Map<string, number>();
  readonly #startedAt: number;
  #sweptAt = -Infinity;
  #wasOn = true;

  constructor(engine: Engine, store: Store, log: Logger) {
    this.#engine = engine;
    this.#store = store;
    this.#key = store.key('reported');
    this.#startedAt = engine.clock.now();
    this.#repeating = repeat('expiring checks', SECOND, log, () => this.#run());
  }

  /** Call it once the report is stored. */
  note({ origin, checks }: Report): void {
    const { policy, table, clock } = this.#engine;
    if (origin !== 'webhook' || !policy.config.expirePassingMs) return;
    const now = clock.now();
    for (const id of checks.map(alertId)) if (table.get(id)) this.#reported.set(id, now);
  }

  stop(): Promise<void> {
    return this.#repeating.stop();
  }

  async #run(): Promise<void> {
    const { policy, clock } = this.#engine;
    const afterMs = policy.config.expirePassingMs;
    if (!afterMs && this.#wasOn) await this.#store.run((redis) => redis.unlink(this.#key));
    if (afterMs && !this.#wasOn) this.#sweptAt = -Infinity;
    this.#wasOn = Boolean(afterMs);
    if (!afterMs) return;
    for (const part of inParts([...this.#reported])) {
      await this.#store.run((redis) => redis.zadd(this.#key, 'GT', ...part.flatMap(([id, at]) => [at, id])));
      for (const [id, at] of part) if (this.#reported.get(id) === at) this.#reported.delete(id);
    }
    const now = clock.now();
    if (now - this.#sweptAt < Math.min(MINUTE, afterMs / SWEEPS_PER_EXPIRY)) return;
    this.#sweptAt = now;
    await this.#sweep(now, now - afterMs);
  }

  async #sweep(now: number, cutoff: number): Promise<void> {
    const [key, engine] = [this.#key, this.#engine];
    const since = await this.#store.run(async (redis) => {
      await redis.zadd(key, 'NX', now, SINCE);
      return Number(await redis.zscore(key, SINCE));
    });
    // Nothing could be reported while Tocsin was down.
    if (Math.max(since, this.#startedAt) > cutoff) return;
    const isStale = (record: CheckRecord) =>
      isQuiet(record) && record.heldSince <= cutoff && !this.#reported.has(record.id);
    const change: Edit['change'] = (record, context) =>
      record && isStale(record) ? forgetCheck(record, context) : undefined;
    for (const part of inParts([...engine.table.all()].filter(isStale).map(({ id }) => id))) {
      const times = await this.#store.run((redis) => redis.zmscore(key, part));
      await engine.apply(part.flatMap((id, at) => (Number(times[at] ?? 0) <= cutoff ? { id, change } : [])));
    }
    await this.#store.run((redis) =>
      redis.multi().zremrangebyscore(key, '-inf', cutoff).zadd(key, since, SINCE).exec(),
    );
  }
}
