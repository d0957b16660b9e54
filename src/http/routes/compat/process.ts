import { z } from 'zod';
import { MINUTE } from '../../../lib/duration.js';
import { UserError } from '../../../lib/errors.js';
import { LIMITS } from '../../../lib/limits.js';
import type { Report } from '../../../model/report.js';
import type { Cues } from '../../../sources/consul/cue.js';
import { DatacenterNames, listedDatacenters } from '../../../sources/consul/datacenters.js';
import { acceptEvents } from '../../../sources/consul/events/accept.js';
import { parseEvents } from '../../../sources/consul/events/event.js';
import { namedDatacenter, parseListing, type Listing } from '../../../sources/consul/listing.js';
import { isLongList, LongListReader } from '../../../sources/consul/long-list.js';
import { abandonedOwnChecks } from '../../../sources/consul/own-checks.js';
import { reportOfPush, type Push } from '../../../sources/consul/push.js';
import { keepToSender } from '../../../sources/consul/senders.js';
import type { SourceContext } from '../../../sources/source.js';
import { optionalName } from '../../fields.js';
import { readBody, roomForValues } from '../../json-body.js';
import { route, type Route } from '../../route.js';
import { receiptSchema, submitPush } from '../../push-receipt.js';

function refuseIfUnusable(accepted: number, { rejected }: Pick<Listing, 'rejected'>, what: string): void {
  const [first] = rejected;
  if (accepted === 0 && first) throw new UserError(`no usable ${what}: entry ${first.index}: ${first.error}`);
}

/** The routes that Consul's watches push to. */
export function processRoutes(context: SourceContext, cues?: Cues): Route[] {
  const names = new DatacenterNames(context);
  const longLists = new LongListReader();
  let sweptAt = -Infinity;

  /** Clears away the watches that no instance runs, since pushes have taken their place. */
  async function sweepAbandonedWatches(): Promise<void> {
    if (performance.now() - sweptAt < MINUTE) return;
    sweptAt = performance.now();
    const gone = await abandonedOwnChecks(context);
    if (gone.length > 0) await context.submit({ origin: 'self', checks: [], gone });
  }

  /** A function of its own, so that the parsed body is freed before the slow work of storing a storm. */
  async function readListing(bytes: Buffer, dc: string | undefined) {
    if (isLongList(bytes)) {
      await (dc ? names.refresh() : names.learnFromUnnamed());
      const datacenter = names.nameOf(dc);
      const listing = longLists.read(bytes, datacenter, roomForValues(bytes));
      if (listing) return { listing, datacenter };
    }
    const { body, warning } = readBody(bytes);
    const named = namedDatacenter(body);
    if (dc) await names.refresh();
    else if (named) await names.learnFromServicePush(named.name, named.nodes);
    // An empty list does not show whether this Consul names its datacenter, so nothing is learnt from it.
    else await (Array.isArray(body) && body.length === 0 ? names.refresh() : names.learnFromUnnamed());

    const listing = parseListing(body, (inPayload) => names.nameOf(dc ?? inPayload));
    return { listing, datacenter: names.nameOf(dc ?? named?.name), warning };
  }

  /** Where Consul can be read, that settles what a push which may be filtered leaves out. */
  async function readOnCue(report: Report, { datacenter, snapshot }: Push): Promise<boolean> {
    const isSurelyWhole = report.complete && report.checks.some(({ status }) => status !== 'passing');
    if (!cues || (snapshot === undefined && isSurelyWhole)) return false;
    const dc = datacenter === names.nameOf() ? listedDatacenters(context.options)[0] : datacenter;
    return cues.read({ datacenter, dc, pushed: report.checks, onlyDropped: snapshot !== undefined });
  }

  return [
    route({
      method: 'POST',
      path: '/v1/process/checks',
      access: 'ingest',
      summary: "Take a Consul checks watch, a service watch or an agent's map of checks",
      bodyLimit: LIMITS.checksBodyBytes,
      query: z.object({
        dc: optionalName.describe('The datacenter of the checks.'),
        snapshot: optionalName.describe(
          'Makes the push complete for the checks last pushed under this name.',
        ),
      }),
      rawBody: z.union([z.array(z.looseObject({})), z.record(z.string(), z.looseObject({}))]),
      response: receiptSchema,
      async handle({ query, bytes, request }) {
        const { listing, datacenter, warning } = await readListing(bytes, query.dc || undefined);
        refuseIfUnusable(listing.checks.length, listing, 'check');
        const push = {
          datacenter,
          snapshot: query.snapshot || undefined,
          index: request.headers['x-consul-index']?.toString(),
        };
        const report = reportOfPush(listing, push, context.checks);
        const isRead = await readOnCue(report, push);
        if (report.complete && push.snapshot === undefined) {
          if (isRead) report.complete = undefined;
          else await keepToSender(context.store, report, { datacenter, address: request.ip });
        }
        if (report.complete && !isLongList(bytes)) longLists.forget(datacenter);
        const taken = { accepted: listing.checks.length, rejected: listing.rejected, warning };
        const receipt = await submitPush(context, report, taken);
        await sweepAbandonedWatches();
        return receipt;
      },
    }),
    route({
      method: 'POST',
      path: '/v1/process/events',
      access: 'ingest',
      summary: 'Take a Consul event watch, and run the handlers for each new event',
      rawBody: z.array(z.looseObject({ ID: z.string() })),
      response: receiptSchema,
      async handle({ bytes }) {
        const { body, warning } = readBody(bytes);
        const list = parseEvents(body);
        refuseIfUnusable(list.events.length, list, 'event');
        await acceptEvents(context, list.events, 'push');
        return { accepted: list.events.length, rejected: list.rejected, warning };
      },
    }),
  ];
}
