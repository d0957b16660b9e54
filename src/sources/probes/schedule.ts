/** Runs one probe at its intervals. Its progress is saved, so the next lease holder carries on in step. */
import { MINUTE } from '../../lib/duration.js';
import type { Stoppable } from '../../lib/stoppable.js';
import { isLiveProbeCheck } from './records.js';
import type { SourceContext } from '../source.js';
import { checkOf, type Entry } from './catalog.js';
import type { HostSlots } from './host-slots.js';
import { readProgress, type LatestProgress, type Progress } from './progress.js';
import type { Reporter } from './reporter.js';
import { verdictOf } from './result.js';
import { Runner, type ScheduledKind } from './runner.js';
import { extendStreak, intervalAfter, type Streak } from './streak.js';

/** From this interval up, each run is saved, and one that was missed is made up. Below it, the next will do. */
const LONG_INTERVAL_MS = MINUTE;
const RESPONSES_KEPT = 20;

export interface Surroundings {
  context: SourceContext;
  reporter: Reporter;
  slots: HostSlots;
  latest: LatestProgress;
  saved: string | undefined;
  /** How long a run that is due at once should wait, so that many such are spread out. */
  stagger: () => number;
}

export function scheduleProbe(probe: Entry<ScheduledKind>, surroundings: Surroundings): Stoppable {
  const { context, reporter, slots, latest, stagger } = surroundings;
  const { clock } = context;
  const runner = new Runner(probe, slots, context.options);
  const stopping = new AbortController();
  const saved = readProgress(surroundings.saved);
  const resumed = saved?.version === probe.version ? saved : undefined;
  let streak: Streak = resumed?.streak ?? { status: saved?.streak.status, successes: 0, failures: 0 };
  let savedStreak = resumed && JSON.stringify(streak);
  let responsesMs = resumed?.responsesMs ?? [];
  let cancel: () => void;

  function arm(due: number): void {
    cancel = clock.at(due, () => void run(due));
  }

  async function run(due: number): Promise<void> {
    const slot = latestSlot(due, intervalAfter(streak, probe), clock.now());
    const result = await runner.run(stopping.signal);
    if (stopping.signal.aborted) return;
    streak = extendStreak(streak, result.status, probe);
    const { status } = streak;
    if (status === result.status || (status === 'warning' && result.status === 'critical')) {
      reporter.report(checkOf(probe, { status, output: result.output }));
    }
    const intervalMs = intervalAfter(streak, probe);
    responsesMs = [...responsesMs, result.responseMs ?? null].slice(-RESPONSES_KEPT);
    const last = { at: clock.now(), status: result.status, verdict: verdictOf(result.output) };
    const progress: Progress = { version: probe.version, slot, streak, last, responsesMs };
    latest.note(probe.id, progress);
    if (intervalMs >= LONG_INTERVAL_MS || JSON.stringify(streak) !== savedStreak) {
      savedStreak = JSON.stringify(streak);
      reporter.save(probe.id, JSON.stringify(progress));
    }
    arm(slot + intervalMs);
  }

  function firstDue(): number {
    const now = clock.now();
    if (!resumed) return now + (probe.fields.initial_delay ?? 0) + (stagger() % probe.intervalMs);
    const intervalMs = intervalAfter(streak, probe);
    const missed = intervalMs >= LONG_INTERVAL_MS && resumed.slot + intervalMs <= now;
    return missed ? now + stagger() : latestSlot(Math.min(resumed.slot, now), intervalMs, now) + intervalMs;
  }

  const initial = probe.fields.status;
  if (initial && !resumed && !isLiveProbeCheck(context.checks.get(probe.alertId))) {
    streak.status = initial;
    reporter.report(checkOf(probe, { status: initial, output: 'Initial status: no result yet' }));
  }
  arm(firstDue());

  return {
    stop() {
      stopping.abort();
      cancel();
      runner.close();
      latest.forget(probe.id);
      return Promise.resolve();
    },
  };
}

function latestSlot(slot: number, intervalMs: number, now: number): number {
  return slot + Math.max(0, Math.floor((now - slot) / intervalMs)) * intervalMs;
}
