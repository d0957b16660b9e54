import { setTimeout as sleep } from 'node:timers/promises';
import type { Edit } from '../engine/edit.js';
import type { Engine } from '../engine/engine.js';
import { correctedDestination, judge, obstacle, whyUnfit } from '../ledger/dispatch.js';
import { channelOf } from '../ledger/lanes.js';
import { doubt, laterJob, recordAttempt } from '../ledger/results.js';
import type { DecisionContext } from '../ledger/decision.js';
import type { Channel, Outcome } from '../model/channel.js';
import { MINUTE } from '../lib/duration.js';
import { RedisUnavailableError } from '../lib/errors.js';
import { uniqueId } from '../lib/ids.js';
import type { CheckRecord, Lane } from '../model/record.js';
import type { Replica } from '../state/replica.js';
import type { Gate } from './gate.js';
import { notificationOf, type Sendable } from './notification.js';
import type { Outbox } from './outbox.js';
import type { Run } from './queues.js';

const ALERTS_PER_MESSAGE = 10_000;
const STORE_RETRY_MS = 200;
const NO_ACKNOWLEDGEMENTS: Outcome = { ok: true, answer: 'it takes no acknowledgements' };

export interface RunContext {
  engine: Engine;
  replica: Replica;
  outbox: Outbox;
  gate: Gate;
  defaultDatacenter: string;
  isStopping(): boolean;
  onOutcome(lane: Lane, outcome: Outcome): void;
}

/** One worker's turn at one job. Whatever it leaves undone stays owed, and is queued again. */
export class JobRun {
  readonly #id = uniqueId();
  readonly #jitter = Math.random();
  readonly #run: Run;
  readonly #context: RunContext;

  constructor(run: Run, context: RunContext) {
    this.#run = run;
    this.#context = context;
  }

  async perform(): Promise<void> {
    const { engine } = this.#context;
    await this.#persist(() => engine.sync());
    await this.#takeOver();
    const alerts = this.#alerts();
    const firstId = alerts.find((id) => this.#sendable(id));
    const first = firstId === undefined ? undefined : this.#sendable(firstId);
    const channel = first && (await this.#channel(first.lane));
    const unfit = channel && whyUnfit(channel);
    if (channel && unfit === undefined) {
      const sends = this.#group(alerts, channel).map((ids) => this.#deliver(ids, channel));
      const failed = (await Promise.allSettled(sends)).find((result) => result.status === 'rejected');
      if (failed && !(failed.reason instanceof RedisUnavailableError)) throw failed.reason;
    } else if (first) {
      const error = unfit ?? 'the overrides that this destination had are lost';
      // With no channel given, waiting for a setting does not count against `max-retry`.
      const outcome = { ok: false, error, permanent: !channel, retryAfterMs: MINUTE } as const;
      await this.#store(this.#results(alerts, outcome));
    } else await this.#store(this.#releases(alerts));
  }

  #alerts(): string[] {
    return [...(this.#context.outbox.jobs.get(this.#run.jobId)?.alerts ?? [])];
  }

  #laneOf(record: CheckRecord | undefined): Lane | undefined {
    return record?.lanes?.find(({ job }) => job?.id === this.#run.jobId);
  }

  #ownLane(record: CheckRecord | undefined): Lane | undefined {
    const lane = this.#laneOf(record);
    return (lane?.job?.holder ?? this.#id) === this.#id ? lane : undefined;
  }

  /** Shuts out an earlier run that may yet wake, so that its late results cannot reorder anything. */
  async #takeOver(): Promise<void> {
    const { engine } = this.#context;
    const wasTakenOver = (id: string) =>
      this.#laneOf(engine.table.records.get(id))?.job?.holder !== undefined;
    const ids = this.#run.resumed ? this.#alerts() : this.#alerts().filter(wasTakenOver);
    const change: Edit['change'] = (record) => {
      const lane = this.#laneOf(record);
      if (!lane?.job || !this.#run.lock.held()) return;
      lane.job = { ...lane.job, holder: this.#id };
      doubt(lane);
    };
    await this.#store(ids.map((id) => ({ id, change })));
  }

  /** Mutes and settings are read again here, at the last moment. */
  #sendable(id: string): Sendable | undefined {
    const { table, policy, clock } = this.#context.engine;
    const record = table.records.get(id);
    const lane = this.#ownLane(record);
    const notice = lane?.owed[0];
    if (!record || !lane || !notice || judge(record, lane, notice, policy, clock.now()) !== 'send')
      return undefined;
    const blocked = obstacle(lane, policy) ?? correctedDestination(record, lane, policy);
    return blocked === undefined ? { record, lane, notice } : undefined;
  }

  async #channel(lane: Lane): Promise<Channel | undefined> {
    const { config } = this.#context.engine.policy;
    const current = channelOf(lane, config);
    if (current) return current;
    const overrides = await this.#persist(() => this.#context.replica.overridesOf(lane.destination));
    return overrides && config.openChannel(lane.notifier, overrides);
  }

  #group(alerts: readonly string[], { grouping }: Channel): string[][] {
    if (grouping === 'alert') return alerts.map((id) => [id]);
    const groups = new Map<string, string[]>();
    for (const id of alerts) {
      const record = this.#context.engine.table.records.get(id);
      const alone = this.#laneOf(record)?.owed[0]?.kind === 'acknowledgement';
      const key = alone ? id : grouping === 'node' ? `${record?.check.datacenter}/${record?.check.node}` : '';
      const group = groups.get(key);
      if (group) group.push(id);
      else groups.set(key, [id]);
    }
    return [...groups.values()].flatMap((ids) => {
      // Sorted before it is split, so that another instance would make the same messages.
      if (ids.length > ALERTS_PER_MESSAGE) ids.sort();
      const count = Math.ceil(ids.length / ALERTS_PER_MESSAGE);
      return Array.from({ length: count }, (_, at) =>
        ids.slice(at * ALERTS_PER_MESSAGE, (at + 1) * ALERTS_PER_MESSAGE),
      );
    });
  }

  readonly #mayContinue = () => this.#run.lock.held() && !this.#context.isStopping();

  async #deliver(ids: readonly string[], channel: Channel): Promise<void> {
    const { unrecorded, sending } = this.#context.gate;
    await unrecorded.take();
    try {
      await sending.take();
      let edits: Edit[];
      try {
        edits = await this.#send(ids, channel);
      } finally {
        sending.giveBack();
      }
      await this.#store(edits);
    } finally {
      unrecorded.giveBack();
    }
  }

