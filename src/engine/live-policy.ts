import type { Config } from '../config/config.js';
import type { Clock } from '../lib/clock.js';
import type { Silence } from '../model/silence.js';
import { buildPolicy, nextPolicy, type Policy } from '../routing/policy.js';
import type { CheckTable } from '../state/check-table.js';
import type { SilenceStore } from '../state/silences.js';

export interface ConfigSource {
  readonly current: Config;
  refresh(): Promise<unknown>;
  /** As `refresh`, for a source that has a quicker way to read what instances have written. */
  catchUp?(): Promise<unknown>;
  onChange(listener: () => void): () => void;
}

type SilenceSource = Pick<SilenceStore, 'current' | 'refresh'>;

/** The policy of the moment, rebuilt when the configuration or the silences have changed, or the wall clock is set. */
export class LivePolicy {
  #policy: Policy;
  #silences: readonly Silence[];
  #revision: string | undefined;
  readonly #config: ConfigSource;
  readonly #store: SilenceSource;
  readonly #clock: Clock | undefined;

  constructor(config: ConfigSource, silences: SilenceSource, table: CheckTable, clock?: Clock) {
    this.#clock = clock;
    this.#config = config;
    this.#store = silences;
    this.#silences = silences.current;
    this.#policy = buildPolicy(config.current, this.#silences, table);
  }

  get current(): Policy {
    if (this.#policy.config !== this.#config.current || this.#silences !== this.#store.current) {
      this.#silences = this.#store.current;
      this.#policy = nextPolicy(this.#policy, this.#config.current, this.#silences);
    }
    const wallOffset = this.#clock?.wallOffset ?? 0;
    if (wallOffset !== this.#policy.wallOffset) this.#policy = { ...this.#policy, wallOffset };
    return this.#policy;
  }

  /** As last built. Its indexes must hear of each change to the table, even if it is about to be replaced. */
  get built(): Policy {
    return this.#policy;
  }

  /** Of the configuration and the silences, as last read. */
  get revision(): string | undefined {
    return this.#revision;
  }

  async catchUp(revision: string): Promise<void> {
    if (revision === this.#revision) return;
    await Promise.all([this.#config.catchUp?.() ?? this.#config.refresh(), this.#store.refresh()]);
    this.#revision = revision;
  }
}
