import { setMaxListeners } from 'node:events';
import type { Stoppable } from '../../lib/stoppable.js';
import { UserError } from '../../lib/errors.js';
import { withLease } from '../../redis/lease.js';
import type { SourceContext } from '../source.js';
import { PROBES_NODE, type Check } from '../../model/check.js';
import { catalogReader, checkOf, entryOf, type Catalog, type Entry } from './catalog.js';
import { probeRunsCommands, type Kind } from './definition.js';
import { describeProbes } from './describe.js';
import { HostSlots } from './host-slots.js';
import { readAlias } from './kinds/alias.js';
import { readHeartbeat, takeHeartbeat } from './kinds/ttl.js';
import type { ProbeView } from '../../model/probe-view.js';
import { LatestProgress } from './progress.js';
import { isLiveProbeCheck } from './records.js';
import type { Result } from './result.js';
import { Runner } from './runner.js';
import { supervise } from './supervisor.js';

export interface ProbeRun extends Result {
  id: string;
  kind: Kind;
  durationMs: number;
}

/** The check that a probe reports as, whether or not it has yet. */
export interface ProbeCheck {
  probeId: string;
  id: string;
  origin: 'probe';
  check: Check;
  /** It is enabled, and has not reported. */
  isAwaited: boolean;
  /** It stands for a check of another machine's agent, which a client of this one may not replace or delete. */
  isForeign: boolean;
}

/** Every instance takes heartbeats and runs a probe on request. The holder of the lease runs the schedule. */
export class Probes implements Stoppable {
  readonly #catalog: () => Catalog;
  readonly #slots = new HostSlots();
  readonly #latest: LatestProgress;
  readonly #stopping = new AbortController();
  readonly #lease?: Stoppable;
  readonly #context: SourceContext;

  constructor(context: SourceContext) {
    this.#context = context;
    this.#catalog = catalogReader(context);
    this.#latest = new LatestProgress(context.store);
    setMaxListeners(0, this.#stopping.signal);
    if (context.options.role === 'worker') return;
    this.#lease = withLease(context.store, 'probes', context.log, (lease) =>
      supervise(context, this.#catalog, this.#slots, this.#latest, lease),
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
    return probe && this.#runOnce(probe);
  }

  async try(id: string, text: string, mayRunCommands: boolean): Promise<ProbeRun> {
    if (!mayRunCommands && probeRunsCommands(text)) {
      throw new UserError(
        'this probe runs a command or names a file or variable; try it from the machine that Tocsin runs on, or start Tocsin with --allow-remote-commands',
        403,
      );
    }
    return this.#runOnce(entryOf(id, text, this.#context));
  }

  checks(): ProbeCheck[] {
    return [...this.#catalog().values()].map((probe) => {
      const known = this.#context.checks.get(probe.alertId);
      const check = isLiveProbeCheck(known) ? known?.check : undefined;
      return {
        probeId: probe.id,
        id: probe.alertId,
        origin: 'probe',
        check: check ?? checkOf(probe, { status: 'passing', output: '' }),
        isAwaited: !check && !probe.fields.disabled,
        isForeign: probe.identity.node !== PROBES_NODE && !probe.fields.registered,
      };
    });
  }

  describe(ids: readonly string[]): Promise<ProbeView[]> {
    const probes = ids.flatMap((id) => this.#catalog().get(id) ?? []);
    return describeProbes(probes, this.#context, this.#latest);
  }

  async #runOnce(probe: Entry): Promise<ProbeRun> {
    const started = performance.now();
    const result = await this.#resultOf(probe);
    if (this.#stopping.signal.aborted) throw new UserError('Tocsin is stopping', 503);
    return { id: probe.id, kind: probe.kind, ...result, durationMs: Math.round(performance.now() - started) };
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
