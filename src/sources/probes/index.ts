import { setMaxListeners } from 'node:events';
import type { Stoppable } from '../../lib/stoppable.js';
import { UserError } from '../../lib/errors.js';
import { withLease } from '../../redis/lease.js';
import type { SourceContext } from '../source.js';
import { catalogReader, type Catalog, type Entry } from './catalog.js';
import type { Kind } from './definition.js';
import { HostSlots } from './host-slots.js';
import { readAlias } from './kinds/alias.js';
import { readHeartbeat, takeHeartbeat } from './kinds/ttl.js';
import type { Result } from './result.js';
import { Runner } from './runner.js';
import { supervise } from './supervisor.js';

export interface ProbeRun extends Result {
  id: string;
  kind: Kind;
  durationMs: number;
}

/** Every instance takes heartbeats and runs a probe on request. The holder of the lease runs the schedule. */
export class Probes implements Stoppable {
  readonly #catalog: () => Catalog;
  readonly #slots = new HostSlots();
  readonly #stopping = new AbortController();
  readonly #lease?: Stoppable;
  readonly #context: SourceContext;

  constructor(context: SourceContext) {
    this.#context = context;
    this.#catalog = catalogReader(context);
    setMaxListeners(0, this.#stopping.signal);
    if (context.options.role === 'worker') return;
    this.#lease = withLease(context.store, 'probes', context.log, (lease) =>
      supervise(context, this.#catalog, this.#slots, lease),
    );
  }

  async heartbeat(id: string, result: Result): Promise<boolean> {
    const probe = this.#catalog().get(id);
    if (probe?.kind !== 'ttl') return false;
    // Disabling a probe must not make the job that reports to it fail.
    if (!probe.fields.disabled) await takeHeartbeat(probe, result, this.#context);
    return true;
  }

  async run(id: string): Promise<ProbeRun | undefined> {
    const probe = this.#catalog().get(id);
    if (!probe) return undefined;
    const started = performance.now();
    const result = await this.#resultOf(probe);
    if (this.#stopping.signal.aborted) throw new UserError('Tocsin is stopping', 503);
    return { id, kind: probe.kind, ...result, durationMs: Math.round(performance.now() - started) };
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#lease?.stop();
  }

  async #resultOf(probe: Entry): Promise<Result> {
    if (probe.kind === 'ttl') return readHeartbeat(probe, this.#context);
    if (probe.kind === 'alias') return readAlias(probe, this.#context.checks, this.#catalog());
    const runner = new Runner(probe, this.#slots, this.#context.options);
    try {
      return await runner.run(this.#stopping.signal);
    } finally {
      runner.close();
    }
  }
}
