import { isoTime } from '../../lib/clock.js';
import { checkPath } from '../../model/check.js';
import type { ProbeView } from '../../model/probe-view.js';
import type { SourceContext } from '../source.js';
import type { Entry } from './catalog.js';
import { storedHeartbeat } from './kinds/ttl.js';
import type { LatestProgress, Progress } from './progress.js';
import { isLiveProbeCheck } from './records.js';
import { verdictOf } from './result.js';
import { intervalAfter } from './streak.js';
import { targetLabel } from './wording.js';

async function heartbeatFacts(probe: Entry<'ttl'>, context: SourceContext): Promise<Partial<ProbeView>> {
  const heartbeat = await storedHeartbeat(probe, context);
  if (!heartbeat) return { ttlMs: probe.ttlMs };
  const { at, status, output } = heartbeat;
  return {
    ttlMs: probe.ttlMs,
    lastRun: status && { at: isoTime(at), status, verdict: verdictOf(output) },
    deadline: isoTime(at + probe.ttlMs),
  };
}

/** What an earlier definition found says nothing of this one. */
function runFacts(probe: Entry, progress: Progress | undefined): Partial<ProbeView> {
  const intervalMs = probe.intervalMs || undefined;
  if (progress?.version !== probe.version) return { intervalMs };
  const { last, responsesMs = [], slot, streak } = progress;
  const nextRunAt = isoTime(slot + intervalAfter(streak, probe));
  return { intervalMs, lastRun: last && { ...last, at: isoTime(last.at) }, responsesMs, nextRunAt };
}

export async function describeProbes(
  probes: readonly Entry[],
  context: SourceContext,
  latest: LatestProgress,
): Promise<ProbeView[]> {
  const progress = await latest.read(probes.map(({ id }) => id));
  return Promise.all(
    probes.map(async (probe, at) => {
      const { id, kind, fields, alertId, identity } = probe;
      const known = context.checks.get(alertId);
      return {
        id,
        kind,
        name: fields.name ?? id,
        target: Object.values(targetLabel(probe))[0],
        alertId,
        subject: checkPath(identity),
        disabled: fields.disabled ?? false,
        status: isLiveProbeCheck(known) ? known?.check.status : undefined,
        responsesMs: [],
        ...(probe.kind === 'ttl' ? await heartbeatFacts(probe, context) : runFacts(probe, progress[at])),
      };
    }),
  );
}
