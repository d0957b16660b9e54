import { keptSettingsKey, recipientsIn } from '../ledger/recipients.js';
import type { HistoryEvent } from '../model/history.js';
import type { JournalNote } from '../model/journal.js';
import { uniqueId } from '../lib/ids.js';
import type { CheckRecord } from '../model/record.js';
import type { Fence } from '../model/report.js';
import type { Store } from '../redis/store.js';
import { CheckTable } from './check-table.js';
import { packEvents } from './history.js';
import { packNotes } from './journal/lines.js';
import { JOURNAL_KEYS } from './journal/scripts.js';
import { Loader, RECORDS_PER_READ } from './loader.js';
import { roomIn } from './room.js';
import { CHANGE_LOG_LENGTH, COMMIT, FORGET_DESTINATIONS, READ_CHANGES } from './scripts.js';

const ENTRIES_PER_READ = 100;
/** Keeps an instance that writes carriers without pause from holding this one up. */
const MOST_REREADS = 3;

type ChangeEntry = [id: string, fields: ['version', string, 'ids', string]];
type ChangesReply = [string, 'reload', string] | [string, 'changes', ChangeEntry[]];
type CommitReply = ['behind' | 'fenced' | 'conflict'] | ['ok', string, string];
type Settings = Readonly<Record<string, unknown>>;

export interface Commit {
  /** `undefined` deletes. Each is written only if Redis still holds what the table does. */
  writes: ReadonlyMap<string, CheckRecord | undefined>;
  /** Records that are not written, but for which Redis must also still hold what the table does. */
  reliesOn?: Iterable<string>;
  events: readonly HistoryEvent[];
  journal?: readonly JournalNote[];
  /** Settings that the records' recipients will need should they leave the configuration. */
  keptSettings?: ReadonlyMap<string, Settings>;
  fences?: readonly Fence[];
  /** Makes the commit fail as `behind` unless the policy is at this revision and no other instance has committed. */
  atRevision?: string;
  /** Keys that are set with the records, and expire. */
  leases?: readonly { key: string; ms: number }[];
}

function stampAndEncode(writes: Commit['writes'], version: string): string[] {
  return Array.from(writes.values(), (record) => {
    if (!record) return '';
    record.version = version;
    return JSON.stringify(record);
  });
}

/** Keeps a CheckTable in step with Redis. `sync` and a `commit` with writes must not overlap. */
export class Replica {
  readonly table = new CheckTable();
  readonly loader: Loader;
  readonly #keys;
  /** The last read or commit found no commit by another instance that was not yet in the table. */
  isAlone = false;
  #cursor = '';
  readonly #store: Store;

  constructor(store: Store, room = roomIn()) {
    this.#store = store;
    this.#keys = {
      checks: store.key('records'),
      changes: store.key('commits'),
      history: store.key('history'),
      destinations: store.key('destinations'),
      inbox: store.key(JOURNAL_KEYS.inbox),
      revision: store.key('revision'),
    };
    this.loader = new Loader(store, this.#keys.checks, this.table, room);
  }

