import { JobLedger } from '../delivery/job-ledger.js';
import {
  messageOf,
  needsReopening,
  sendableOf,
  shareMessages,
  type Call,
  type Message,
} from '../delivery/messages.js';
import type { Sendable } from '../delivery/notification.js';
import { Outbox, type OwedJob } from '../delivery/outbox.js';
import { destinationOf, keptSettingsKey, notifierOf, whyUnfit } from '../ledger/recipients.js';
import { MINUTE, SECOND } from '../lib/duration.js';
import type { Channel, Outcome } from '../model/channel.js';
import type { Lane } from '../model/ledger.js';
import type { VirtualEngine } from './virtual-engine.js';
import type { World } from './world.js';

const TAKEN: Outcome = { ok: true, answer: 'simulated' };
/** The golden ratio spreads its multiples evenly, which is all that jitter needs. */
const JITTER_STEP = 0.618_033_988_75;

/**
 * The relay, the queues and the workers of one life of the daemon. It takes the steps of `JobRun`, and leaves
 * out the pacing of sends.
 */
export class VirtualDelivery {
  readonly #world: World;
  readonly #engine: VirtualEngine;
  readonly #jobs = new Map<OwedJob, () => void>();
  #due: OwedJob[] = [];
  #jitter = 0;

  constructor(world: World, engine: VirtualEngine) {
    this.#world = world;
    this.#engine = engine;
    new Outbox(engine.table, {
      added: (job) => this.#schedule(job, job.at - world.time.now()),
      finished: (job) => {
        this.#jobs.get(job)?.();
        this.#jobs.delete(job);
        world.activeJobs.delete(job.id);
      },
    });
  }

  /** Runs the jobs that are due, and says whether there were any. */
  work(): boolean {
    const due = this.#due;
    if (due.length === 0) return false;
    this.#due = [];
    for (const job of due) {
      if (job.alerts.size > 0) this.#run(job);
      if (job.alerts.size > 0) this.#world.activeJobs.add(job.id);
    }
    return true;
  }

  #schedule(job: OwedJob, waitMs: number): void {
    if (waitMs <= 0) this.#due.push(job);
    else
      this.#jobs.set(
        job,
        this.#world.time.after(waitMs, () => this.#due.push(job)),
      );
  }

  #run(job: OwedJob): void {
    const { activeJobs, defaultDatacenter, newId, options, time } = this.#world;
    const engine = this.#engine;
    this.#jitter = (this.#jitter + JITTER_STEP) % 1;
    const ledger = new JobLedger(job.id, newId(), this.#jitter, engine.table);
    if (activeJobs.has(job.id)) engine.apply(ledger.takeOver([...job.alerts], () => true));
    let unfinished = 1;
    const finishOne = () => {
      if (--unfinished > 0 || job.alerts.size === 0) return;
      // The relay queues a job again for as long as it is owed.
      this.#schedule(job, SECOND);
    };

    const sendables = new Map<string, Sendable>();
    const others: string[] = [];
    const [policy, now] = [engine.policy, time.now()];
    let first: Sendable | undefined;
    for (const id of job.alerts) {
      const record = engine.table.records.get(id);
      const lane = ledger.ownLane(record);
      const sendable = record && lane && sendableOf(record, lane, policy, now);
      if (sendable) sendables.set(id, sendable);
      else others.push(id);
      first ??= sendable;
    }
    const channel = first && this.#openChannel(first.lane);
    const unfit = channel ? whyUnfit(channel) : 'the settings that this destination had are lost';
    if (first && unfit !== undefined) {
      const outcome = {
        ok: false,
        error: unfit,
        permanent: !channel,
        misaddressed: true,
        retryAfterMs: MINUTE,
      };
      engine.apply(
        ledger.results([...job.alerts], { outcome: { ...outcome, ok: false }, endedAt: now, policy: {} }),
      );
      return finishOne();
    }
    for (const ids of channel ? shareMessages([...sendables.values()], channel) : []) {
      const one = sendables.get(ids[0] ?? '');
      if (!one || !channel) continue;
      unfinished++;
      const [reopened, { digest }] = [needsReopening(one, policy), one];
      const finish = (outcome: Outcome) => {
        const [endedAt, settings] = [time.now(), channel.digest];
        engine.apply(ledger.results(ids, { outcome, endedAt, reopened, digest, policy: channel, settings }));
        finishOne();
      };
      // With nobody to play the providers, no message is read, so none is put together.
      if (options.onSend) {
        const more = ids.slice(1).flatMap((id) => sendables.get(id) ?? []);
        const message = messageOf([one, ...more], channel, policy, defaultDatacenter);
        this.#deliver(message, one.lane.destination, channel, finish);
      } else finish(TAKEN);
    }
    if (others.length > 0) engine.apply(ledger.release(others));
    finishOne();
  }

  #openChannel(lane: Lane): Channel | undefined {
    const { config, keptSettings, options } = this.#world;
    const [today, key] = [destinationOf(lane, config), keptSettingsKey(lane)];
    if (today || key === undefined) return today?.channel;
    const kept = keptSettings.get(key);
    return kept && options.openChannel?.(config, notifierOf(lane, config), kept);
  }

  #deliver(
    message: Message,
    destination: string,
    channel: Channel,
    onOutcome: (outcome: Outcome) => void,
  ): void {
    const { options, time } = this.#world;
    const call = ({ action, notification }: Call, then: (outcome: Outcome) => void) => {
      const send = { at: time.now(), destination, channel, action, notification };
      const { outcome = TAKEN, latencyMs = 0 } = (channel[action] && options.onSend?.(send)) ?? {};
      if (latencyMs > 0) time.after(latencyMs, () => then(outcome));
      else then(outcome);
    };
    if (!message.reopening) return call(message, onOutcome);
    call(message.reopening, (reopened) => {
      if (!reopened.ok && !reopened.permanent) onOutcome(reopened);
      else call(message, onOutcome);
    });
  }
}
