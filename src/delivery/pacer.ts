/**
 * Decides which sends may go. The others wait in a line, which is a job in the ledger and so outlasts any instance.
 * As the quota allows, every instance hands the most urgent lanes back to the ledger. They all pick the same ones,
 * and the worker that gets them takes the permits, so nothing is lost or doubled when several look at once.
 */
import type { Edit } from '../engine/edit.js';
import type { Engine } from '../engine/engine.js';
import { hurry } from '../ledger/actions.js';
import { likelyChannel } from '../ledger/recipients.js';
import type { Logger } from '../lib/logger.js';
import { logFailure } from '../lib/repeat.js';
import { Slots } from '../lib/slots.js';
import type { Stoppable } from '../lib/stoppable.js';
import type { Channel } from '../model/channel.js';
import type { JobRef } from '../model/ledger.js';
import type { Store } from '../redis/store.js';
import {
  Backlog,
  byUrgency,
  isLineJob,
  lineJob,
  URGENCIES,
  urgencyOf,
  type Urgency,
  type Waiting,
} from './backlog.js';
import { sendableOf } from './messages.js';
import type { Sendable } from './notification.js';
import { OUTAGE_LOOK_MS, Outages } from './outages.js';
import type { Outbox, OwedJob } from './outbox.js';
import { allowance, nextTurn, outageOf, SHORTEST_TICK_MS } from './pace.js';
import type { Run } from './queues.js';
import { AccountQuota, type Permit } from './quota.js';
import { takeSends } from './rate-limit.js';

export interface Admission {
  quota: AccountQuota;
  /** For the first of the messages that asked. */
  permits: Permit[];
  /** The job for those that must wait. */
  line: () => JobRef;
}

/** How many more urgent sends keep another waiting. Before any refusal, a documented quota is kept for them. */
const reservedOf = (room: number, { documented }: AccountQuota) =>
  room === Infinity ? (documented?.sends ?? Infinity) : room;

export class Pacer implements Stoppable {
  readonly #quotas = new Map<string, AccountQuota>();
  readonly #lines = new Set<OwedJob>();
  readonly #looks = new Slots(1);
  #timer: { at: number; cancel(): void } | undefined;
  #stopped = false;
  readonly #backlog: Backlog;
  readonly #outages: Outages;
  readonly #engine: Engine;
  readonly #store: Store;
  readonly #log: Logger;

  constructor(engine: Engine, outbox: Outbox, store: Store, log: Logger) {
    this.#engine = engine;
    this.#store = store;
    this.#log = log;
    this.#backlog = new Backlog(outbox, engine.table.records);
    this.#outages = new Outages(engine, this.#backlog);
    outbox.listen({
      added: (job) => isLineJob(job) && (this.#lines.add(job), this.look()),
      finished: (job) => this.#lines.delete(job),
    });
  }

  /** The lines that are being looked at, which may be about to give up some sends. */
  get due(): Iterable<OwedJob> {
    return this.#looks.isIdle ? [] : this.#lines;
  }

  /** Asks for one job's messages, given their urgencies with the most urgent first. */
  async admit(
    { jobId, destination }: Run,
    channel: Channel,
    urgencies: readonly Urgency[],
  ): Promise<Admission> {
    const { clock } = this.#engine;
    const { rateLimit, grouping } = channel;
    const account = channel.quota?.account ?? channel.address ?? destination;
    const quota = this.#quotaOf(account);
    quota.documented = channel.quota?.rate;
    const lines = () => [...this.#lines].filter((job) => this.#backlog.lineOf(job)?.account === account);
    if (!quota.pace && lines().length > 0) await quota.refresh();
    const take = (rate: NonNullable<typeof rateLimit>, wanted: number) =>
      takeSends(this.#store, destination, rate, clock.now(), wanted);
    const free = rateLimit ? (await take(rateLimit, 0)).free : Infinity;

    const choose = (allowed: number) => {
      const room = Math.min(allowed, free);
      const reserved = reservedOf(room, quota);
      if (reserved === Infinity || room === 0 || grouping !== 'alert' || urgencies.at(-1) === 0)
        return Math.min(room, urgencies.length);
      const due = this.#backlog.dueJobs([destination], clock.now(), allowed < Infinity);
      const rivals = new Set([...lines(), ...due]);
      const ahead = this.#backlog.countAhead(
        [...rivals].filter(({ id }) => id !== jobId),
        reserved,
      );
      const firstWaiting = urgencies.findIndex((urgency, at) => {
        const elsewhere = ahead[urgency] ?? 0;
        return elsewhere + urgencies.indexOf(urgency) >= reserved || elsewhere + at >= room;
      });
      return firstWaiting === -1 ? urgencies.length : firstWaiting;
    };
    const permits = await quota.take(choose, (granted) => granted < urgencies.length || lines().length > 0);
    if (rateLimit && permits.length > 0) permits.splice((await take(rateLimit, permits.length)).free);
    return { quota, permits, line: () => lineJob(destination, { account, rateLimit }, clock.now()) };
  }

  /** Looks at the lines, at `time` or at once. */
  look(time = this.#engine.clock.now()): void {
    if (this.#stopped || this.#lines.size === 0 || (this.#timer && this.#timer.at <= time)) return;
    this.#timer?.cancel();
    const cancel = this.#engine.clock.at(time, () => {
      this.#timer = undefined;
      void this.#looks.run(() => this.#moveLines());
    });
    this.#timer = { at: time, cancel };
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    this.#timer?.cancel();
    await this.#looks.drain();
  }

  #quotaOf(account: string): AccountQuota {
    const quota = this.#quotas.get(account) ?? new AccountQuota(this.#store, this.#engine.clock, account);
    this.#quotas.set(account, quota);
    return quota;
  }

