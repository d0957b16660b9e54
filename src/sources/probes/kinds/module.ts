/** A user's module, kept in a process of its own: a blocked loop, an exit or a crash there reaches nothing here. */
import { spawn, type ChildProcess } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import { environmentWithoutSecrets } from '../../../lib/environment.js';
import { describeEnd, GUARD_THREAD } from '../../../lib/guard.js';
import { isRecord } from '../../../lib/json.js';
import { killGroup } from '../../../lib/kill-group.js';
import type { Probe } from '../definition.js';
import type { Result } from '../result.js';
import type { Checker } from './kind.js';
import { readVerdict } from './verdict.js';

/** Answers each message with `{status, message}` or `{thrown}`. A failed `init` is tried again at the next. */
const HOST_PROGRAM = `
new (require('node:worker_threads').Worker)(${JSON.stringify(GUARD_THREAD)}, { eval: true, execArgv: [] }).unref();
let checker, state;
const describe = (error) => String(error?.message ?? error);
async function open({ url, args }) {
  const loaded = await import(url);
  const module = loaded.check ? loaded : loaded.default;
  if (typeof module?.check !== 'function') throw new Error('it exports no check function');
  state = module.init ? await module.init(args) : args;
  return module;
}
process.on('disconnect', () => process.exit());
process.on('uncaughtException', (error) => process.send({ crashed: describe(error) }, () => process.exit(1)));
process.on('message', async (request) => {
  try {
    checker ??= await open(request);
    const answer = await checker.check(state);
    const verdict = typeof answer === 'string' ? { status: answer } : { ...answer };
    if ('state' in verdict) state = verdict.state;
    process.send({ status: verdict.status, message: verdict.message ?? verdict.output });
  } catch (error) {
    process.send({ thrown: describe(error), unloaded: !checker });
  }
});
`;

export function moduleChecker({ path, fields }: Probe<'module'>): Checker {
  const request = { url: pathToFileURL(path).href, args: fields.module_args ?? {} };
  let host: Host | undefined;
  const close = () => {
    host?.kill();
    host = undefined;
  };
  return {
    subject: `Module ${path}`,
    close,
    async check({ signal }) {
      signal.addEventListener('abort', close);
      const reply = await (host ??= new Host()).ask(request);
      // By now `host` may be the next run's.
      signal.throwIfAborted();
      // A new process reads the file again, so mending it is enough.
      if (reply.crashed !== undefined || reply.unloaded) close();
      return resultOfReply(reply);
    },
  };
}

type Reply = Record<string, unknown>;

function resultOfReply(reply: Reply): Result {
  const fault = reply.thrown ?? reply.crashed;
  if (typeof fault === 'string') throw new Error(fault);
  const verdict = readVerdict(reply);
  if (!verdict) throw new Error('check returned no status; expected passing, warning or critical');
  return verdict;
}

class Host {
  readonly #child: ChildProcess;
  #answer?: (reply: Reply) => void;
  /** A crash between two runs is the result of the next. */
  #crash?: Reply;

  constructor() {
    this.#child = spawn(process.execPath, ['--eval', HOST_PROGRAM], {
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      env: environmentWithoutSecrets(),
      detached: true,
    });
    this.#child.on('message', (reply) => isRecord(reply) && this.#receive(reply));
    this.#child.on('error', (error) => this.#receive({ crashed: error.message }));
    this.#child.on('close', (code, signal) => this.#receive({ crashed: describeEnd(code, signal) }));
  }

  ask(request: object): Promise<Reply> {
    return new Promise((resolve) => {
      if (this.#crash) return resolve(this.#crash);
      this.#answer = resolve;
      this.#child.send(request);
    });
  }

  kill(): void {
    killGroup(this.#child);
  }

  #receive(reply: Reply): void {
    if (reply.crashed !== undefined) this.#crash ??= reply;
    this.#answer?.(reply);
  }
}
