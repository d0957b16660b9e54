/** Tocsin's own check on each source that it watches. */
import type { Check, Status } from '../../model/check.js';
import type { SourceContext } from '../source.js';
import { forgetAbandonedSources, readSourceHealth, type SourceHealth } from './freshness.js';

const OWN_NODE = 'tocsin';
const OWN_CHECK_PREFIX = 'tocsin:';

export function ownCheck(
  { name, datacenter }: Pick<SourceHealth, 'name' | 'datacenter'>,
  status: Status,
  output: string,
): Check {
  return {
    datacenter,
    node: OWN_NODE,
    serviceId: '',
    service: '',
    checkId: OWN_CHECK_PREFIX + name,
    check: `Tocsin can read Consul (${datacenter})`,
    status,
    output,
    notes: 'While this fails, changes in Consul may go unnoticed.',
    tags: [],
    labels: {},
  };
}

/**
 * Forgets the sources that nobody watches any more, and gives their checks, whose alerts would otherwise stay
 * open. Only a watch or a push may ask: with neither, Consul's checks are frozen and must not look fresh.
 */
export async function abandonedOwnChecks({ store, checks }: Pick<SourceContext, 'store' | 'checks'>) {
  await forgetAbandonedSources(store);
  const own = [...checks.datacenters()].flatMap((datacenter) => [...checks.onNode(datacenter, OWN_NODE)]);
  const watched = new Set((await readSourceHealth(store)).map(({ name }) => OWN_CHECK_PREFIX + name));
  return own
    .filter(
      ({ origin, check }) => origin === 'self' && check.checkId.startsWith(`${OWN_CHECK_PREFIX}consul:`),
    )
    .map(({ check }) => check)
    .filter(({ checkId }) => !watched.has(checkId));
}