  async #moveLines(): Promise<void> {
    const byAccount = new Map<string, OwedJob[]>();
    for (const job of this.#lines) {
      const account = this.#backlog.lineOf(job)?.account ?? '';
      byAccount.set(account, [...(byAccount.get(account) ?? []), job]);
    }
    for (const [account, jobs] of byAccount) {
      const next = await this.#moveAccount(this.#quotaOf(account), jobs).catch((error: unknown) => {
        if (!this.#stopped) logFailure(this.#log, 'pacing deliveries', error);
        return this.#engine.clock.now() + SHORTEST_TICK_MS;
      });
      this.look(next);
    }
  }

  /** Gives the time of the next look. */
  async #moveAccount(quota: AccountQuota, jobs: readonly OwedJob[]): Promise<number> {
    const { clock } = this.#engine;
    await quota.refresh();
    const { pace } = quota;
    let next = pace ? nextTurn(pace) : Infinity;
    const free = new Map<string, number>();
    for (const job of jobs) {
      const rateLimit = this.#backlog.lineOf(job)?.rateLimit;
      if (!rateLimit) continue;
      const limit = await takeSends(this.#store, job.destination, rateLimit, clock.now(), 0);
      free.set(job.destination, limit.free);
      next = Math.min(next, limit.moreAt);
    }
    if (pace && outageOf(pace) !== undefined) {
      await this.#outages.share(jobs, pace);
      next = Math.min(next, clock.now() + OUTAGE_LOOK_MS);
    }
    const open = jobs.filter(({ destination }) => free.get(destination) !== 0);
    const edits = this.#choose(open, allowance(pace), free, quota).map(handBack);
    if (edits.length > 0) await this.#engine.apply(edits);
    const isWaitingForPace = pace !== undefined || open.length === 0;
    return isWaitingForPace && next < Infinity ? next : Math.min(next, clock.now() + SHORTEST_TICK_MS);
  }

  /** The lanes of the `allowed` most urgent messages, and any met on the way that have nothing to send. */
  #choose(
    jobs: readonly OwedJob[],
    allowed: number,
    free: Map<string, number>,
    quota: AccountQuota,
  ): Waiting[] {
    const { policy, clock } = this.#engine;
    const chosen: Waiting[] = [];
    if (allowed <= 0) return chosen;
    const due = this.#backlog.dueJobs(
      jobs.map(({ destination }) => destination),
      clock.now(),
      allowed < Infinity,
    );
    const freeInAll = jobs.reduce((sum, { destination }) => sum + (free.get(destination) ?? Infinity), 0);
    const reserved = reservedOf(Math.min(allowed, freeInAll), quota);
    const ahead = this.#backlog.countAhead(due, reserved);
    const batched = new Set<OwedJob>();
    for (const urgency of URGENCIES.filter((each) => (ahead[each] ?? 0) < reserved)) {
      // One lane from each line in turn, so that destinations share their account evenly.
      for (const [job, waiting] of inTurn(jobs.map((job) => this.#lanes(job, urgency, free)))) {
        if (batched.has(job)) continue;
        const channel = likelyChannel(waiting.lane, policy.config);
        let count = 0;
        if (channel && channel.grouping !== 'alert') {
          batched.add(job);
          const messages = this.#messages(job, channel).slice(
            0,
            Math.min(allowed, free.get(job.destination) ?? Infinity),
          );
          for (const lanes of messages) for (const each of lanes) chosen.push(each);
          count = messages.length;
        } else {
          chosen.push(waiting);
          if (sendableOf(waiting.record, waiting.lane, policy, clock.now())) count = 1;
        }
        free.set(job.destination, (free.get(job.destination) ?? Infinity) - count);
        if ((allowed -= count) <= 0) return chosen;
      }
    }
    return chosen;
  }

  *#lanes(job: OwedJob, urgency: Urgency, free: ReadonlyMap<string, number>): Generator<[OwedJob, Waiting]> {
    for (const waiting of this.#backlog.lanesOf(job)) {
      if (free.get(job.destination) === 0) return;
      if (urgencyOf(waiting.lane) === urgency) yield [job, waiting];
    }
  }

  /** What has waited for a notifier that batches goes in as few messages as it can, the most urgent first. */
  #messages(job: OwedJob, channel: Channel): Sendable[][] {
    const lanes = [...this.#backlog.lanesOf(job)];
    const sendables = lanes.flatMap(({ record, lane }) =>
      lane.owed[0] ? { record, lane, notice: lane.owed[0] } : [],
    );
    const byId = new Map(sendables.map((sendable) => [sendable.record.id, sendable]));
    return byUrgency(sendables, channel).map(({ ids }) => ids.flatMap((id) => byId.get(id) ?? []));
  }
}

function handBack({ record, lane: { job } }: Waiting): Edit {
  const change: Edit['change'] = (draft, { now }) => {
    const lane = draft?.lanes?.find((each) => each.job?.id === job?.id);
    if (lane) hurry(lane, now);
  };
  return { id: record.id, change };
}

function* inTurn<T>(sources: readonly Iterator<T>[]): Generator<T> {
  for (const live = new Set(sources); live.size > 0;) {
    for (const source of live) {
      const next = source.next();
      if (next.done) live.delete(source);
      else yield next.value;
    }
  }
}
