import { setTimeout as sleep } from 'node:timers/promises';
import { fromWall } from '../../lib/clock.js';
import { messageOf, UserError } from '../../lib/errors.js';
import type { Logger } from '../../lib/logger.js';
import { Slots } from '../../lib/slots.js';
import type { HistoryEvent } from '../../model/history.js';
import type { Fence } from '../../model/report.js';
import type { Addition } from '../../redis/logged-hashes.js';
import type { ConfigCopy, State } from './copy.js';
import { hasEdits, type Resolution } from './snapshot.js';
import type { LayerEdits } from './storage.js';

const WRITE_ATTEMPTS = 40;
const HISTORY_DETAILS = {
  local: 'set',
  file: 'read from the configuration file',
  consul: "read from Consul's KV",
  none: 'deleted',
};

/** Puts the events of a write into the form of the history, and hears once they are stored. */
export interface Recorder {
  pack(events: readonly HistoryEvent[]): Addition;
  onStored(events: readonly HistoryEvent[]): void;
}

export interface Prepared<T> {
  result: T;
  write?: Resolution;
  /** What the result rests on, of that which can change with no entry in the log. */
  expected?: LayerEdits;
}

function eventsOf({ changedKeys, entries }: Resolution): HistoryEvent[] {
  const at = fromWall(Date.now());
  return changedKeys.map((key) => ({
    at,
    type: 'configured',
    subject: key,
    detail: HISTORY_DETAILS[entries.get(key)?.source ?? 'none'],
  }));
}

/** Writes what was decided on the newest copy, and has it decided again if Redis has moved on. */
export class ConfigWriter {
  readonly #writes = new Slots(1);
  readonly #copy: ConfigCopy;
  readonly #log: Logger;
  readonly #record: Recorder;

  constructor(copy: ConfigCopy, log: Logger, record: Recorder) {
    this.#copy = copy;
    this.#log = log;
    this.#record = record;
  }

  async commit<T>(prepare: (state: State) => Prepared<T> | Promise<Prepared<T>>, fence?: Fence): Promise<T> {
    // Outside the queue of writes, so that all waiting writers fail together while Redis is away.
    await this.#copy.read({ thorough: false });
    return this.#writes.run(async () => {
      for (let attempt = 0; attempt < WRITE_ATTEMPTS; attempt++) {
        const { state } = this.#copy;
        const { result, write, expected } = await prepare(state);
        if (!write || !(hasEdits(write) || expected?.local?.size)) return result;
        const { position } = state.stored;
        const events = eventsOf(write);
        const addition = this.#record.pack(events);
        const outcome = await this.#copy.layers.write(write.edits, { position, expected, fence }, addition);
        if (outcome === 'written') this.#record.onStored(events);
        if (outcome === 'outdated') await sleep(Math.random() * 5 * attempt);
        await this.#copy.read({ thorough: outcome === 'differs' });
        if (outcome === 'written' || outcome === 'fenced') return result;
      }
      throw new UserError('the configuration is being changed by too many writers; try again', 503);
    });
  }

  /** Stamps what someone wrote to the hash directly, which tells the other instances, and the history. */
  async stampDirectEdits(): Promise<void> {
    if (!hasEdits(this.#copy.state.snapshot)) return;
    await this.commit(({ snapshot }) => ({ result: undefined, write: snapshot })).catch((error: unknown) => {
      this.#log.debug({ error: messageOf(error) }, 'a direct edit of the configuration is not stamped yet');
    });
  }

  idle(): Promise<void> {
    return this.#writes.drain();
  }
}