  /** Gives what is to be recorded of it. */
  async #send(ids: readonly string[], opened: Channel): Promise<Edit[]> {
    const { engine, gate, defaultDatacenter } = this.#context;
    if (opened.rateLimit) await gate.awaitTurn(opened.rateLimit, this.#mayContinue);
    if (!this.#mayContinue()) return [];
    const pausedUntil = gate.pausedUntil(engine.policy.config);
    if (pausedUntil > engine.clock.now()) {
      const job = laterJob(this.#id, pausedUntil);
      return this.#edits(ids, (_, lane) => (lane.job = job));
    }

    const sendables: Sendable[] = [];
    const unsendable: string[] = [];
    for (const id of ids) {
      const sendable = this.#sendable(id);
      if (sendable) sendables.push(sendable);
      else unsendable.push(id);
    }
    const released = this.#releases(unsendable);
    const first = sendables[0];
    if (!first) return released;
    const current = channelOf(first.lane, engine.policy.config);
    const channel = current ?? opened;
    const notification = notificationOf(sendables, engine.policy, defaultDatacenter);
    const options = { mayWrite: this.#run.lock.held, progress: sharedProgress(sendables) };
    const outcome = await (first.notice.kind === 'acknowledgement'
      ? (channel.acknowledge?.(notification, options) ?? NO_ACKNOWLEDGEMENTS)
      : channel.send(notification, options));

    // A failure after the lock ran out may be our own doing, and must not use up the retries.
    if (!outcome.ok && !this.#run.lock.held() && !outcome.uncertain) return released;
    if (!outcome.ok && outcome.retryAfterMs !== undefined)
      gate.pause(outcome.retryAfterMs, engine.clock.now(), engine.policy.config);
    // An address that has left its profile is past mending, and no cause for alarm.
    if (current) this.#context.onOutcome(first.lane, outcome);
    const sent = sendables.map(({ record }) => record.id);
    return this.#results(sent, outcome, channel).concat(released);
  }

  #results(ids: readonly string[], outcome: Outcome, channel?: Channel): Edit[] {
    const attempt = {
      outcome,
      policy: channel ?? {},
      settings: channel?.digest,
      endedAt: this.#context.engine.clock.now(),
      runId: this.#id,
      jitter: this.#jitter,
    };
    return this.#edits(ids, (record, lane, step) => recordAttempt(record, lane, attempt, step));
  }

  /** Hands lanes back to the ledger, which drops, holds or redirects their first notice. */
  #releases(ids: readonly string[]): Edit[] {
    return this.#edits(ids, (_, lane) => (lane.job = undefined));
  }

  #edits(
    ids: readonly string[],
    edit: (record: CheckRecord, lane: Lane, step: DecisionContext) => unknown,
  ): Edit[] {
    const change: Edit['change'] = (record, step) => {
      const lane = this.#ownLane(record);
      if (record && lane) edit(record, lane, step);
    };
    return ids.map((id) => ({ id, change }));
  }

  #store(edits: readonly Edit[]): Promise<unknown> {
    return this.#persist(() => this.#context.engine.apply(edits));
  }

  /** A result that is not recorded is sent again, so this outwaits an outage of Redis. */
  async #persist<T>(work: () => Promise<T>): Promise<T> {
    for (;;) {
      try {
        return await work();
      } catch (error) {
        if (!(error instanceof RedisUnavailableError) || this.#context.isStopping()) throw error;
        await sleep(STORE_RETRY_MS);
      }
    }
  }
}

/** What an earlier attempt got through counts only if this is still the same message. */
function sharedProgress(sendables: readonly Sendable[]): string | undefined {
  const progress = sendables[0]?.lane.retry?.progress;
  return sendables.every(({ lane }) => lane.retry?.progress === progress) ? progress : undefined;
}
