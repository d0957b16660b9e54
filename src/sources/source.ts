import type { Aggregation } from '../model/aggregation.js';
import type { Clock } from '../lib/clock.js';
import { homeDatacenter, type Options } from '../model/options.js';
import type { CheckView, Report } from '../model/report.js';
import type { Logger } from '../lib/logger.js';
import type { Store } from '../redis/store.js';

/** The part of the configuration that sources may read. */
export interface SourceSettings {
  readonly current: {
    values: ReadonlyMap<string, string>;
    aggregation: Aggregation;
    maintenance?: 'mute' | 'alert';
  };
  /** Takes in the latest changes, which `current` may otherwise be a moment behind. */
  refresh?(): Promise<unknown>;
  /** Writes all of the changes or none. `null` deletes. */
  apply?(changes: ReadonlyMap<string, string | null>): Promise<unknown>;
  /** Returns a function that unsubscribes. */
  onChange(listener: () => void): () => void;
}

/** Everything a source is given. It knows nothing of routing or delivery. */
export interface SourceContext {
  /**
   * Resolves once the report is stored: true, or false if its fence or a newer push overruled it.
   * Reporting an unchanged check writes nothing. Rejects with RedisUnavailableError while Redis is away.
   */
  submit(report: Report): Promise<boolean>;
  checks: CheckView;
  settings: SourceSettings;
  store: Store;
  options: Options;
  /** A name that the home datacenter used to be tracked under, and still answers to. */
  datacenterAlias?: string;
  clock: Clock;
  log: Logger;
}

/** The datacenter that a request or a probe means by this name. */
export function datacenterNamed(
  name: string | undefined,
  { options, datacenterAlias }: Pick<SourceContext, 'options' | 'datacenterAlias'>,
): string {
  return !name || name === datacenterAlias ? homeDatacenter(options) : name;
}
