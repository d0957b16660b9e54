import type { ConfigService } from '../config/live/service.js';
import type { Snapshot } from '../config/live/snapshot.js';
import { summarizeFindings } from '../config/finding.js';
import { shortKey } from '../config/keys/names.js';
import { isoWallTime } from '../lib/clock.js';
import { HOUR } from '../lib/duration.js';
import type { Logger } from '../lib/logger.js';
import type { Loss } from '../redis/pulse.js';
import type { Store } from '../redis/store.js';

const SHOWN_FOR_MS = HOUR;
const LOSSES: Record<Loss, string> = {
  emptied: 'Redis was emptied, so open alerts and silences are lost; close their incidents by hand',
  older: 'Redis went back to older data, so the latest changes are lost and messages may be sent again',
};

/** Says that Redis has lost data, and puts back the configuration without which nobody would be paged. */
export class LostState {
  #known: Snapshot;
  #unhandled?: Loss;
  readonly #store: Store;
  readonly #config: ConfigService;
  readonly #fileKeys: ReadonlySet<string>;
  readonly #log: Logger;

  /** `fileKeys` are those of `--config-file`. */
  constructor(store: Store, config: ConfigService, fileKeys: Iterable<string>, log: Logger) {
    this.#store = store;
    this.#config = config;
    this.#fileKeys = new Set(Array.from(fileKeys, shortKey));
    this.#log = log;
    this.#known = config.snapshot;
  }

  async look(findLoss: () => Promise<Loss | undefined>): Promise<void> {
    // Taken first, so that what is remembered was read before any loss that goes unseen this time.
    const { snapshot } = this.#config;
    const loss = await findLoss();
    if (loss) this.#log.error({}, LOSSES[loss]);
    this.#unhandled ??= loss;
    if (this.#unhandled) await this.#recover(this.#unhandled);
    else this.#known = snapshot;
    this.#unhandled = undefined;
  }

  /** The latest loss that any instance saw, while it is recent. */
  async recent(): Promise<string | undefined> {
    return (await this.#store.run((redis) => redis.get(this.#store.key('lost')))) ?? undefined;
  }

  /** Older data may be a backup that was restored on purpose, so it gets only what a restart would add. */
  async #recover(loss: Loss): Promise<void> {
    const wanted = [...this.#known.entries].filter(
      ([key, { source }]) => source === 'local' && (loss === 'emptied' || this.#fileKeys.has(key)),
    );
    let changes = new Map<string, string>();
    const { errors } = await this.#config.edit(({ entries }) => {
      const missing = wanted.filter(([key]) => entries.get(key)?.source !== 'local');
      changes = new Map(missing.map(([key, { value }]) => [key, value]));
      return { changes };
    });
    if (errors.length > 0)
      this.#log.error({}, `cannot put the configuration back: ${summarizeFindings(errors)}`);
    else if (changes.size > 0)
      this.#log.warn({ keys: changes.size }, 'put the configuration back from memory');
    const notice = `at ${isoWallTime(Date.now())} ${LOSSES[loss]}`;
    await this.#store.run((redis) => redis.set(this.#store.key('lost'), notice, 'PX', SHOWN_FOR_MS));
  }
}
