import type { Check, CheckIdentity, Status } from '../../model/check.js';
import type { Fence, KnownCheck, Report } from '../../model/report.js';
import type { Stoppable } from '../../lib/stoppable.js';
import { ConsulError, isFilteredByAcls, listOf, type ConsulReply } from './client.js';
import { follow, type ConsulContext } from './follow.js';
import { forgetSource, recordSourceHealth } from './freshness.js';
import { parseListing, type Listing } from './listing.js';
import { isLongList, LongListReader } from './long-list.js';
import { endedMaintenance } from './maintenance.js';
import { abandonedOwnChecks, ownCheck } from './own-checks.js';
import { parseIndex, watchName } from './push.js';
import type { Target } from './targets.js';

interface WatchHealth {
  status: Status;
  output: string;
  unseen?: readonly string[];
}

/** With more than this many checks out of sight, the whole view counts as stale. */
const MOST_UNSEEN = 1000;
const WELL: WatchHealth = { status: 'passing', output: 'Consul answers with a complete list of checks.' };
const ACL_ADVICE = 'The ACL token must be able to read every node and service.';

/** Follows one listing, and keeps a check of our own on it. `current` gives the target as last planned. */
export function watchTarget(
  context: ConsulContext,
  current: () => Target,
  configured: () => Promise<void>,
): Stoppable {
  const { store, checks } = context;
  const longLists = new LongListReader();
  let verdict = WELL;
  let swept = { fence: '', at: 0 };

  async function submit(report: Report): Promise<void> {
    if (!(await context.submit(report)))
      throw new Error('a newer push or another instance overruled this read');
  }

  async function take(reply: ConsulReply, fence: Fence): Promise<WatchHealth> {
    const { datacenter, snapshot, keeps } = current();
    const sliced = isLongList(reply.bytes) ? longLists.read(reply.bytes, datacenter) : undefined;
    if (!sliced) longLists.forget(datacenter);
    const listing = sliced ?? parseListing(listOf(reply), () => datacenter);
    const found = healthOfListing(listing, isFilteredByAcls(reply));
    if (listing.checks.length === 0) return found;

    const scope = snapshot === undefined ? { datacenter } : { datacenter, snapshot };
    const kept = keeps ? listing.checks.filter(keeps) : listing.checks;
    const report: Report = { origin: 'consul', checks: kept, fence };
    if (found === WELL) report.complete = scope;
    else if (listing.rejectedCount === 0) report.gone = endedMaintenance(kept, listing.checks);
    const index = parseIndex(reply.headers['x-consul-index']?.toString());
    if (index) report.order = { watch: watchName(scope), index, authoritative: true };
    await submit(report);
    return found === WELL ? found : { ...found, unseen: unseenIn(kept) };
  }

  async function publish({ status, output, unseen = [] }: WatchHealth, fence: Fence): Promise<void> {
    const target = current();
    const error = status === 'passing' ? undefined : output;
    const stale = status === 'critical' || unseen.length > MOST_UNSEEN;
    await recordSourceHealth(store, fence, target, {
      stale,
      error,
      unseen: (!stale && unseen.join()) || undefined,
    });
    const gone = await sweep(fence);
    await submit({ origin: 'self', checks: [ownCheck(target, status, output)], gone, fence });
  }

  async function sweep(fence: Fence): Promise<CheckIdentity[]> {
    if (swept.fence === fence.value && performance.now() - swept.at < context.pace.waitMs) return [];
    swept = { fence: fence.value, at: performance.now() };
    return abandonedOwnChecks(context);
  }

  /** The tracked checks that a partial listing should have held, and whose status is therefore old. */
  function unseenIn(listed: readonly Check[]): string[] {
    const { datacenter, keeps, local, agentNode } = current();
    const seen = new Set(listed.map((check) => checks.find(check)));
    const isCovered = (check: Check) =>
      check.datacenter === datacenter && (!local || check.node === agentNode) && (keeps?.(check) ?? true);
    const unseen = (known: KnownCheck) =>
      known.origin === 'consul' && !known.absent && !seen.has(known) && isCovered(known.check);
    return [...checks.all()].filter(unseen).map(({ id }) => id);
  }

  async function retire(fence: Fence): Promise<void> {
    const target = current();
    const { datacenter, snapshot } = target;
    await submit({ origin: 'consul', checks: [], complete: { datacenter, snapshot }, fence });
    await submit({ origin: 'self', checks: [], gone: [ownCheck(target, 'passing', '')], fence });
    await forgetSource(store, target.name);
  }

  return follow(context, {
    name: current().name,
    request() {
      const { request } = current();
      if (request instanceof ConsulError) throw request;
      return request;
    },
    async onReply(reply, changed, { fence, signal }) {
      await configured();
      signal.throwIfAborted();
      if (changed) verdict = await take(reply, fence);
      await publish(verdict, fence);
    },
    onFailure: ({ message }, fence) =>
      current().retired ? retire(fence) : publish({ status: 'critical', output: message }, fence),
  });
}

function healthOfListing({ checks, rejected, rejectedCount }: Listing, filtered: boolean): WatchHealth {
  const [first] = rejected;
  if (first) {
    const output = `${rejectedCount} of Consul's checks cannot be read. Entry ${first.index}: ${first.error}.`;
    return { status: checks.length > 0 ? 'warning' : 'critical', output };
  }
  if (checks.length === 0) {
    return { status: 'critical', output: `Consul answers with an empty list of checks. ${ACL_ADVICE}` };
  }
  return filtered ? { status: 'warning', output: `ACLs hide some of Consul's checks. ${ACL_ADVICE}` } : WELL;
}
