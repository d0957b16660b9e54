/** Every label set is a check of its own, so resolved alerts must be forgotten. */
import { MINUTE } from '../../lib/duration.js';
import { messageOf } from '../../lib/errors.js';
import type { KnownCheck } from '../../model/report.js';
import type { Stoppable } from '../../lib/stoppable.js';
import type { SourceContext } from '../source.js';

const KEEP_MS = 15 * MINUTE;

/** Never, for any other check. */
function resolvedAt(known: KnownCheck | undefined): number {
  if (known?.origin !== 'alertmanager' || known.absent || known.check.status !== 'passing') return Infinity;
  return known.confirmed?.status === 'passing' ? known.confirmed.since : Infinity;
}

export function startAlertmanagerCleanup(context: SourceContext): Stoppable {
  const { checks, clock, log } = context;
  const resolved = new Set<string>();
  let cancel: (() => void) | undefined;
  let running = Promise.resolve();
  let stopped = false;

  function nextRound(): void {
    cancel = undefined;
    if (stopped || resolved.size === 0) return;
    cancel = clock.at(clock.now() + KEEP_MS, () => {
      running = forget()
        .catch((error: unknown) =>
          log.warn({ cause: messageOf(error) }, 'could not forget resolved alerts; will try again'),
        )
        .then(nextRound);
    });
  }

  async function forget(): Promise<void> {
    // Forgetting one that has just fired again would lose a page.
    const isStillGone = (known: KnownCheck) => resolvedAt(known) <= clock.now() - KEEP_MS;
    const gone = [...resolved].flatMap((id) => {
      const known = checks.get(id);
      return known && isStillGone(known) ? [known.check] : [];
    });
    await context.submit({ origin: 'alertmanager', checks: [], gone, isStillGone });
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
