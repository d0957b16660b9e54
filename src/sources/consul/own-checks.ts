/** Tocsin's own check on each source that it watches. */
import type { Check, Status } from '../../model/check.js';
import { OWN_NODE, ownCheck, ownCheckId } from '../../model/own-check.js';
import type { CheckView } from '../../model/report.js';
import type { SourceContext } from '../source.js';
import { forgetAbandonedSources, KV_SOURCE, readAllSources, type SourceHealth } from './freshness.js';

export interface Finding {
  status: Status;
  output: string;
  /** The ids of the tracked checks that a partial list lacks. */
  unseen?: readonly string[];
}

export function sourceCheck(
  { name, datacenter }: Pick<SourceHealth, 'name' | 'datacenter'>,
  status: Status,
  output: string,
): Check {
  return ownCheck(name, {
    datacenter,
    check:
      name === KV_SOURCE
        ? "Tocsin's copy of its configuration in Consul"
        : `Tocsin's view of Consul (${datacenter})`,
    status,
    output,
    notes: 'While this fails, changes in Consul may go unnoticed.',
  });
}

function ownChecks(checks: CheckView): Check[] {
  return [...checks.datacenters()]
    .flatMap((datacenter) => [...checks.onNode(datacenter, OWN_NODE)])
    .flatMap(({ origin, check }) =>
      origin === 'self' && check.checkId.startsWith(ownCheckId('consul')) ? check : [],
    );
}

export function findOwnCheck(checks: CheckView, source: string): Check | undefined {
  return ownChecks(checks).find(({ checkId }) => checkId === ownCheckId(source));
}

/**
 * Forgets the sources that nobody watches any more, and gives their checks, whose alerts would otherwise stay
 * open. Only a watch or a push may ask: with neither, Consul's checks are frozen and must not look fresh.
 */
export async function abandonedOwnChecks({ store, checks }: Pick<SourceContext, 'store' | 'checks'>) {
  await forgetAbandonedSources(store);
  const watched = new Set((await readAllSources(store)).map(({ name }) => ownCheckId(name)));
  return ownChecks(checks).filter(({ checkId }) => !watched.has(checkId));
}
