import type { Check } from '../model/check.js';
import type { StopStack } from '../lib/stop-stack.js';
import { within } from '../lib/within.js';
import { startAggregation } from './aggregate/index.js';
import { startAlertmanagerCleanup } from './alertmanager/cleanup.js';
import { startEventWorker } from './consul/events/worker.js';
import { dropMirror, type MirrorConfig } from './consul/kv-mirror.js';
import { startProbes } from './probes/loader.js';
import type { SourceContext } from './source.js';

/** Pushed checks should route by the profiles in Consul's KV, but a Consul that hangs must not keep us down. */
const MIRROR_WAIT_MS = 3000;

export type Sources = Awaited<ReturnType<typeof startSources>>;

/** Starts the sources that run by themselves. Those that are pushed to are routes. */
export async function startSources(
  running: StopStack,
  context: SourceContext,
  isBlacklisted: (check: Check) => boolean,
  mirrorConfig: MirrorConfig,
) {
  const { role, watchChecks, watchEvents, consulKv, consulRegister, consulAddr, nodeWatch, serviceWatch } =
    context.options;
  if (consulKv === false) await dropMirror(context, mirrorConfig);
  if (watchChecks || watchEvents || consulKv || consulRegister) {
    const { startConsul } = await import('./consul/index.js');
    const { ready } = running.add(startConsul(context, mirrorConfig));
    await within(MIRROR_WAIT_MS, ready);
  }
  // A watch of our own is told of every change, and needs no cue.
  const isGlobal = nodeWatch === 'global' && serviceWatch === 'global';
  const takesCues =
    !watchChecks && isGlobal && (consulKv === true || watchEvents || consulAddr !== undefined);
  const cues = takesCues ? running.add((await import('./consul/cue.js')).readOnCue(context)) : undefined;
  if (role !== 'ingest') running.add(startEventWorker(context));
  running.add(startAlertmanagerCleanup(context));
  return {
    cues,
    aggregation: running.add(startAggregation(context, isBlacklisted)),
    probes: running.add(startProbes(context)),
  };
}
