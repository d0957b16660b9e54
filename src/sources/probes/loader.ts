/** The switch for probes: their code is loaded when the first one is configured, and not before. */
import type { Status } from '../../model/check.js';
import { UserError } from '../../lib/errors.js';
import { logFailure } from '../../lib/repeat.js';
import type { Stoppable } from '../../lib/stoppable.js';
import { changedKeys } from '../../lib/versioned-map.js';
import { forgetProbes, isLiveProbeCheck, PROBE_PREFIX } from './records.js';
import type { ProbeCheck, Probes, ProbeRun } from './index.js';
import type { ProbeView } from '../../model/probe-view.js';
import type { SourceContext } from '../source.js';

const RETRY_MS = 1000;

export interface ProbeService extends Stoppable {
  /** Resolves once it is stored. False if there is no TTL probe of that id. */
  heartbeat(id: string, status: Status, output: string): Promise<boolean>;
  /** Runs a probe here and now, and records nothing. Undefined if there is no such probe. */
  run(id: string): Promise<ProbeRun | undefined>;
  /** As `run`, for a definition that is not saved. */
  try(id: string, definition: string, mayRunCommands: boolean): Promise<ProbeRun>;
  checks(): Promise<ProbeCheck[]>;
  describe(ids: readonly string[]): Promise<ProbeView[]>;
}

export function startProbes(context: SourceContext): ProbeService {
  const { settings, checks, store, log } = context;
  let loading: Promise<Probes> | undefined;
  let stopped = false;
  let retry: NodeJS.Timeout | undefined;

  /** The latest values that were seen to hold no probe. */
  let withoutProbes: ReadonlyMap<string, string> = new Map();

  function isAnyConfigured(): boolean {
    const { values } = settings.current;
    if (changedKeys(withoutProbes, values).some((key) => key.startsWith(PROBE_PREFIX))) return true;
    withoutProbes = values;
    return false;
  }

  function load(isNeeded = isAnyConfigured): Promise<Probes> | undefined {
    if (!loading && !stopped && isNeeded()) {
      loading = import('./index.js').then(({ Probes }) => new Probes(context));
      loading.catch((error: unknown) => logFailure(log, 'loading the probes', error));
    }
    return loading;
  }

  /** For when the last probes were deleted while no instance ran. */
  async function clearUp(): Promise<void> {
    if (loading ?? stopped) return;
    try {
      const gone = [...checks.all()].filter(isLiveProbeCheck).map(({ check }) => check);
      if (gone.length > 0) await context.submit({ origin: 'probe', checks: [], gone });
      await forgetProbes(store, () => undefined);
    } catch (error) {
      logFailure(log, 'clearing up after deleted probes', error);
      retry = setTimeout(() => void (clearing = clearUp()), RETRY_MS);
    }
  }

  const unsubscribe = settings.onChange(() => void load());
  void load();
  let clearing = context.options.role === 'worker' ? undefined : clearUp();

  return {
    heartbeat: async (id, status, output) => (await load())?.heartbeat(id, { status, output }) ?? false,
    run: async (id) => (await load())?.run(id),
    async try(id, definition, mayRunCommands) {
      const probes = await load(() => true);
      if (!probes) throw new UserError('Tocsin is stopping', 503);
      return probes.try(id, definition, mayRunCommands);
    },
    checks: async () => (await load())?.checks() ?? [],
    describe: async (ids) => (await load())?.describe(ids) ?? [],
    async stop() {
      stopped = true;
      unsubscribe();
      await clearing;
      clearTimeout(retry);
      await (await loading?.catch(() => undefined))?.stop();
    },
  };
}
