/** Reads what waits for a quota out of the outbox, and ranks it. */
import { hash } from 'node:crypto';
import { MINUTE, SECOND } from '../lib/duration.js';
import type { Channel } from '../model/channel.js';
import type { JobRef, Lane, Notice } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';
import { shareMessages } from './messages.js';
import type { Sendable } from './notification.js';
import type { Outbox, OwedJob } from './outbox.js';

const LINE_PREFIX = 'line-';
/** A line's job falls due by itself after one or two of these, so no fault in its keeping can strand a send. */
const LINE_LIFE_MS = 10 * MINUTE;

/** A job that has been due for this long has its permits or has joined a line, so what it still holds is on the wire. */
const ADMITTED_WITHIN_MS = 2 * SECOND;

export const URGENCIES = [0, 1, 2, 3] as const;
export type Urgency = (typeof URGENCIES)[number];
export type Line = NonNullable<JobRef['line']>;

export interface Waiting {
  record: CheckRecord;
  lane: Lane;
}

function urgencyOfNotice({ kind, status }: Notice): Urgency {
  if (kind === 'problem') return status === 'critical' ? 0 : 1;
  return kind === 'reminder' ? 3 : 2;
}

/** The lowest goes first. A lane is as urgent as anything in it, since its notices leave in order. */
export function urgencyOf(lane: Lane | undefined): Urgency {
  let urgency: Urgency = 3;
  for (const notice of lane?.owed ?? []) urgency = Math.min(urgency, urgencyOfNotice(notice)) as Urgency;
  return urgency;
}

/** The messages that these lanes make, the most urgent first. */
export function byUrgency(
  sendables: readonly Sendable[],
  channel: Channel,
): { ids: string[]; urgency: Urgency }[] {
  const urgencies = new Map(sendables.map(({ record, lane }) => [record.id, urgencyOf(lane)]));
  const most = (ids: string[]) => URGENCIES.find((each) => ids.some((id) => urgencies.get(id) === each)) ?? 3;
  return shareMessages(sendables, channel)
    .map((ids) => ({ ids, urgency: most(ids) }))
    .sort((a, b) => a.urgency - b.urgency);
}

/** Every instance names the same job, so a destination's waiting lanes stay together. */
export function lineJob(destination: string, line: Line, now: number): JobRef {
  const at = (Math.floor(now / LINE_LIFE_MS) + 2) * LINE_LIFE_MS;
  return { id: LINE_PREFIX + hash('sha256', JSON.stringify([destination, line, at])).slice(0, 20), at, line };
}

export const isLineJob = ({ id }: OwedJob): boolean => id.startsWith(LINE_PREFIX);

export class Backlog {
  readonly #seenDueAt = new WeakMap<OwedJob, number>();
  readonly #outbox: Outbox;
  readonly #records: ReadonlyMap<string, CheckRecord>;

  constructor(outbox: Outbox, records: ReadonlyMap<string, CheckRecord>) {
    this.#outbox = outbox;
    this.#records = records;
  }

  /** In the order in which they joined the job. */
  *lanesOf({ id, alerts }: OwedJob): Generator<Waiting> {
    for (const alert of alerts) {
      const record = this.#records.get(alert);
      const lane = record?.lanes?.find(({ job }) => job?.id === id);
      if (record && lane) yield { record, lane };
    }
  }

  lineOf(job: OwedJob): Line | undefined {
    for (const { lane } of this.lanesOf(job)) return lane.job?.line;
    return undefined;
  }

  /** The jobs of these destinations that are queued or running. Under a pace, a send that hangs keeps no place. */
  dueJobs(destinations: readonly string[], now: number, isPaced: boolean): OwedJob[] {
    const due = [...this.#outbox.jobs.values()].filter(
      (job) => job.at <= now && destinations.includes(job.destination),
    );
    if (!isPaced) return due;
    for (const job of due) if (!this.#seenDueAt.has(job)) this.#seenDueAt.set(job, now);
    return due.filter((job) => now - (this.#seenDueAt.get(job) ?? now) < ADMITTED_WITHIN_MS);
  }

  /** For each urgency, how many of these jobs' lanes are more urgent. The count stops at `enough`. */
  countAhead(jobs: readonly OwedJob[], enough: number): number[] {
    const ahead = URGENCIES.map(() => 0);
    for (const job of jobs) {
      for (const { lane } of this.lanesOf(job)) {
        for (let later = urgencyOf(lane) + 1; later < ahead.length; later++)
          ahead[later] = (ahead[later] ?? 0) + 1;
        if ((ahead[1] ?? 0) >= enough) return ahead;
      }
    }
    return ahead;
  }
}
