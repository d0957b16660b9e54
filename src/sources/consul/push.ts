import { hash } from 'node:crypto';
import { isMaintenance, NODE_HEALTH_CHECK, type CheckIdentity } from '../../model/check.js';
import type { CheckView, Report } from '../../model/report.js';
import { sparing, type Listing } from './listing.js';
import { endedMaintenance } from './maintenance.js';
import { hasNamelessEntries } from './sight.js';

export interface Push {
  datacenter: string;
  snapshot?: string;
  /** The `X-Consul-Index` header. */
  index?: string;
}

/** The name by which pushes and our own reads of the same complete listing are put in order. */
export function watchName({ datacenter, snapshot }: NonNullable<Report['complete']>): string {
  return snapshot === undefined ? `all:${datacenter}` : `snapshot:${datacenter}:${snapshot}`;
}

export function parseIndex(header: string | undefined): number | undefined {
  return header && /^\d{1,15}$/.test(header) ? Number(header) : undefined;
}

/** Decides what a pushed listing says about the checks that it does not hold. */
export function reportOfPush(listing: Listing, push: Push, known: Pick<CheckView, 'onNode'>): Report {
  const { datacenter, snapshot } = push;
  const index = parseIndex(push.index);
  const unfiltered =
    index !== undefined &&
    listing.shape === 'checks' &&
    listing.checks.some(({ checkId, status }) => checkId === NODE_HEALTH_CHECK && status === 'passing');
  const scope = snapshot !== undefined ? { datacenter, snapshot } : unfiltered ? { datacenter } : undefined;

  const report: Report = { origin: 'consul', checks: listing.checks };
  if (scope && !hasNamelessEntries(listing))
    Object.assign(report, { complete: scope, spares: sparing(listing) });
  else report.gone = goneFrom(listing, known);
  if (index)
    report.order = { watch: scope ? watchName(scope) : partialWatchName(listing, datacenter), index };
  return report;
}

function goneFrom(listing: Listing, known: Pick<CheckView, 'onNode'>): CheckIdentity[] {
  const { shape, checks, instances, rejectedCount } = listing;
  if (shape === 'service') return endedMaintenance(instances, checks);
  const [first] = checks;
  if (shape === 'checks' || rejectedCount > 0 || !first) return [];
  // A service whose only check was its maintenance has left the agent's map altogether.
  const tracked = [...known.onNode(first.datacenter, first.node)].map(({ check }) => check);
  return endedMaintenance([...checks, ...tracked.filter(isMaintenance)], checks);
}

/** A push does not say which watch sent it, so what it lists stands for the watch. */
function partialWatchName({ shape, checks, instances }: Listing, datacenter: string): string {
  let listed = '';
  if (shape === 'service') for (const { node, serviceId } of instances) listed += `${node}\0${serviceId}\0`;
  else for (const { node, checkId } of checks) listed += `${node}\0${checkId}\0`;
  return `${shape}:${datacenter}:${hash('sha1', listed, 'base64url')}`;
}
