import { setTimeout as sleep } from 'node:timers/promises';
import type { Edit } from '../engine/edit.js';
import type { Engine } from '../engine/engine.js';
import { RETRY_FOR } from '../ledger/dead-letters.js';
import { destinationOf, keptSettingsKey, notifierOf, whyUnfit } from '../ledger/recipients.js';
import { formatDuration, MINUTE } from '../lib/duration.js';
import { RedisUnavailableError } from '../lib/errors.js';
import { uniqueId } from '../lib/ids.js';
import type { Channel, Outcome, SendOptions } from '../model/channel.js';
import type { Lane } from '../model/ledger.js';
import type { Stamps } from '../responding/stamps.js';
import type { Replica } from '../state/replica.js';
import { byUrgency } from './backlog.js';
import type { Gate } from './gate.js';
import type { HeadStarts } from './head-starts.js';
import { JobLedger } from './job-ledger.js';
import { messageOf, sendableOf, type Call, type Message } from './messages.js';
import type { Sendable } from './notification.js';
import type { Outbox } from './outbox.js';
import { allowance } from './pace.js';
import type { Admission, Pacer } from './pacer.js';
import type { Run } from './queues.js';
import type { Permit } from './quota.js';

const REDIS_RETRY_MS = 200;
const NO_ACKNOWLEDGEMENTS: Outcome = { ok: true, answer: 'it takes no acknowledgements' };

export interface RunContext {
  engine: Engine;
  replica: Replica;
  outbox: Outbox;
  gate: Gate;
  pacer: Pacer;
  headStarts: HeadStarts;
  stamps: Stamps;
  isStopping(): boolean;
  onOutcome(sentTo: Pick<Lane, 'destination' | 'notifier'>, outcome: Outcome): void;
}

async function callChannel(channel: Channel, message: Message, given: SendOptions): Promise<Outcome> {
  const call = ({ action, notification }: Call, options: SendOptions) =>
    channel[action]?.(
      action === 'acknowledge' ? { ...notification, acknowledges: true } : notification,
      options,
    ) ?? NO_ACKNOWLEDGEMENTS;
  const reopened = message.reopening && (await call(message.reopening, given));
  if (reopened && !reopened.ok && !reopened.permanent) return reopened;
  return call(message, { ...given, progress: message.progress });
}

/** One worker's run of one job. Whatever it leaves undone stays owed, and is queued again. */
export class JobRun {
  readonly #run: Run;
  readonly #context: RunContext;
  readonly #ledger: JobLedger;

