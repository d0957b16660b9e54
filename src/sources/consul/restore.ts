/** A restored snapshot shows checks as they once were, until the agents have told Consul again. */
import { formatDuration, MINUTE } from '../../lib/duration.js';
import { isMaintenance, severity, type CheckIdentity } from '../../model/check.js';
import type { Report } from '../../model/report.js';
import type { SourceContext } from '../source.js';
import type { ModifyIndexes } from './listing.js';
import { identityKey } from './names.js';

const HOLD_MS = 3 * MINUTE;
const KEY = 'consul:indexes';

/** Holds recoveries back after Consul's index has gone backwards. It is kept in Redis, for whoever reads next. */
export class RecoveryHold {
  /** Of the replies since the last restore. */
  highestIndex = 0;
  until = 0;
  /** The `ModifyIndex` of each failing check. */
  #failedAt = new Map<string, number>();
  readonly #context: SourceContext;
  readonly #source: string;

  constructor(context: SourceContext, source: string) {
    this.#context = context;
    this.#source = source;
  }

  get isOn(): boolean {
    return this.#context.clock.now() < this.until;
  }

  async load(): Promise<void> {
    const { store } = this.#context;
    const stored = await store.run((redis) => redis.hget(store.key(KEY), this.#source));
    if (stored) [this.highestIndex = 0, this.until = 0] = stored.split(' ').map(Number);
  }

  /** `floor` is the highest index that was known when the request left. Says whether Consul has gone back. */
  note(index: number | undefined, floor: number): boolean {
    if (!index) return false;
    const wentBack = index < floor;
    this.highestIndex = wentBack ? index : Math.max(index, this.highestIndex);
    if (wentBack) this.#begin();
    return wentBack;
  }

  /**
   * A write just after a restore lifts the list's index above the old one. But a failing check that the restore put
   * back has a lower index of its own. Says whether there is one.
   */
  noteEntries({ checks, gone = [], complete }: Report, indexes: ModifyIndexes): boolean {
    const before = this.#failedAt;
    if (complete) this.#failedAt = new Map();
    for (const check of gone) this.#failedAt.delete(identityKey(check));
    let wentBack = false;
    for (const check of checks) {
      const isFailing = check.status !== 'passing';
      const index = isFailing || before.size > 0 ? indexes.get(check) : undefined;
      if (!index) continue;
      const key = identityKey(check);
      wentBack ||= index < (before.get(key) ?? 0);
      if (isFailing) this.#failedAt.set(key, index);
      else this.#failedAt.delete(key);
    }
    if (wentBack) this.#begin();
    return wentBack;
  }

  #begin(): void {
    const { clock, log } = this.#context;
    const message = `Consul's index went backwards, as after a restore, so recoveries wait for ${formatDuration(HOLD_MS)}`;
    if (!this.isOn) log.warn({ watch: this.#source }, message);
    this.until = clock.now() + HOLD_MS;
  }

  async save(): Promise<void> {
    const { store } = this.#context;
    await store.run((redis) =>
      redis.hset(store.key(KEY), this.#source, `${this.highestIndex} ${this.until}`),
    );
  }

  /** The report without its good news. Maintenance may end, since to keep it would mute real failures. */
  applyTo(report: Report): Report {
    if (!this.isOn) return report;
    const heldAt = (identity: CheckIdentity) => {
      const known = this.#context.checks.find(identity);
      return known && !known.absent && !isMaintenance(identity) ? severity(known.check.status) : 0;
    };
    return {
      ...report,
      checks: report.checks.filter((check) => severity(check.status) >= heldAt(check)),
      gone: report.gone?.filter((check) => heldAt(check) === 0),
      spares: (check) => heldAt(check) > 0 || report.spares?.(check) === true,
    };
  }
}
