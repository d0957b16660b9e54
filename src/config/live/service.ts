/**
 * The configuration of a running install. It lies in Redis in three layers: local values, over those of the
 * configuration file, over those of Consul's KV. This file is the way in; `copy.ts` reads and `writer.ts` writes.
 */
import { SECOND } from '../../lib/duration.js';
import { messageOf, RedisUnavailableError, UserError } from '../../lib/errors.js';
import type { Logger } from '../../lib/logger.js';
import type { Stoppable } from '../../lib/stoppable.js';
import { changedKeys, changesBetween } from '../../lib/versioned-map.js';
import type { Fence } from '../../model/report.js';
import type { Store } from '../../redis/store.js';
import { allFindings, withShortKeys } from '../compile/compile.js';
import type { Config } from '../config.js';
import { describeFinding, summarizeFindings, type Finding } from '../finding.js';
import { ConfigCopy } from './copy.js';
import { ownerOf, ownersInUse, useFile, type ConfigFile } from './file-users.js';
import { assumptionsAbout, editsOfChanges, editsOfFile } from './layer-edits.js';
import { layerWarnings, review, type Edit, type Review } from './review.js';
import { propose, type Snapshot } from './snapshot.js';
import { Uploads } from './uploads.js';
import { ConfigWriter, type Recorder } from './writer.js';

const POLL_MS = 2 * SECOND;

export interface WriteOptions {
  /** Whether the writer may set values that run a command or name a file or variable. The default is yes. */
  mayRunCommands?: boolean;
  dryRun?: boolean;
}

export class ConfigService implements Stoppable {
  readonly uploads: Uploads;
  readonly #poller = setInterval(() => void this.#poll(), POLL_MS).unref();
  readonly #store: Store;
  readonly #log: Logger;
  readonly #copy: ConfigCopy;
  readonly #writer: ConfigWriter;
  #file?: ConfigFile;
  #fileUse?: Stoppable;

  private constructor(store: Store, log: Logger, record: Recorder, copy: ConfigCopy) {
    this.#store = store;
    this.#log = log;
    this.#copy = copy;
    this.#writer = new ConfigWriter(copy, log, record);
    this.uploads = new Uploads(store);
  }

  static async open(store: Store, log: Logger, record: Recorder): Promise<ConfigService> {
    const service = new ConfigService(store, log, record, await ConfigCopy.create(store, log));
    try {
      await service.refresh();
    } catch (error) {
      await service.stop();
      throw error;
    }
    return service;
  }

  get current(): Config {
    return this.#copy.state.compiled.config;
  }

  /** The stored text behind `current`. */
  get snapshot(): Snapshot {
    return this.#copy.state.snapshot;
  }

  /** Whether the install is from before the storm guard, which changes that key's default. */
  get isUpgraded(): boolean {
    return this.#copy.compiler.isUpgraded;
  }

  /** Compiles anew, since a template file may have changed. */
  async check(): Promise<Finding[]> {
    return allFindings(await this.#copy.compiler.compile(this.snapshot.values));
  }

  /** Returns a function that unsubscribes. */
  onChange(listener: () => void): () => void {
    return this.#copy.onChange(listener);
  }

  /** Resolves once `current` holds every write that an instance made before this call. Costs as much as those. */
  catchUp(): Promise<void> {
    return this.#copy.read({ thorough: false });
  }

  /** As `catchUp`, and also finds what was written directly in Redis. Costs as much as everything stored. */
  async refresh(): Promise<void> {
    await this.#copy.read({ thorough: true });
    await this.#writer.stampDirectEdits();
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
    return this.#writer.commit(async ({ snapshot: before, compiled }) => {
      const planned = plan(before);
      const edit = { ...planned, changes: withShortKeys(planned.changes) };
      const after = propose(before, editsOfChanges(before, edit.changes), edit.annotations);
      const { compiler } = this.#copy;
      const result = await review({ edit, before, after, compiled, compiler, mayRunCommands });
      if (result.errors.length > 0) return { result };
      result.warnings = layerWarnings(edit, before, after).concat(result.warnings);
      const expected = assumptionsAbout(before, edit.changes.keys());
      return { result, expected, write: dryRun ? undefined : after };
    });
  }

  /**
   * Makes the configuration hold what the file does, and none of what has left it. Throws a UserError, and
   * changes nothing, if a value is malformed. Returns the keys whose value changed.
   */
  async applyFile(file: ConfigFile, { replacesOthers = true } = {}): Promise<string[]> {
    const [owner, entries] = [ownerOf(file), withShortKeys(file.entries)];
    this.#fileUse ??= await useFile(this.#store, owner, this.#log);
    const { before, after, errors } = await this.#writer.commit(async ({ snapshot: before, compiled }) => {
      const inUse = await ownersInUse(this.#store, before.layers.owners.values());
      // A file of flags alone says nothing about another file's keys.
      const isReplaced = (other: string) =>
        other === owner || (replacesOthers && entries.size > 0 && !inUse.has(other));
      const after = propose(before, editsOfFile(before, { owner, entries }, isReplaced));
      const [edit, { compiler }] = [{ changes: entries }, this.#copy];
      const result = await review({ edit, before, after, compiled, compiler, mayRunCommands: true });
      return { result, write: result.errors.length > 0 ? undefined : after };
    });
    if (errors.length > 0) throw new UserError(summarizeFindings(errors));
    this.#file = file;
    const changed = changedKeys(before.values, after.values);
    this.#logLosses(file, changed, before, after);
    return changed;
  }

  /** Applies the file again as it was last read, for a Redis that has lost it. Does nothing without a file. */
  async reapplyFile(): Promise<void> {
    // Such a Redis no longer knows which other files are in use.
    if (this.#file) await this.applyFile(this.#file, { replacesOthers: false });
  }

  /** Replaces the lowest layer. Does nothing once the fence is lost. */
  async mirrorConsul(entries: ReadonlyMap<string, string>, fence?: Fence): Promise<void> {
    const mirrored = withShortKeys(entries);
    mirrored.delete('');
    await this.#writer.commit(({ snapshot }) => {
      const consul = changesBetween(snapshot.layers.consul, mirrored);
      return { result: undefined, write: propose(snapshot, { consul }) };
    }, fence);
  }

  async stop(): Promise<void> {
    clearInterval(this.#poller);
    await this.#writer.idle();
    await this.#copy.idle();
    await this.#fileUse?.stop();
  }

  #logLosses({ path }: ConfigFile, changed: readonly string[], before: Snapshot, after: Snapshot): void {
    const tell = (what: string, keys: readonly string[]) => {
      const more = keys.length > 10 ? `, and ${keys.length - 10} more` : '';
      if (keys.length > 0) this.#log.warn({ file: path }, `${what}: ${keys.slice(0, 10).join(', ')}${more}`);
    };
    const left = changed.filter((key) => !after.layers.file.has(key));
    const undone = changed.filter(
      (key) => after.layers.file.has(key) && before.entries.get(key)?.source === 'local',
    );
    tell('removed what has left the configuration file', left);
    tell('the configuration file undoes local edits', undone);
  }

  async #poll(): Promise<void> {
    try {
      await this.refresh();
      await this.#copy.reopenUnready();
    } catch (error) {
      if (error instanceof RedisUnavailableError) return;
      this.#log.error({ error: messageOf(error) }, 'cannot load the configuration');
    }
  }
}
