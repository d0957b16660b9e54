import { setTimeout as sleep } from 'node:timers/promises';
import { SECOND } from '../../lib/duration.js';
import { withholdReferencedVariables } from '../../lib/environment.js';
import { fromWall } from '../../lib/clock.js';
import { messageOf, RedisUnavailableError, UserError } from '../../lib/errors.js';
import type { HistoryEvent } from '../../model/history.js';
import type { Fence } from '../../model/report.js';
import type { Logger } from '../../lib/logger.js';
import type { Stoppable } from '../../lib/stoppable.js';
import type { Store } from '../../redis/store.js';
import { allFindings, Compiler, withShortKeys, type Compiled } from '../compile/compile.js';
import { allDestinations, type Config } from '../config.js';
import { describeFinding, summarizeFindings, type Finding } from '../finding.js';
import { review, type Edit, type Review } from './review.js';
import { Slots } from '../../lib/slots.js';
import { hasEdits, resolve, valuesOf, type Resolution, type Snapshot } from './snapshot.js';
import { readLayers, writeLayers, type Stored } from './storage.js';
import { Uploads } from './uploads.js';

const POLL_MS = 2 * SECOND;
const WRITE_ATTEMPTS = 40;

type Recorder = (events: HistoryEvent[]) => Promise<void>;

export interface WriteOptions {
  /** Whether the writer may set values that run a command or name a file or variable. The default is yes. */
  mayRunCommands?: boolean;
  dryRun?: boolean;
}

interface State {
  stored: Stored;
  snapshot: Resolution;
  compiled: Compiled;
}

/** The configuration in Redis, and this instance's compiled copy of it. */
export class ConfigService implements Stoppable {
  readonly uploads: Uploads;
  readonly #listeners = new Set<() => void>();
  readonly #reads = new Slots(1);
  readonly #writes = new Slots(1);
  readonly #poller = setInterval(() => void this.#poll(), POLL_MS).unref();
  #nextRefresh?: Promise<void>;
  readonly #store: Store;
  readonly #log: Logger;
  readonly #record: Recorder;
  readonly #compiler: Compiler;
  #state: State;

  private constructor(store: Store, log: Logger, record: Recorder, compiler: Compiler, state: State) {
    this.#store = store;
    this.#log = log;
    this.#record = record;
    this.#compiler = compiler;
    this.#state = state;
    this.uploads = new Uploads(store);
  }

  static async open(store: Store, log: Logger, record: Recorder): Promise<ConfigService> {
    const compiler = new Compiler();
    const stored: Stored = { version: '', local: new Map(), consul: new Map(), stamps: new Map() };
    const empty = { stored, snapshot: resolve(stored), compiled: await compiler.compile(new Map()) };
    const service = new ConfigService(store, log, record, compiler, empty);
    try {
      await service.refresh();
    } catch (error) {
      await service.stop();
      throw error;
    }
    return service;
  }

  get current(): Config {
    return this.#state.compiled.config;
  }

  /** The stored text behind `current`. */
  get snapshot(): Snapshot {
    return this.#state.snapshot;
  }

  /** Compiles anew, since a template file may have changed. */
  async check(): Promise<Finding[]> {
    return allFindings(await this.#compiler.compile(valuesOf(this.snapshot)));
  }

  /** Returns a function that unsubscribes. */
  onChange(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Resolves once `current` is at least as new as this call. */
  refresh(): Promise<void> {
    // A read that has not begun can serve every caller. One under way may be too old.
    return (this.#nextRefresh ??= this.#reads.run(() => {
      this.#nextRefresh = undefined;
      return this.#load();
    }));
  }

  /** Writes all of the changes or, throwing a UserError, none. `null` deletes. Returns the warnings. */
  async apply(changes: ReadonlyMap<string, string | null>, options?: WriteOptions): Promise<string[]> {
    const { errors, warnings } = await this.edit(() => ({ changes }), options);
    if (errors.length > 0) throw new UserError(summarizeFindings(errors));
    return warnings.map(describeFinding);
  }

