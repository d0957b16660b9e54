import type { JobRef } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';
import type { CheckTable } from '../state/check-table.js';

export interface OwedJob {
  id: string;
  at: number;
  destination: string;
  alerts: Set<string>;
  /** The instance that made it was to run it at once. */
  hadHeadStart: boolean;
}

interface Listener {
  added(job: OwedJob): void;
  finished(job: OwedJob): void;
}

/**
 * The jobs that records refer to. They are stored nowhere else, so a change and its deliveries commit as
 * one, and a job stays owed until its last result is in, whatever becomes of it in the queue.
 */
export class Outbox {
  #jobs = new Map<string, OwedJob>();
  readonly #listeners: Listener[];

  constructor(table: CheckTable, listener: Listener) {
    this.#listeners = [listener];
    for (const record of table.active.values()) this.#update(undefined, record);
    table.onRecord((before, after) => this.#update(before, after));
  }

  get jobs(): ReadonlyMap<string, OwedJob> {
    return this.#jobs;
  }

  /** The listener hears of the jobs that are owed already, too. */
  listen(listener: Listener): void {
    this.#listeners.push(listener);
    for (const job of this.#jobs.values()) listener.added(job);
  }

  #update(before: CheckRecord | undefined, after: CheckRecord | undefined): void {
    for (const { job, destination } of after?.lanes ?? [])
      if (after && job && !job.group) this.#add(job, destination, after.id);
    for (const { job } of before?.lanes ?? []) {
      if (before && job && !after?.lanes?.some((lane) => lane.job?.id === job.id))
        this.#remove(job, before.id);
    }
  }

  #add({ id, at, holder }: JobRef, destination: string, alert: string): void {
    const known = this.#jobs.get(id);
    if (known) {
      known.alerts.add(alert);
      return;
    }
    const job = { id, at, destination, alerts: new Set([alert]), hadHeadStart: holder === id };
    this.#jobs.set(id, job);
    for (const listener of this.#listeners) listener.added(job);
  }

  #remove({ id }: JobRef, alert: string): void {
    const job = this.#jobs.get(id);
    if (!job?.alerts.delete(alert) || job.alerts.size > 0) return;
    // V8 rebuilds a map that has become empty, and keeps every former one until its next full collection.
    if (this.#jobs.size === 1) this.#jobs = new Map();
    else this.#jobs.delete(id);
    for (const listener of this.#listeners) listener.finished(job);
  }
}
