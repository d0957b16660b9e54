/** Runs replays, one at a time and each in a process of its own, so that none can slow or end the daemon. */
import { fork, type ChildProcess } from 'node:child_process';
import { setPriority, getPriority } from 'node:os';
import type { ConfigService } from '../config/live/service.js';
import type { Engine } from '../engine/engine.js';
import { builtFile } from '../lib/built-file.js';
import { UserError } from '../lib/errors.js';
import { describeEnd } from '../lib/guard.js';
import { Slots } from '../lib/slots.js';
import type { Stoppable } from '../lib/stoppable.js';
import { seenState, traitsOf } from '../model/journal.js';
import type { CheckRecord } from '../model/record.js';
import type { Store } from '../redis/store.js';
import { readJournal } from '../state/journal/reader.js';
import { encodeSilence } from '../state/silences.js';
import type { PresentCheck } from './past.js';
import { WITH_PROPOSAL, type Answer, type Question, type Reply, type Request } from './protocol.js';
import type { Span } from './span.js';

const CHECKS_PER_PART = 500;
const MOST_WAITING = 8;
const NICENESS = 5;
/**
 * A replay makes much short-lived garbage, and its two threads leave no core for a collector's helpers. Its first
 * records all last, from which V8 would wrongly conclude that later ones will. Left to itself, it
 * would also let the heap grow to four times what is in use. Nobody minds a pause here, and the middle tier of
 * the compiler only delays the best code.
 */
const V8_FLAGS = [
  '--max-semi-space-size=64',
  '--single-threaded-gc',
  '--no-allocation-site-pretenuring',
  '--heap-growing-percent=30',
  '--no-incremental-marking',
  '--no-maglev',
];

export interface Ask extends Span, Pick<Question, 'proposed' | 'limit' | 'focus'> {
  /** Ends the replay, for a caller that has gone. */
  signal: AbortSignal;
}

const presentCheck = (record: CheckRecord): PresentCheck => ({
  id: record.id,
  state: seenState(record),
  traits: traitsOf(record),
  acknowledgedAt: record.episode?.acknowledgement?.at,
});

function startProcess(hasProposal: boolean): { child: ChildProcess; reply: Promise<Reply> } {
  const child = fork(builtFile('src/replay/main.js'), hasProposal ? [WITH_PROPOSAL] : [], {
    execArgv: V8_FLAGS,
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  const reply = new Promise<Reply>((resolve) => {
    child.once('message', (message: Reply) => resolve(message));
    child.on('error', ({ message }) => resolve({ error: message }));
    child.once('exit', (code, signal) =>
      resolve({ error: `${describeEnd(code, signal)}; try a shorter span` }),
    );
  });
  try {
    if (child.pid !== undefined) setPriority(child.pid, Math.min(19, getPriority() + NICENESS));
  } catch {
    // Where that is forbidden, the replay only competes for the processor on equal terms.
  }
  return { child, reply };
}

export class Replayer implements Stoppable {
  readonly #turns = new Slots(1);
  readonly #stopping = new AbortController();
  readonly #engine: Engine;
  readonly #store: Store;
  readonly #config: ConfigService;
  #waiting = 0;

  constructor(engine: Engine, store: Store, config: ConfigService) {
    this.#engine = engine;
    this.#store = store;
    this.#config = config;
  }

  async run(ask: Ask): Promise<Answer> {
    if (this.#waiting >= MOST_WAITING)
      throw new UserError(`${MOST_WAITING} replays are waiting already; try again shortly`, 429);
    this.#waiting++;
    try {
      return await this.#turns.run(() => this.#replay(ask));
    } finally {
      this.#waiting--;
    }
  }

  stop(): Promise<void> {
    this.#stopping.abort();
    return this.#turns.drain();
  }

  async #replay({ signal, ...ask }: Ask): Promise<Answer> {
    const signals = [signal, this.#stopping.signal];
    const refuseIfEnded = () => {
      if (signals.some(({ aborted }) => aborted)) throw new UserError('the replay was stopped', 503);
    };
    refuseIfEnded();
    const { child, reply } = startProcess(ask.proposed !== undefined);
    const end = () => void child.kill('SIGKILL');
    for (const each of signals) each.addEventListener('abort', end);
    try {
      for await (const request of this.#requests(ask)) {
        // A process that cannot be reached has ended, and `reply` says why.
        if (await new Promise((sent) => child.send(request, sent))) break;
      }
      const result = await reply;
      refuseIfEnded();
      if ('error' in result) throw new UserError(`the replay failed: ${result.error}`, 500);
      return result.answer;
    } finally {
      for (const each of signals) each.removeEventListener('abort', end);
      end();
    }
  }

  /** The records and silences are taken before the journal, which holds whatever has replaced them since. */
  async *#requests(ask: Omit<Ask, 'signal'>): AsyncGenerator<Request> {
    const { table, policy, defaultDatacenter } = this.#engine;
    const records = [...table.all()];
    const { snapshot, isUpgraded } = this.#config;
    const question: Question = {
      ...ask,
      current: new Map(snapshot.values),
      proposed: ask.proposed && new Map(ask.proposed),
      silences: policy.silences.items.map(encodeSilence),
      wallOffset: policy.wallOffset,
      isUpgraded,
      defaultDatacenter,
    };
    for (let at = 0; at < records.length; at += CHECKS_PER_PART)
      yield { checks: records.slice(at, at + CHECKS_PER_PART).map(presentCheck) };
    for await (const tracks of readJournal(this.#store)) yield { tracks };
    yield { question };
  }
}