  /**
   * Writes what `plan` makes of the newest snapshot, unless the review finds errors. Nothing can change between
   * the two, so `plan` may test conditions; it runs again after a write from elsewhere.
   */
  async edit(plan: (snapshot: Snapshot) => Edit, options: WriteOptions = {}): Promise<Review> {
    const { mayRunCommands = true, dryRun = false } = options;
    return this.#commit(async ({ stored, snapshot, compiled }) => {
      const edit = plan(snapshot);
      const changes = withShortKeys(edit.changes);
      const after = resolve(stored, { changes, annotations: edit.annotations });
      const compiler = this.#compiler;
      const result = await review({
        edit: { ...edit, changes },
        before: snapshot,
        after,
        compiled,
        compiler,
        mayRunCommands,
      });
      return { result, write: dryRun || result.errors.length > 0 ? undefined : after };
    });
  }

  /** Replaces the layer under the local values. Does nothing once the fence is lost. */
  async mirrorConsul(entries: ReadonlyMap<string, string>, fence?: Fence): Promise<void> {
    const consul = withShortKeys(entries);
    consul.delete('');
    await this.#commit(({ stored }) => ({ result: undefined, write: resolve(stored, { consul }) }), fence);
  }

  async stop(): Promise<void> {
    clearInterval(this.#poller);
    await this.#writes.drain();
    await this.#reads.drain();
  }

  async #commit<T>(prepare: (state: State) => Prepared<T> | Promise<Prepared<T>>, fence?: Fence): Promise<T> {
    // Outside the queue of writes, so that all waiting writers fail together while Redis is away.
    await this.refresh();
    return this.#writes.run(async () => {
      for (let attempt = 0; attempt < WRITE_ATTEMPTS; attempt++) {
        const state = this.#state;
        const { result, write } = await prepare(state);
        if (!write || !hasEdits(write)) return result;
        const outcome = await this.#write(state.stored, write, fence);
        if (outcome === 'outdated') await sleep(Math.random() * 5 * attempt);
        await this.refresh();
        if (outcome !== 'outdated') return result;
      }
      throw new UserError('the configuration is being changed by too many writers; try again', 503);
    });
  }

  async #write(stored: Stored, { edits, changedKeys, entries }: Resolution, fence?: Fence) {
    const outcome = await writeLayers(this.#store, stored.version, edits, fence);
    if (outcome !== 'written' || changedKeys.length === 0) return outcome;
    const at = fromWall(Date.now());
    const details = { local: 'set', consul: "read from Consul's KV", none: 'deleted' };
    const events = changedKeys.map((key): HistoryEvent => ({
      at,
      type: 'configured',
      subject: key,
      detail: details[entries.get(key)?.source ?? 'none'],
    }));
    // The change stands either way, so its writer must not be told that it failed.
    await this.#record(events).catch((error: unknown) => {
      this.#log.warn({ error: messageOf(error) }, 'a configuration change is missing from the history');
    });
    return outcome;
  }

  async #load(): Promise<void> {
    const stored = await readLayers(this.#store, this.#state.stored.version);
    if (!stored) return;
    const snapshot = await this.#adopt(stored);
    if (!hasEdits(snapshot)) return;
    // Someone wrote to the hash directly. Stamping that tells the other instances, and the history.
    await this.#write(stored, snapshot).catch((error: unknown) => {
      this.#log.debug({ error: messageOf(error) }, 'a direct edit of the configuration is not stamped yet');
    });
  }

  async #adopt(stored: Stored): Promise<Resolution> {
    const previous = this.#state;
    const snapshot = resolve(stored);
    const values = valuesOf(snapshot);
    const { entries, index } = previous.snapshot;
    const same =
      values.size === entries.size && [...values].every(([key, value]) => entries.get(key)?.value === value);
    if (!same) withholdReferencedVariables(values.values());
    this.#state = {
      stored,
      snapshot,
      compiled: same ? previous.compiled : await this.#compiler.compile(values),
    };
    if (!same) {
      this.#compiler.release();
      this.#logNewFindings(previous.compiled.findings);
    }
    if (!same || snapshot.index !== index) this.#tellListeners();
    return snapshot;
  }

  #logNewFindings(previous: readonly Finding[]): void {
    const known = new Set(previous.map(describeFinding));
    for (const finding of this.#state.compiled.findings) {
      if (known.has(describeFinding(finding))) continue;
      const what = finding.level === 'error' ? 'ignoring a malformed value' : 'configuration';
      this.#log.warn({ key: finding.key }, `${what}: ${describeFinding(finding)}`);
    }
  }

  #tellListeners(): void {
    for (const listener of [...this.#listeners]) {
      try {
        listener();
      } catch (error) {
        this.#log.error({ error: messageOf(error) }, 'a configuration change was not fully applied');
      }
    }
  }

  /** A notifier can become ready with no edit, as when a plug-in has loaded at last. */
  async #reopenUnready(): Promise<void> {
    const { compiled } = this.#state;
    const { config } = compiled;
    const unready = allDestinations(config).filter(({ channel }) => channel.enabled && channel.notReady);
    const changes = unready.map(
      async ({ notifier, overrides = {}, channel }) =>
        (await config.openChannel(notifier, overrides))?.notReady !== channel.notReady,
    );
    if (!(await Promise.all(changes)).includes(true)) return;
    await this.#reads.run(async () => {
      const state = this.#state;
      if (state.compiled !== compiled) return;
      this.#state = { ...state, compiled: await this.#compiler.compile(valuesOf(state.snapshot)) };
      this.#logNewFindings(compiled.findings);
      this.#tellListeners();
    });
  }

  async #poll(): Promise<void> {
    try {
      await this.refresh();
      await this.#reopenUnready();
    } catch (error) {
      if (error instanceof RedisUnavailableError) return;
      this.#log.error({ error: messageOf(error) }, 'cannot load the configuration');
    }
  }
}

interface Prepared<T> {
  result: T;
  write?: Resolution;
}
