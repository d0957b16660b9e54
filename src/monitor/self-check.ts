import { SECOND } from '../lib/duration.js';
import { messageOf } from '../lib/errors.js';
import { logFailure, repeat } from '../lib/repeat.js';
import { Slots } from '../lib/slots.js';
import type { Stoppable } from '../lib/stoppable.js';
import type { Options } from '../model/options.js';
import { Pulse } from '../redis/pulse.js';
import type { Store } from '../redis/store.js';
import { unreachedProblems, type Problem } from '../views/problems.js';
import type { Findings, SelfChecking } from '../views/status.js';
import { Audit } from './audit.js';
import { LostState, type LostStateParts } from './lost-state.js';
import { unreadableSecrets } from './secret-references.js';
import { Standstill } from './standstill.js';

/** Of the looks, which are a second apart, each fifth also writes to Redis, connects to it anew, and audits. */
const LOOKS_PER_ROUND = 5;

const NO_SENDER: Problem = { kind: 'senders', message: 'no instance that sends notifications is running' };
const STUCK_TIMERS: Problem = {
  kind: 'timers',
  message: 'thresholds and reminders are overdue, and do not run',
};
const NO_PAGER: Problem = { kind: 'notifier', message: 'no notifier that reaches a person is ready to send' };

interface Parts extends LostStateParts {
  options: Options;
}

/** Keeps asking whether a page could go out now, and logs each change in the answer. */
export class SelfCheck implements SelfChecking, Stoppable {
  readonly #looks = new Slots(1);
  readonly #parts: Parts;
  readonly #pulse: Pulse;
  readonly #lostState: LostState;
  readonly #standstill: Standstill;
  readonly #audit: Audit;
  #cannotConnect: Problem[] = [];
  #stuck: Problem[] = [];
  #logged: Problem[] = [];
  #stopLooking?: () => Promise<void>;

  private constructor(parts: Parts) {
    const { engine, store } = parts;
    this.#parts = parts;
    this.#pulse = new Pulse(store);
    this.#lostState = new LostState(parts);
    this.#standstill = new Standstill(engine);
    this.#audit = new Audit(engine);
  }

  static async start(parts: Parts): Promise<SelfCheck> {
    const check = new SelfCheck(parts);
    await check.#beat(check.#role);
    let looks = 0;
    const looking = repeat('the self-check', SECOND, parts.log, () =>
      ++looks % LOOKS_PER_ROUND === 0 || check.#cannotConnect.length > 0
        ? check.round()
        : check.#beat('read'),
    );
    // The change may be a loss, and if it is not, it is worth remembering at once.
    const unsubscribe = parts.config.onChange(() => {
      check.#beat('read').catch((error: unknown) => logFailure(parts.log, 'the self-check', error));
    });
    check.#stopLooking = () => (unsubscribe(), looking.stop());
    return check;
  }

  async stop(): Promise<void> {
    await this.#stopLooking?.();
    // Should Redis be away, this instance stops counting as a sender by itself.
    await this.#looks.run(() => this.#pulse.beat('other')).catch(() => undefined);
  }

  /** Takes the costlier looks, whose results stand until the next round. */
  async round(): Promise<void> {
    const { store, engine } = this.#parts;
    await store.proveUsable().catch((error: unknown) => {
      this.#standstill.excuseTimers();
      throw error;
    });
    this.#stuck = this.#standstill.timersAreStuck() ? [STUCK_TIMERS] : [];
    if (this.#parts.options.role !== 'ingest') this.#cannotConnect = await connectionProblems(store);
    await this.#beat(this.#role);
    const { problems, unreached } = await this.findings();
    this.#logChanges([...problems, ...unreachedProblems(unreached, engine.policy.config)]);
  }

  async whyNotReady(): Promise<string | undefined> {
    await this.#parts.store.proveUsable();
    const [own] = [...this.#cannotConnect, ...this.#stuck];
    if (own || this.#role === 'sender') return own?.message;
    // Workers may start after this instance, or restart, and what it takes in meanwhile is kept for them.
    const isAbandoned = (await this.#pulse.senders()) === 0 && this.#standstill.sendsAreOverdue();
    return isAbandoned ? NO_SENDER.message : undefined;
  }

  async findings(): Promise<Findings> {
    const [refusal, senders, loss] = await Promise.all([
      this.#parts.store.proveUsable().then(() => [], redisProblem),
      this.#pulse.senders(),
      this.#lostState.recent(),
    ]);
    const problems = [...refusal, ...this.#cannotConnect, ...this.#stuck];
    if (this.#parts.options.role !== 'ingest')
      problems.push(...unreadableSecrets(this.#parts.engine.policy.config));
    else if (senders === 0) problems.push(NO_SENDER);
    if (this.#standstill.noPagerIsReady()) problems.push(NO_PAGER);
    return { problems, senders, loss, unreached: this.#audit.unreached() };
  }

  get #role(): 'sender' | 'other' {
    return this.#parts.options.role === 'ingest' || this.#cannotConnect.length > 0 ? 'other' : 'sender';
  }

  #beat(as: Parameters<Pulse['beat']>[0]): Promise<void> {
    return this.#looks.run(() => this.#lostState.look(() => this.#pulse.beat(as)));
  }

  #logChanges(problems: Problem[]): void {
    const { log } = this.#parts;
    for (const { kind, message } of problems) {
      if (!this.#logged.some((known) => known.kind === kind)) log.error({ problem: kind }, message);
    }
    if (problems.length === 0 && this.#logged.length > 0)
      log.info({}, 'the self-check finds no fault any more');
    this.#logged = problems;
  }
}

const redisProblem = (error: unknown): Problem[] => [{ kind: 'redis', message: messageOf(error) }];

/** One failure may be a blip, such as a failover. */
function connectionProblems(store: Store): Promise<Problem[]> {
  return store
    .proveConnectable()
    .catch(() => store.proveConnectable())
    .then(() => [], redisProblem);
}
