import type { Config } from '../config/config.js';
import type { Clock } from '../lib/clock.js';
import { MINUTE } from '../lib/duration.js';
import { earliest } from '../model/record.js';
import { isActive, type Silence } from '../model/silence.js';
import { buildPolicy, type Policy } from '../routing/policy.js';
import type { CheckTable } from '../state/check-table.js';
import type { SilenceStore } from '../state/silences.js';

export interface ConfigSource {
  readonly current: Config;
  refresh(): Promise<unknown>;
  onChange(listener: () => void): () => void;
}

/** The policy of the moment, rebuilt when the configuration or the silences have changed, or the wall clock is set. */
export class LivePolicy {
  #policy: Policy;
  #silences: readonly Silence[];
  #revision: string | undefined;
  readonly #config: ConfigSource;
  readonly #store: SilenceStore;
  readonly #table: CheckTable;
  readonly #clock: Clock | undefined;

  constructor(config: ConfigSource, silences: SilenceStore, table: CheckTable, clock?: Clock) {
    this.#clock = clock;
    this.#config = config;
    this.#store = silences;
    this.#table = table;
    this.#silences = silences.current;
    this.#policy = buildPolicy(config.current, this.#silences, table);
  }

  get current(): Policy {
    if (this.#policy.config !== this.#config.current || this.#silences !== this.#store.current) {
      this.#silences = this.#store.current;
      this.#policy = buildPolicy(this.#config.current, this.#silences, this.#table);
    }
    const wallOffset = this.#clock?.wallOffset ?? 0;
    if (wallOffset !== this.#policy.wallOffset) this.#policy = { ...this.#policy, wallOffset };
    return this.#policy;
  }

  /** As last built. Its indexes must hear of each change to the table, even if it is about to be replaced. */
  get built(): Policy {
    return this.#policy;
  }

  async catchUp(revision: string): Promise<void> {
    if (revision === this.#revision) return;
    await Promise.all([this.#config.refresh(), this.#store.refresh()]);
    this.#revision = revision;
  }
}

/** Differs between two moments exactly when a window or a silence has opened or closed between them. */
export function timetableState(policy: Policy, now: number): string {
  const { config, silences, wallOffset } = policy;
  const windows = [...config.windows.values()].map((window) => window.isOpen(now + wallOffset));
  const active = silences.items.map((silence) => isActive(silence, policy, now));
  return [...windows, ...active].map(Number).join('');
}

export function nextTimetableChange(
  { config, silences, wallOffset }: Policy,
  now: number,
): number | undefined {
  let next = config.windows.size > 0 ? now + MINUTE - ((now + wallOffset) % MINUTE) : undefined;
  for (const { startsAt, endsAt } of silences.items) {
    for (const time of [startsAt, endsAt]) if (time !== undefined && time > now) next = earliest(next, time);
  }
  return next;
}
