/** One term of the lease: keeps what runs in line with what is configured. */
import { once } from 'node:events';
import type { KnownCheck } from '../../model/report.js';
import { SECOND } from '../../lib/duration.js';
import { repeat } from '../../lib/repeat.js';
import type { Stoppable } from '../../lib/stoppable.js';
import type { Lease } from '../../redis/lease.js';
import { forgetProbes, isLiveProbeCheck, probeKeys } from './records.js';
import type { SourceContext } from '../source.js';
import type { Catalog, Entry } from './catalog.js';
import { Chore } from '../../lib/chore.js';
import type { HostSlots } from './host-slots.js';
import { watchAlias } from './kinds/alias.js';
import { watchDeadline } from './kinds/ttl.js';
import type { LatestProgress } from './progress.js';
import { startReaper } from './reaper.js';
import { Reporter } from './reporter.js';
import { scheduleProbe } from './schedule.js';

const STARTS_AT_ONCE = 10;
const START_STEP_MS = 100;
/** Longer than a change of configuration takes to reach every instance. */
const STRAY_GRACE_MS = 6000;

export async function supervise(
  context: SourceContext,
  catalog: () => Catalog,
  slots: HostSlots,
  latest: LatestProgress,
  { fence, signal }: Lease,
): Promise<void> {
  const { store, checks, log } = context;
  const reporter = new Reporter(context, fence);
  const active = new Map<string, { probe: Entry; service: Stoppable }>();

  const enabled = (id: string) => {
    const probe = catalog().get(id);
    return probe?.fields.disabled ? undefined : probe;
  };
  let reported = { catalog: undefined as Catalog | undefined, ids: new Set<string>() };
  const isStray = (known: KnownCheck) => {
    if (!isLiveProbeCheck(known)) return false;
    if (reported.catalog !== catalog()) {
      const probes = [...catalog().values()].filter(({ fields }) => !fields.disabled);
      reported = { catalog: catalog(), ids: new Set(probes.map(({ alertId }) => alertId)) };
    }
    return !reported.ids.has(known.id);
  };

  async function retire(keeps: (probe: Entry) => boolean): Promise<void> {
    const retired = [...active.values()].filter(({ probe }) => !keeps(probe));
    for (const { probe } of retired) active.delete(probe.id);
    await Promise.all(retired.map(({ service }) => service.stop()));
  }

  async function launch(): Promise<void> {
    const waiting = [...catalog().values()].filter(({ id, fields }) => !fields.disabled && !active.has(id));
    if (waiting.length === 0) return;
    const ids = waiting.map(({ id }) => id);
    const saved = await store.run((redis) => redis.hmget(probeKeys(store).progress, ids));
    let started = 0;
    const stagger = () => Math.floor(started++ / STARTS_AT_ONCE) * START_STEP_MS;
    const start = (probe: Entry, progress?: string) => {
      if (probe.kind === 'ttl') return watchDeadline(probe, context);
      if (probe.kind === 'alias') return watchAlias(probe, context, catalog, reporter);
      return scheduleProbe(probe, { context, reporter, slots, latest, stagger, saved: progress });
    };
    for (const [index, probe] of signal.aborted ? [] : waiting.entries()) {
      active.set(probe.id, { probe, service: start(probe, saved[index] ?? undefined) });
    }
  }

  const reconciling = new Chore('starting and stopping probes', log, async () => {
    await retire((probe) => enabled(probe.id) === probe);
    // A result that landed after its check was reported gone would bring the check back.
    await reporter.flush();
    await forgetProbes(store, (id) => enabled(id)?.kind);
    const gone = [...checks.all()].filter(isStray).map(({ check }) => check);
    if (gone.length > 0) await context.submit({ origin: 'probe', checks: [], gone, fence });
    await launch();
  });

  // An instance that has not yet heard of a deletion may still take a heartbeat.
  const sweeping = new Chore('sweeping deleted probes', log, reconciling.request, STRAY_GRACE_MS);
  const subscriptions = [
    context.settings.onChange(reconciling.request),
    checks.onChange((_before, after) => after && isStray(after) && sweeping.request()),
  ];
  const reaper = startReaper(context, catalog);
  latest.beginTerm();
  const sharing = repeat('sharing the runs of probes', SECOND, log, () =>
    latest.share((id, progress) => reporter.save(id, JSON.stringify(progress))),
  );
  reconciling.request();

  if (!signal.aborted) await once(signal, 'abort');
  for (const unsubscribe of subscriptions) unsubscribe();
  await Promise.all([
    retire(() => false),
    sweeping.stop(),
    reconciling.stop(),
    sharing.stop(),
    reaper.stop(),
  ]);
  latest.endTerm();
  await reporter.stop();
}
