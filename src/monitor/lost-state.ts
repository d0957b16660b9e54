import { summarizeFindings } from '../config/finding.js';
import type { ConfigService } from '../config/live/service.js';
import type { Snapshot } from '../config/live/snapshot.js';
import type { Edit } from '../engine/edit.js';
import type { Engine } from '../engine/engine.js';
import { destinationOf, recipientsIn, remember } from '../ledger/recipients.js';
import { isoWallTime } from '../lib/clock.js';
import { HOUR } from '../lib/duration.js';
import { uniqueId } from '../lib/ids.js';
import type { Logger } from '../lib/logger.js';
import { draftOf, type CheckRecord } from '../model/record.js';
import type { Silence } from '../model/silence.js';
import type { Loss } from '../redis/pulse.js';
import type { Store } from '../redis/store.js';
import type { SilenceStore } from '../state/silences.js';

const SHOWN_FOR_MS = HOUR;
const LOSSES: Record<Loss, string> = {
  emptied:
    'Redis was emptied; the configuration, silences and checks are put back from memory, but not the history',
  older: 'Redis went back to older data, so the latest changes are lost and messages may be sent again',
};

export interface LostStateParts {
  engine: Engine;
  store: Store;
  config: ConfigService;
  silences: SilenceStore;
  log: Logger;
}

/** Says that Redis has lost data and, where it has lost everything, writes this instance's copy back. */
export class LostState {
  readonly #instance = uniqueId();
  readonly #parts: LostStateParts;
  #known: { config: Snapshot; silences: readonly Silence[] };
  /** What has left the table since Redis was last seen whole. The table follows a loss as it does any change. */
  readonly #vanished: CheckRecord[] = [];
  #unhandled?: Loss;

  constructor(parts: LostStateParts) {
    this.#parts = parts;
    this.#known = { config: parts.config.snapshot, silences: parts.silences.current };
    parts.engine.table.onRecord((before, after) => {
      if (before && (!after || (before.episode && !after.confirmed))) this.#vanished.push(before);
    });
  }

  async look(findLoss: () => Promise<Loss | undefined>): Promise<void> {
    const { config, silences, log } = this.#parts;
    // Taken first, so that what is trusted was read before any loss that goes unseen this time.
    const [seen, deleted] = [{ config: config.snapshot, silences: silences.current }, this.#vanished.length];
    const loss = await findLoss();
    if (loss) log.error({}, LOSSES[loss]);
    this.#unhandled ??= loss;
    if (this.#unhandled) await this.#recover(this.#unhandled);
    else this.#known = seen;
    this.#vanished.splice(0, deleted);
    this.#unhandled = undefined;
  }

  /** The latest loss that any instance saw, while it is recent. */
  async recent(): Promise<string | undefined> {
    const { store } = this.#parts;
    return (await store.run((redis) => redis.get(store.key('lost')))) ?? undefined;
  }

  async #recover(loss: Loss): Promise<void> {
    const { store, config, silences } = this.#parts;
    // Older data may be a backup that was restored on purpose, so it gets only what a restart would add.
    await config.reapplyFile();
    if (loss === 'emptied' && (await this.#isFirstToNotice())) {
      await this.#restoreConfig();
      await silences.putBack(this.#known.silences);
      await this.#restoreRecords();
    }
    const notice = `at ${isoWallTime(Date.now())} ${LOSSES[loss]}`;
    await store.run((redis) => redis.set(store.key('lost'), notice, 'PX', SHOWN_FOR_MS));
  }

  /** An instance that notices late would bring back what has been closed or deleted since. */
  #isFirstToNotice(): Promise<boolean> {
    const { store } = this.#parts;
    return store.run(async (redis) => {
      await redis.hsetnx(store.key('pulse'), 'restorer', this.#instance);
      return (await redis.hget(store.key('pulse'), 'restorer')) === this.#instance;
    });
  }

  async #restoreConfig(): Promise<void> {
    const { config, log } = this.#parts;
    const wanted = [...this.#known.config.entries];
    const valuesFrom = (layer: string) =>
      wanted.flatMap(([key, { source, value }]) => (source === layer ? [[key, value] as const] : []));
    const { errors } = await config.edit(({ entries }) => ({
      changes: new Map(valuesFrom('local').filter(([key]) => entries.get(key)?.source !== 'local')),
    }));
    if (errors.length > 0) log.error({}, `cannot put the configuration back: ${summarizeFindings(errors)}`);
    const isMirrored = [...config.snapshot.entries.values()].some(({ source }) => source === 'consul');
    if (!isMirrored) await config.mirrorConsul(new Map(valuesFrom('consul')));
  }

  async #restoreRecords(): Promise<void> {
    const { engine } = this.#parts;
    await engine.sync();
    const restore = (lost: CheckRecord): Edit => ({
      id: lost.id,
      change(reported, context) {
        for (const recipient of recipientsIn(lost)) {
          const destination = destinationOf(recipient, context.config);
          if (destination) remember(destination, recipient.profile, context);
        }
        const draft = draftOf(lost);
        if (!reported) return draft;
        // The check has been reported again meanwhile. That observation stands, and carries on the open alert.
        const { confirmed, episode, lanes } = draft;
        return reported.lanes || !episode ? reported : Object.assign(reported, { confirmed, episode, lanes });
      },
    });
    await engine.apply(this.#vanished.map(restore));
  }
}
