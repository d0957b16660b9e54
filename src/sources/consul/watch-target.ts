import type { Check, CheckIdentity, Status } from '../../model/check.js';
import type { Fence, Report } from '../../model/report.js';
import type { Service } from '../../model/service.js';
import { ConsulError, isFilteredByAcls, listOf, type ConsulReply } from './client.js';
import { follow, type ConsulContext } from './follow.js';
import { forgetSource, readSourceHealth, recordSourceHealth } from './freshness.js';
import { parseListing, type Listing } from './listing.js';
import { LongList } from './long-list.js';
import { endedMaintenance } from './maintenance.js';
import { parseIndex, watchName } from './push.js';
import type { Target } from './targets.js';

interface Verdict {
  status: Status;
  output: string;
}

const OWN_NODE = 'tocsin';
const OWN_CHECK_PREFIX = 'tocsin:';
const WELL: Verdict = { status: 'passing', output: 'Consul answers with a complete list of checks.' };
const ACL_ADVICE = 'The ACL token must be able to read every node and service.';

/** Follows one listing, and keeps a check of our own on it. `current` gives the target as last planned. */
export function watchTarget(
  context: ConsulContext,
  current: () => Target,
  configured: () => Promise<void>,
): Service {
  const { store, checks } = context;
  let verdict = WELL;
  let swept = { fence: '', at: 0 };

  async function submit(report: Report): Promise<void> {
    if (!(await context.submit(report)))
      throw new Error('a newer push or another instance overruled this read');
  }

  async function take(reply: ConsulReply, fence: Fence): Promise<Verdict> {
    const { datacenter, snapshot, keeps } = current();
    const body = LongList.orWhole(reply.bytes, Infinity, () => listOf(reply));
    const listing = parseListing(body, () => datacenter);
    const found = judge(listing, isFilteredByAcls(reply));
    if (listing.checks.length === 0) return found;

    const scope = snapshot === undefined ? { datacenter } : { datacenter, snapshot };
    const kept = keeps ? listing.checks.filter(keeps) : listing.checks;
    const report: Report = { origin: 'consul', checks: kept, fence };
    if (found === WELL) report.complete = scope;
    else if (listing.rejectedCount === 0) report.gone = endedMaintenance(kept, listing.checks);
    const index = parseIndex(reply.headers['x-consul-index']?.toString());
    if (index) report.order = { watch: watchName(scope), index, authoritative: true };
    await submit(report);
    return found;
  }

  async function publish({ status, output }: Verdict, fence: Fence): Promise<void> {
    const target = current();
    const error = status === 'passing' ? undefined : output;
    await recordSourceHealth(store, fence, target, { stale: status === 'critical', error });
    const gone = await abandonedOwnChecks(fence);
    await submit({ origin: 'self', checks: [ownCheck(target, status, output)], gone, fence });
  }

  /** The checks on sources that nobody watches any more, whose alerts would otherwise stay open. */
  async function abandonedOwnChecks(fence: Fence): Promise<CheckIdentity[]> {
    if (swept.fence === fence.value && performance.now() - swept.at < context.pace.waitMs) return [];
    swept = { fence: fence.value, at: performance.now() };
    const own = [...checks.datacenters()].flatMap((datacenter) => [...checks.onNode(datacenter, OWN_NODE)]);
    const watched = new Set((await readSourceHealth(store)).map(({ name }) => OWN_CHECK_PREFIX + name));
    return own
      .filter(
        ({ origin, check }) => origin === 'self' && check.checkId.startsWith(`${OWN_CHECK_PREFIX}consul:`),
      )
      .map(({ check }) => check)
      .filter(({ checkId }) => !watched.has(checkId));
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

function judge({ checks, rejected, rejectedCount }: Listing, filtered: boolean): Verdict {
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

function ownCheck({ name, datacenter }: Target, status: Status, output: string): Check {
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
