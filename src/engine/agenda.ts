import { hurry } from '../ledger/actions.js';
import { awaitsProvider, retryDeadLetter } from '../ledger/dead-letters.js';
import type { Clock } from '../lib/clock.js';
import { Multimap } from '../lib/multimap.js';
import type { Lane } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';
import type { CheckTable } from '../state/check-table.js';
import type { Edit } from './edit.js';
import type { LivePolicy } from './live-policy.js';
import { PolicyWatch } from './policy-watch.js';
import { Timers } from './timers.js';

/** Waits among the records' timers for the next window or silence to open or close. No record has this id. */
const TIMETABLE = 'timetable';

const isMuted = (record: CheckRecord) =>
  record.episode?.muted !== undefined || record.lanes?.some(({ owed }) => owed[0]?.held) === true;

/**
 * Knows which records need a look although no input has come for them: their timer is due, the policy has
 * changed, a check that mutes them has, or a provider is back. It works from the records alone, so a crash
 * loses no timer. It stores nothing, so the simulation runs it too.
 */
export class Agenda {
  #due = new Set<string>();
  readonly #timers: Timers;
  /** By destination: the records whose retries there ran out. */
  readonly #exhausted = new Multimap<string>();
  /** Destinations that have taken a send since the last look. */
  #answering = new Set<string>();
  /** Configuration keys whose change may have mended a waiting retry. Losing them only lets the retry run its time. */
  #mendedKeys: string[] = [];
  #everything = true;
  readonly #watch: PolicyWatch;
  readonly #listeners: ((id?: string) => void)[] = [];
  readonly #table: CheckTable;
  readonly #policies: Pick<LivePolicy, 'current' | 'built'>;
  readonly #clock: Clock;

  /** Make it before the table is filled. `onWork` is called whenever `take` may have something to give. */
  constructor(
    table: CheckTable,
    policies: Pick<LivePolicy, 'current' | 'built'>,
    clock: Clock,
    onWork: () => void,
  ) {
    this.#table = table;
    this.#policies = policies;
    this.#clock = clock;
    this.#watch = new PolicyWatch(table);
    this.#timers = new Timers(clock, (ids) => {
      this.#reconsider(ids);
      this.lookAtPolicy();
      onWork();
    });
    table.onChange((before, after) => {
      const { nodeRelations, inhibitions } = policies.built;
      this.#reconsider(nodeRelations.update(before, after));
      if (inhibitions.update(before, after)) this.lookAtEverything();
    });
    table.onRecord((before, after) => {
      this.#timers.move((after ?? before)?.id ?? '', before?.wakeAt, after?.wakeAt);
      // The instance that wrote a muted record may not yet have known that the mute had lifted.
      if (after && isMuted(after)) this.#due.add(after.id);
      if (before?.lanes ?? after?.lanes) {
        this.#followProviders(before, after);
        this.#followGroups(before, after);
      }
      if (this.hasWork) onWork();
    });
  }

  get hasWork(): boolean {
    return this.#everything || this.#due.size > 0;
  }

  /** Notices a change of the configuration or the silences, and a window or a silence that has opened or closed. */
  lookAtPolicy(): void {
    const wasAt = this.#watch.changesAt;
    const change = this.#watch.look(this.#policies.current, this.#clock.now());
    if (!change) return;
    if (change.ids) this.#reconsider(change.ids);
    else this.lookAtEverything();
    if (this.hasWork) this.#mendedKeys = this.#mendedKeys.concat(change.keys);
    this.#timers.move(TIMETABLE, wasAt, this.#watch.changesAt);
  }

  /** Tells of each record whose standing may have changed though the record has not. No id stands for all. */
  onReconsider(listener: (id?: string) => void): void {
    this.#listeners.push(listener);
  }

  /** Empties the agenda into edits. If they cannot be stored, call `lookAtEverything`. */
  take(): Edit[] {
    const { active, groups } = this.#table;
    const ids = this.#everything ? new Set([...active.keys(), ...groups.carriers()]) : this.#due;
    const isNeeded = this.#mendedKeys.length + this.#answering.size > 0;
    const change = isNeeded ? retryAfter(this.#mendedKeys, this.#answering) : undefined;
    const edits: Edit[] = [];
    for (const id of ids) edits.push({ id, change });
    // A long-lived set that is cleared leaves its garbage where it is slow to collect.
    this.#due = new Set();
    this.#everything = false;
    this.#mendedKeys = [];
    if (isNeeded) this.#answering = new Set();
    return edits;
  }

  lookAtEverything(): void {
    this.#everything = true;
    for (const listener of this.#listeners) listener();
  }

  stop(): void {
    this.#timers.stop();
  }

  #reconsider(ids: Iterable<string>): void {
    for (const id of ids) {
      if (!this.#table.active.has(id)) continue;
      this.#due.add(id);
      for (const listener of this.#listeners) listener(id);
    }
  }

  /** A carrier reads its members as they are stored, so it needs a look after each change to them or itself. */
  #followGroups(before: CheckRecord | undefined, after: CheckRecord | undefined): void {
    if (before?.carries) this.#due.add(before.id);
    for (const { group } of before?.lanes ?? []) if (group) this.#due.add(group.carrier);
    for (const { group } of after?.lanes ?? []) if (group) this.#due.add(group.carrier);
  }

  #followProviders(before: CheckRecord | undefined, after: CheckRecord | undefined): void {
    for (const { dead, destination } of before?.lanes ?? []) {
      if (before && dead?.exhausted) this.#exhausted.delete(destination, before.id);
    }
    for (const { dead, destination, heard } of after?.lanes ?? []) {
      if (after && dead?.exhausted) this.#exhausted.add(destination, after.id);
      if (!before || heard === undefined || !this.#exhausted.has(destination)) continue;
      if (before.lanes?.some((lane) => lane.destination === destination && lane.heard === heard)) continue;
      this.#answering.add(destination);
      for (const id of this.#exhausted.get(destination)) this.#due.add(id);
    }
  }
}

/** Ends the waits that the edit of these keys, or a send that these destinations took, has made pointless. */
function retryAfter(keys: readonly string[], answering: ReadonlySet<string>): Edit['change'] {
  const scopes = new Set(keys.flatMap((key) => [key, key.slice(0, key.lastIndexOf('/'))]));
  const isMended = ({ notifier, profile }: Lane) =>
    [`notifiers/${notifier}`, `notifiers/custom/${notifier}`, `notif-profiles/${profile}`].some((key) =>
      scopes.has(key),
    );
  return (record, context) => {
    for (const lane of record?.lanes ?? []) {
      if (isMended(lane)) hurry(lane, context.now);
      if (record && answering.has(lane.destination) && awaitsProvider(record, lane))
        retryDeadLetter(record, lane, context);
    }
  };
}