  constructor(run: Run, context: RunContext) {
    this.#run = run;
    this.#context = context;
    this.#ledger = new JobLedger(
      run.jobId,
      run.isHeadStart ? run.jobId : uniqueId(),
      Math.random(),
      context.engine.table,
    );
  }

  async perform(): Promise<void> {
    const { engine } = this.#context;
    if (!this.#run.isUpToDate) await this.#persist(() => engine.sync());
    if (!this.#run.isHeadStart && !(await this.#takeUp())) return;
    const { sendables, others } = this.#sort(this.#alerts());
    const [first] = sendables;
    if (!first) return this.#store(this.#ledger.release(others));
    const channel = await this.#openChannel(first.lane);
    const unfit = channel ? whyUnfit(channel) : 'the settings that this destination had are lost';
    if (channel && unfit === undefined) return this.#sendAll(sendables, others, channel);
    // No retry policy is given, so waiting for a setting does not count against `max-retry`.
    const outcome = {
      ok: false,
      error: unfit ?? '',
      permanent: !channel,
      misaddressed: true,
      retryAfterMs: MINUTE,
    } as const;
    await this.#store(
      this.#ledger.results(this.#alerts(), { outcome, endedAt: engine.clock.now(), policy: {} }),
    );
  }

  #alerts(): string[] {
    return [...(this.#context.outbox.jobs.get(this.#run.jobId)?.alerts ?? [])];
  }

  /** Takes the job from any run that is gone. False if it must be left for now. */
  async #takeUp(): Promise<boolean> {
    const { engine, outbox, headStarts } = this.#context;
    const { jobId } = this.#run;
    if (outbox.jobs.get(jobId)?.hadHeadStart) {
      await this.#persist(() =>
        headStarts.outwait(jobId, () => outbox.jobs.has(jobId) && this.#mayContinue()),
      );
      if (!this.#mayContinue()) return false;
      await this.#persist(() => engine.sync());
    }
    await this.#takeOver();
    return true;
  }

  #takeOver(): Promise<void> {
    const { records } = this.#context.engine.table;
    const wasTakenOver = (id: string) => this.#ledger.laneOf(records.get(id))?.job?.holder !== undefined;
    const ids = this.#run.resumed ? this.#alerts() : this.#alerts().filter(wasTakenOver);
    return this.#store(this.#ledger.takeOver(ids, this.#run.lock.held));
  }

  /** Parts the alerts that may be sent at this moment from the others. */
  #sort(ids: readonly string[]): { sendables: Sendable[]; others: string[] } {
    const { table, policy, clock } = this.#context.engine;
    const now = clock.now();
    const sendables: Sendable[] = [];
    const others: string[] = [];
    for (const id of ids) {
      const record = table.records.get(id);
      const lane = this.#ledger.ownLane(record);
      const sendable = record && lane && sendableOf(record, lane, policy, now);
      if (sendable) sendables.push(sendable);
      else others.push(id);
    }
    return { sendables, others };
  }

  async #openChannel(lane: Lane): Promise<Channel | undefined> {
    const { config } = this.#context.engine.policy;
    const [today, key] = [destinationOf(lane, config), keptSettingsKey(lane)];
    if (today || key === undefined) return today?.channel;
    const kept = await this.#persist(() => this.#context.replica.keptSettings(key));
    return kept && config.openChannel(notifierOf(lane, config), kept);
  }

  readonly #mayContinue = () => this.#run.lock.held() && !this.#context.isStopping();

  /** Sends the most urgent messages, as many as the quota allows, and leaves the others in its line. */
  async #sendAll(
    sendables: readonly Sendable[],
    unsendable: readonly string[],
    channel: Channel,
  ): Promise<void> {
    const { pacer } = this.#context;
    const messages = byUrgency(sendables, channel);
    const urgencies = messages.map(({ urgency }) => urgency);
    const admission = await this.#persist(() => pacer.admit(this.#run, channel, urgencies));
    const { permits, quota } = admission;
    const waiting = messages.slice(permits.length).flatMap(({ ids }) => ids);
    const ended = await Promise.allSettled([
      ...permits.map((permit, at) => this.#deliver(messages[at]?.ids ?? [], channel, admission, permit)),
      this.#store([...this.#ledger.release(unsendable), ...this.#wait(waiting, admission)]),
    ]);
    // A line may have been waiting only for these sends.
    if (permits[0]?.isProbe || (quota.documented && allowance(quota.pace) === Infinity)) pacer.look();
    const failed = ended.find((result) => result.status === 'rejected');
    if (failed && !(failed.reason instanceof RedisUnavailableError)) throw failed.reason;
  }

  #wait(ids: readonly string[], { quota, line }: Admission): Edit[] {
    if (ids.length === 0) return [];
    const endedAt = this.#context.engine.clock.now();
    if (endedAt - (quota.pace?.dry?.since ?? endedAt) < RETRY_FOR) return this.#ledger.leaveTo(ids, line());
    const error = `the provider's quota has let nothing through for ${formatDuration(RETRY_FOR)}`;
    const outcome = { ok: false, error, permanent: false } as const;
    return this.#ledger.results(ids, { outcome, endedAt, policy: { maxRetry: 0 } });
  }

  async #deliver(
    ids: readonly string[],
    channel: Channel,
    admission: Admission,
    permit: Permit,
  ): Promise<void> {
    const { unrecorded, sending } = this.#context.gate;
    await unrecorded.take();
    try {
      await sending.take(permit.atOnce);
      let edits: Edit[];
      try {
        edits = await this.#send(ids, channel, admission, permit);
      } finally {
        sending.giveBack();
      }
      await this.#store(edits);
    } finally {
      unrecorded.giveBack();
    }
  }

  /** Sends one message, and gives the edits that record what became of it. */
  async #send(
    ids: readonly string[],
    opened: Channel,
    admission: Admission,
    permit: Permit,
  ): Promise<Edit[]> {
    const { engine, gate, stamps } = this.#context;
    if (!this.#mayContinue()) return [];
    if (!admission.quota.holds(permit)) return this.#wait(ids, admission);
    const { policy, clock, defaultDatacenter } = engine;
    const pausedUntil = gate.pausedUntil(policy.config);
    if (pausedUntil > clock.now()) return this.#ledger.postpone(ids, pausedUntil);

    const { sendables, others } = this.#sort(ids);
    const released = this.#ledger.release(others);
    const [first, ...rest] = sendables;
    if (!first) return released;
    const today = destinationOf(first.lane, policy.config);
    const channel = today?.channel ?? opened;
    const message = messageOf([first, ...rest], channel, policy, defaultDatacenter);
    if (stamps.addsLinks(channel))
      message.notification = await stamps.withLinks(message.notification, channel.name);
    const ticketFor = channel.listener && stamps.ticketsFor(message.notification, today?.id ?? '');
    const outcome = await callChannel(channel, message, { mayWrite: this.#run.lock.held, ticketFor });

    // A failure after the lock ran out may be this run's own doing, and must not use up the retries.
    if (!outcome.ok && !this.#run.lock.held() && !outcome.uncertain) return released;
    const learning = admission.quota.note(permit, outcome);
    if (learning) await learning;
    if (!outcome.ok && !outcome.throttled && outcome.retryAfterMs !== undefined)
      gate.pause(outcome.retryAfterMs, clock.now(), engine.policy.config);
    // An address that has left the configuration cannot be mended, so its failures raise no alert.
    if (today) this.#context.onOutcome({ destination: today.id, notifier: today.notifier }, outcome);
    const sent = {
      outcome:
        !outcome.ok && outcome.throttled ? { ...outcome, outageMs: admission.quota.outageMs } : outcome,
      endedAt: clock.now(),
      reopened: message.reopening !== undefined,
      policy: channel,
      settings: channel.digest,
      digest: message.digest,
    };
    const sentIds = sendables.map(({ record }) => record.id);
    return this.#ledger.results(sentIds, sent).concat(released);
  }

  async #store(edits: readonly Edit[]): Promise<void> {
    if (edits.length > 0) await this.#persist(() => this.#context.engine.apply(edits));
  }

  /** A send whose result is not recorded is repeated, so storing outwaits an outage of Redis. */
  async #persist<T>(work: () => Promise<T>): Promise<T> {
    for (;;) {
      try {
        return await work();
      } catch (error) {
        if (!(error instanceof RedisUnavailableError) || this.#context.isStopping()) throw error;
        await sleep(REDIS_RETRY_MS);
      }
    }
  }
}
