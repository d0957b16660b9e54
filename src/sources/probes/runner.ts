/** Runs a probe of any scheduled kind, so that whatever it does ends as a result within its timeout. */
import { formatDuration } from '../../lib/duration.js';
import { messageOf } from '../../lib/errors.js';
import { clipBytes } from '../../lib/limits.js';
import { within } from '../../lib/within.js';
import type { Options } from '../../model/options.js';
import type { Kind, Probe } from './definition.js';
import type { Fields } from './fields.js';
import type { HostSlots } from './host-slots.js';
import type { Checker, RunContext } from './kinds/kind.js';
import { critical, withFault, type Result } from './result.js';
import { Secrets } from './secrets.js';
import { withoutPage } from '../../lib/web-page.js';
import { failureOf } from './wording.js';

export type ScheduledKind = Exclude<Kind, 'ttl' | 'alias'>;

export class Runner {
  #checker?: Checker;
  readonly #probe: Probe<ScheduledKind>;
  readonly #slots: HostSlots;
  readonly #options: Options;

  constructor(probe: Probe<ScheduledKind>, slots: HostSlots, options: Options) {
    this.#probe = probe;
    this.#slots = slots;
    this.#options = options;
  }

  /** Never rejects. Once `stop` has aborted, the result means nothing. */
  async run(stop: AbortSignal): Promise<Result> {
    const secrets = new Secrets();
    let result: Result;
    try {
      const checker = (this.#checker ??= await openChecker(this.#probe, this.#options));
      result = await this.#slots.run(this.#probe, () => this.#checkOnce(checker, secrets, stop));
    } catch (error) {
      result = critical(messageOf(error));
    }
    return {
      ...result,
      output: clipBytes(withoutPage(secrets.hideIn(result.output)), this.#probe.outputBytes),
    };
  }

  close(): void {
    this.#checker?.close?.();
  }

  async #checkOnce(checker: Checker, secrets: Secrets, stop: AbortSignal): Promise<Result> {
    stop.throwIfAborted();
    const { timeoutMs } = this.#probe;
    const ending = new AbortController();
    const giveUp = () => {
      ending.abort();
      throw new Error(`timed out after ${formatDuration(timeoutMs)}`);
    };
    const started = performance.now();
    const elapsedMs = () => Math.round(performance.now() - started);
    const run: RunContext = { signal: ending.signal, secrets, timeoutMs, elapsedMs };
    try {
      const result = await within(timeoutMs + (checker.graceMs ?? 0), checker.check(run), giveUp, stop);
      const responseMs = result.responseMs ?? elapsedMs();
      return withFault({ ...result, responseMs }, slowness(responseMs, this.#probe.fields));
    } catch (error) {
      return failureOf(error, run.subject ?? checker.subject);
    }
  }
}

function slowness(responseMs: number, fields: Fields): Result | undefined {
  for (const status of ['critical', 'warning'] as const) {
    const limitMs = fields[`response_time_${status}`] ?? Infinity;
    if (responseMs > limitMs)
      return { status, output: `slow: answered in ${responseMs} ms, and the limit is ${limitMs} ms` };
  }
  return undefined;
}

async function openChecker(probe: Probe<ScheduledKind>, options: Options): Promise<Checker> {
  switch (probe.kind) {
    case 'http':
      return (await import('./kinds/http.js')).httpChecker(probe);
    case 'tcp':
      return (await import('./kinds/tcp.js')).tcpChecker(probe);
    case 'grpc':
      return (await import('./kinds/grpc.js')).grpcChecker(probe);
    case 'dns':
      return (await import('./kinds/dns.js')).dnsChecker(probe);
    case 'script':
      return (await import('./kinds/script.js')).scriptChecker(probe);
    case 'docker':
      return (await import('./kinds/docker.js')).dockerChecker(probe);
    case 'ssh':
      return (await import('./kinds/ssh.js')).sshChecker(probe);
    case 'query':
      return (await import('./kinds/query.js')).queryChecker(probe, options);
    case 'module':
      return (await import('./kinds/module.js')).moduleChecker(probe);
  }
}
