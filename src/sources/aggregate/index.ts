/** Service-level and node-level alerts, fed to tracking as derived checks. */
import { EventEmitter, once } from 'node:events';
import { setImmediate as yieldToEventLoop, setTimeout as sleep } from 'node:timers/promises';
import type { Check } from '../../model/check.js';
import type { Stoppable } from '../../lib/stoppable.js';
import { isLeaseHeld, withLease, type Lease } from '../../redis/lease.js';
import { Groups } from './groups.js';
import type { SourceContext } from '../source.js';

export interface Aggregator extends Stoppable {
  /** Resolves once this instance has reported all that it knows, or another instance does the work. */
  settled(): Promise<void>;
}

const LEASE = 'aggregation';

export function startAggregation(
  context: SourceContext,
  isBlacklisted: (check: Check) => boolean,
): Aggregator {
  const { checks, settings, store, log } = context;
  const derived = new Set<string>();
  const signals = new EventEmitter();
  let lease: Stoppable | undefined;
  let releasing: Promise<unknown> = Promise.resolve();
  /** Set while this instance holds the lease. */
  let groups: Groups | undefined;
  let reporting = false;

  /** A failure ends the lease, and whoever takes it next derives everything again. */
  async function derive({ fence, signal }: Lease): Promise<void> {
    const mine = (groups = new Groups(context, isBlacklisted, () => signals.emit('dirty')));
    try {
      // The last holder may have let go because a rule was deleted, and its alerts must not come back.
      await settings.refresh?.();
      while (!signal.aborted) {
        if (!mine.hasWork) await once(signals, 'dirty', { signal });
        // Let the rest of a push arrive, so that no half of it is reported.
        await yieldToEventLoop();
        const outcome = mine.take();
        if (outcome.checks.length + outcome.gone.length === 0) continue;
        reporting = true;
        if (!(await context.submit({ origin: 'derived', ...outcome, fence })))
          throw new Error('lost the lease');
        reporting = false;
      }
    } finally {
      mine.close();
      if (groups === mine) groups = undefined;
      reporting = false;
    }
  }

  function release(): Promise<unknown> {
    releasing = Promise.all([releasing, lease?.stop()]);
    lease = undefined;
    return releasing;
  }

  function contendIfNeeded(): void {
    const { nodes, services } = settings.current.aggregation;
    const needed = nodes || derived.size > 0 || [...services.values()].some(({ aggregate }) => aggregate);
    if (needed) lease ??= withLease(store, LEASE, log, derive);
    else if (lease) void release();
  }

  for (const { id, origin } of checks.all()) if (origin === 'derived') derived.add(id);
  const subscriptions = [
    checks.onChange((before, after) => {
      groups?.note(before, after);
      if (before?.origin === after?.origin) return;
      if (after?.origin === 'derived') derived.add(after.id);
      else if (before?.origin === 'derived') derived.delete(before.id);
      else return;
      if (derived.size <= 1) contendIfNeeded();
    }),
    // Any key may matter: the blacklist decides as much as the rules do.
    settings.onChange(() => {
      groups?.markAll();
      contendIfNeeded();
    }),
  ];
  contendIfNeeded();

  async function isSettled(): Promise<boolean> {
    if (!lease) return true;
    if (groups) return !groups.hasWork && !reporting;
    const held = await isLeaseHeld(store, LEASE);
    await yieldToEventLoop();
    return held && !groups;
  }

  return {
    async settled() {
      while (!(await isSettled())) await sleep(2);
    },
    async stop() {
      for (const unsubscribe of subscriptions) unsubscribe();
      await release();
    },
  };
}
