/**
 * Every label set is a check of its own, so resolved alerts must be forgotten. Forgetting one just as it
 * fires again would lose a page. So an instance takes a claim, lets pushes in flight finish, and reports
 * the alerts gone under that claim as a fence; a push that revives an old alert first breaks the claim.
 */
import { randomUUID } from 'node:crypto';
import type { Check } from '../../model/check.js';
import { MINUTE } from '../../lib/duration.js';
import { messageOf } from '../../lib/errors.js';
import type { Fence, KnownCheck } from '../../model/report.js';
import type { Stoppable } from '../../lib/stoppable.js';
import type { SourceContext } from '../source.js';

const KEEP_MS = 15 * MINUTE;
const IN_FLIGHT_MS = MINUTE;
const CLAIM_MS = 5 * MINUTE;
const CLAIM = 'alertmanager:cleanup';

/** Never, for any other check. */
function resolvedAt(known: KnownCheck | undefined): number {
  if (known?.origin !== 'alertmanager' || known.absent || known.check.status !== 'passing') return Infinity;
  return known.confirmed?.status === 'passing' ? known.confirmed.since : Infinity;
}

/** Call it before submitting alerts. */
export async function protectFromCleanup(context: SourceContext, alerts: readonly Check[]): Promise<void> {
  const { checks, clock, store } = context;
  // Half the time, so that instances need not agree on the clock.
  const old = clock.now() - KEEP_MS / 2;
  if (alerts.some((alert) => alert.status !== 'passing' && resolvedAt(checks.find(alert)) <= old)) {
    await store.run((redis) => redis.del(store.key(CLAIM)));
  }
}

export function startAlertmanagerCleanup(context: SourceContext): Stoppable {
  const { checks, clock, store, log } = context;
  const resolved = new Set<string>();
  let cancel: (() => void) | undefined;
  let running = Promise.resolve();
  let stopped = false;

  function after(ms: number, step: () => Promise<void>): void {
    if (stopped) return;
    cancel = clock.at(clock.now() + ms, () => {
      running = step().catch((error: unknown) => {
        log.warn({ cause: messageOf(error) }, 'could not forget resolved alerts; will try again');
        nextRound();
      });
    });
  }

  function nextRound(): void {
    cancel = undefined;
    if (resolved.size > 0) after(KEEP_MS, claim);
  }

  async function claim(): Promise<void> {
    const fence = { key: store.key(CLAIM), value: randomUUID() };
    const claimed = await store.run((redis) => redis.set(fence.key, fence.value, 'PX', CLAIM_MS, 'NX'));
    if (claimed) after(IN_FLIGHT_MS, () => forget(fence));
    else nextRound();
  }

  async function forget(fence: Fence): Promise<void> {
    const gone = [...resolved].flatMap((id) => {
      const known = checks.get(id);
      return known && resolvedAt(known) <= clock.now() - KEEP_MS ? [known.check] : [];
    });
    await context.submit({ origin: 'alertmanager', checks: [], gone, fence });
    await store.run((redis) => redis.del(fence.key));
    nextRound();
  }

  function note(id: string, known: KnownCheck | undefined): void {
    if (resolvedAt(known) === Infinity) resolved.delete(id);
    else resolved.add(id);
    if (!cancel) nextRound();
  }

  for (const known of checks.all()) note(known.id, known);
  const unsubscribe = checks.onChange((before, now) => {
    const id = (now ?? before)?.id;
    if (id) note(id, now);
  });
  return {
    stop() {
      stopped = true;
      unsubscribe();
      cancel?.();
      return running;
    },
  };
}
