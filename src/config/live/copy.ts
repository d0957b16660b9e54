import { withholdReferencedVariables } from '../../lib/environment.js';
import { messageOf } from '../../lib/errors.js';
import type { Logger } from '../../lib/logger.js';
import { Slots } from '../../lib/slots.js';
import { changedKeys } from '../../lib/versioned-map.js';
import { wasUpgraded } from '../../redis/format.js';
import type { LoggedHashes } from '../../redis/logged-hashes.js';
import type { Store } from '../../redis/store.js';
import { Compiler, newFindings, type Compiled } from '../compile/compile.js';
import { allDestinations } from '../config.js';
import { describeFinding } from '../finding.js';
import { emptyResolution, resolve, type Resolution } from './snapshot.js';
import { localDigest, openLayers, type Layer, type Stored } from './storage.js';

export interface State {
  stored: Stored;
  snapshot: Resolution;
  compiled: Compiled;
}

/** This instance's compiled copy of the configuration, which it keeps up with Redis. */
export class ConfigCopy {
  readonly layers: LoggedHashes<Layer>;
  readonly compiler: Compiler;
  readonly #store: Store;
  readonly #log: Logger;
  readonly #listeners = new Set<() => void>();
  readonly #reads = new Slots(1);
  #nextRead?: Promise<void>;
  #thoroughReadWanted = false;
  #digest = '';
  #state: State;

  private constructor(store: Store, log: Logger, compiler: Compiler, compiled: Compiled) {
    this.#store = store;
    this.#log = log;
    this.compiler = compiler;
    this.layers = openLayers(store);
    const stored = this.layers.empty;
    this.#state = { stored, snapshot: emptyResolution(stored.hashes), compiled };
  }

  /** It is empty until its first `read`. */
  static async create(store: Store, log: Logger): Promise<ConfigCopy> {
    const compiler = new Compiler();
    compiler.isUpgraded = await wasUpgraded(store);
    return new ConfigCopy(store, log, compiler, await compiler.compile(new Map()));
  }

  get state(): State {
    return this.#state;
  }

  /** Returns a function that unsubscribes. */
  onChange(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Resolves once `state` is as new as this call. Only a thorough read is sure to find a direct HSET. */
  read({ thorough }: { thorough: boolean }): Promise<void> {
    this.#thoroughReadWanted ||= thorough;
    // A read that has not begun can serve every caller. One under way may be too old.
    return (this.#nextRead ??= this.#reads.run(async () => {
      const isThorough = this.#thoroughReadWanted;
      this.#nextRead = undefined;
      this.#thoroughReadWanted = false;
      const digest = isThorough ? await localDigest(this.#store) : this.#digest;
      const known = this.#state.stored;
      const stored = await (digest === this.#digest
        ? this.layers.readChanges(known)
        : this.layers.readAll(known));
      // A restored backup brings its own origin.
      if (stored !== known && isThorough) this.compiler.isUpgraded = await wasUpgraded(this.#store);
      if (stored !== known) await this.#adopt(stored);
      // A digest says nothing of a copy that has moved on since it was taken.
      if (isThorough || stored !== known) this.#digest = isThorough ? digest : '';
    }));
  }

  /** A notifier can become ready with no edit, as when a plug-in has loaded at last. */
  async reopenUnready(): Promise<void> {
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
      this.#state = { ...state, compiled: await this.compiler.compile(state.snapshot.values) };
      this.#logNewFindings(compiled);
      this.#tellListeners();
    });
  }

  idle(): Promise<void> {
    return this.#reads.drain();
  }

  async #adopt(stored: Stored): Promise<void> {
    const previous = this.#state;
    const snapshot = resolve(previous.snapshot, stored.hashes);
    const { values } = snapshot;
    const changed = changedKeys(previous.snapshot.values, values);
    withholdReferencedVariables(changed.flatMap((key) => values.get(key) ?? []));
    const compiled = await this.compiler.compile(values, previous.compiled);
    this.#state = { stored, snapshot, compiled };
    if (changed.length > 0) this.compiler.release(compiled);
    this.#logNewFindings(previous.compiled);
    if (changed.length > 0 || snapshot.index !== previous.snapshot.index) this.#tellListeners();
  }

  #logNewFindings(previous: Compiled): void {
    for (const finding of newFindings(previous, this.#state.compiled)) {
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
}