  /** Catches up with other instances, and gives the revision of the configuration and silences. */
  async sync(): Promise<string> {
    const { changes, revision } = this.#keys;
    for (let rereads = 0; ;) {
      const args = [this.#cursor, ENTRIES_PER_READ];
      const reply = (await this.#store.script(READ_CHANGES, [changes, revision], args)) as ChangesReply;
      if (reply[1] === 'reload') {
        await this.#reload(reply[2]);
        continue;
      }
      const ahead = await this.#catchUp(reply[2]);
      if (reply[2].length === ENTRIES_PER_READ) continue;
      // A carrier keeps what it concludes from its members, so it must not be newer than they are.
      if (ahead.some((id) => this.table.records.get(id)?.carries) && rereads++ < MOST_REREADS) continue;
      await this.loader.fill();
      this.isAlone = reply[2].length === 0;
      return reply[0];
    }
  }

  async commit(commit: Commit): Promise<CommitReply[0]> {
    const {
      writes,
      reliesOn = [],
      events,
      journal = [],
      keptSettings = new Map<string, Settings>(),
      fences = [],
      leases = [],
      atRevision,
    } = commit;
    const version = uniqueId();
    const ids = [...writes.keys()];
    const versionOf = (id: string) => this.table.records.get(id)?.version ?? '';
    const header = JSON.stringify({
      version,
      ids,
      expected: ids.map(versionOf),
      read: Object.fromEntries(Array.from(reliesOn, (id) => [id, versionOf(id)])),
      seen: atRevision === undefined ? undefined : { cursor: this.#cursor, revision: atRevision },
      fences: fences.map(({ value, keptMs }) => ({ value, keptMs })),
      leases: leases.map(({ ms }) => ms),
      destinations: Object.fromEntries(
        [...keptSettings].map(([key, settings]) => [key, JSON.stringify(settings)]),
      ),
    });
    const args = [header, packNotes(journal)].concat(stampAndEncode(writes, version), packEvents(events));
    const { checks, changes, history, destinations, inbox, revision } = this.#keys;
    const keys = [
      checks,
      changes,
      history,
      destinations,
      inbox,
      revision,
      ...[...fences, ...leases].map(({ key }) => key),
    ];
    const reply = (await this.#store.script(COMMIT, keys, args)) as CommitReply;
    if (reply[0] === 'ok' && ids.length > 0) {
      this.isAlone = reply[1] === this.#cursor;
      if (this.isAlone) this.#cursor = reply[2];
      writes.forEach((record, id) => this.table.put(id, record));
    }
    if (reply[0] === 'conflict') this.loader.want(ids, { forCommit: true });
    return reply[0];
  }

  /** The settings that led to a recipient when it was chosen, by `keptSettingsKey`. They may hold secrets. */
  async keptSettings(key: string): Promise<Settings | undefined> {
    const json = await this.#store.run((redis) => redis.hget(this.#keys.destinations, key));
    return json === null ? undefined : (JSON.parse(json) as Settings);
  }

  async forgetUnusedSettings(): Promise<void> {
    const { destinations, changes } = this.#keys;
    const unused = new Set(await this.#store.run((redis) => redis.hkeys(destinations)));
    // A record that is not loaded may need any of them.
    if (unused.size === 0 || this.loader.unloaded > 0) return;
    const cursor = this.#cursor;
    for (const record of this.table.active.values()) {
      for (const recipient of recipientsIn(record)) unused.delete(keptSettingsKey(recipient) ?? '');
    }
    const some = [...unused].slice(0, RECORDS_PER_READ);
    if (some.length > 0)
      await this.#store.script(FORGET_DESTINATIONS, [destinations, changes], [cursor, ...some]);
  }

  /** Follows the log meanwhile. Beside a busy instance it could otherwise turn over during every load. */
  async #reload(cursor: string): Promise<void> {
    const { changes, revision } = this.#keys;
    const missed: ChangeEntry[] = [];
    await this.loader.reload(async () => {
      const args = [missed.at(-1)?.[0] ?? cursor, CHANGE_LOG_LENGTH];
      const reply = (await this.#store.script(READ_CHANGES, [changes, revision], args)) as ChangesReply;
      if (reply[1] === 'changes') missed.push(...reply[2]);
    });
    this.#cursor = cursor;
    await this.#catchUp(missed);
  }

  /** Gives the ids of the records that are not as these entries left them, as when a later commit came before the read. */
  async #catchUp(entries: readonly ChangeEntry[]): Promise<string[]> {
    const latest = new Map<string, string>();
    for (const [, [, version, , ids]] of entries) {
      for (const id of ids.split(',')) if (id) latest.set(id, version);
    }
    const differs = (id: string) => this.table.records.get(id)?.version !== latest.get(id);
    const behind = [...latest.keys()].filter(differs);
    await this.loader.fetch(behind);
    this.#cursor = entries.at(-1)?.[0] ?? this.#cursor;
    return behind.filter(differs);
  }
}
