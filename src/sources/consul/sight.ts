/** Whether a list of Consul's shows all that there is. ACLs shorten a list, and often do not say so. */
import { checkPath, type Check } from '../../model/check.js';
import { defaultAclPolicy, isFilteredByAcls, type ConsulReply } from './client.js';
import type { Listing } from './listing.js';
import type { Finding } from './own-checks.js';

export const WELL: Finding = { status: 'passing', output: 'Consul answers with a complete list of checks.' };

const ACL_ADVICE = 'The ACL token must be able to read every node and service.';
const NARROW_ADVICE = `${ACL_ADVICE} If it is narrow on purpose, pass --consul-partial-view.`;

export interface Access {
  hasToken: boolean;
  /** `--consul-partial-view` */
  acceptsPart: boolean;
}

/** What the reply itself gives away. */
export function whyPartial(reply: ConsulReply, { hasToken, acceptsPart }: Access): string | undefined {
  if (acceptsPart) return undefined;
  if (isFilteredByAcls(reply)) return `ACLs hide some of Consul's checks. ${NARROW_ADVICE}`;
  if (hasToken || defaultAclPolicy(reply) !== 'deny') return undefined;
  return (
    'Consul denies by default and no ACL token is set, so checks may be hidden and none is removed. ' +
    'Set --consul-acl-token, or pass --consul-partial-view.'
  );
}

/**
 * For a list with no service's check, where `tracked` had some. One instance may well have been the last, if
 * Consul's own service can still be read.
 */
export function whyServicesVanished(
  reply: ConsulReply,
  tracked: readonly Check[],
  { hasToken, readsServers }: Access & { readsServers: boolean },
): string | undefined {
  if (!hasToken && defaultAclPolicy(reply) === 'allow') return undefined;
  const instances = new Set(tracked.map(({ node, serviceId }) => `${node}\0${serviceId}`));
  if (instances.size <= (readsServers ? 1 : 0)) return undefined;
  return (
    `Every service check vanished from Consul's list at once, so none is removed. ${ACL_ADVICE} ` +
    'If the services are really gone, use `tocsin forget`.'
  );
}

/** An entry that cannot even be named might be any check. */
export function hasNamelessEntries({ rejectedCount, unread }: Listing): boolean {
  return rejectedCount > unread.filter(({ isRejected }) => isRejected).length;
}

export function faultOfListing({
  checks,
  rejected: [first],
  rejectedCount,
  unread,
}: Listing): Finding | undefined {
  if (first) {
    const named = unread.find(({ index }) => index === first.index);
    const which = named ? checkPath(named) : `Entry ${first.index}`;
    const output = `${rejectedCount} of Consul's checks cannot be read. ${which}: ${first.error}.`;
    return { status: checks.length > 0 ? 'warning' : 'critical', output };
  }
  if (checks.length > 0) return undefined;
  return { status: 'critical', output: `Consul answers with an empty list of checks. ${ACL_ADVICE}` };
}
