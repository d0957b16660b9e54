/** Reads Consul's lists of checks. Written by hand, because one list may hold 100,000 entries. */
import { notAStatus, parseStatus, type Check } from '../../model/check.js';
import { UserError } from '../../lib/errors.js';
import { isRecord } from '../../lib/json.js';
import { describeSize, exceedsBytes, LIMITS } from '../../lib/limits.js';
import { MOST_REJECTIONS, NO_LABELS, NO_TAGS, prose, type Rejection } from '../entries.js';
import { withFacts } from './facts.js';

/** One instance of a service, as a service watch lists it. */
export interface Instance {
  datacenter: string;
  node: string;
  serviceId: string;
}

export interface Listing {
  /** A checks watch or a health read; a service watch; the map of `/v1/agent/checks`. */
  shape: 'checks' | 'service' | 'agent';
  checks: Check[];
  /** The instances of a service watch that were read whole. */
  instances: Instance[];
  /** The first of the `rejectedCount` bad entries. */
  rejected: Rejection[];
  rejectedCount: number;
}

/** Gives the name under which a datacenter is tracked, from what the payload calls it, if anything. */
export type DatacenterNamer = (named?: string) => string;

const NAME_FIELDS = ['Node', 'CheckID', 'Name', 'ServiceID', 'ServiceName'] as const;
const NAME_LIMIT = describeSize(LIMITS.nameBytes);

export function reject(
  list: Pick<Listing, 'rejected' | 'rejectedCount'>,
  index: number,
  error: string,
): void {
  if (list.rejectedCount++ < MOST_REJECTIONS) list.rejected.push({ index, error });
}

export function isName(value: unknown): value is string {
  return typeof value === 'string' && !exceedsBytes(value, LIMITS.nameBytes);
}

export function parseListing(body: unknown, datacenterOf: DatacenterNamer): Listing {
  const listing: Listing = { shape: 'checks', checks: [], instances: [], rejected: [], rejectedCount: 0 };
  let entries: unknown[];
  if (Array.isArray(body)) entries = body;
  // Go writes an empty list as null.
  else if (body === null) entries = [];
  else if (!isRecord(body)) throw new UserError('expected a JSON list of Consul checks');
  else if (typeof body.CheckID === 'string' || (isServiceEntry(body) && 'Checks' in body)) entries = [body];
  else {
    listing.shape = 'agent';
    entries = Object.values(body);
  }

  const datacenter = datacenterOf();
  const nodeChecksSeen = new Set<string>();
  entries.forEach((entry, index) => {
    if (isServiceEntry(entry)) {
      listing.shape = 'service';
      const error = readServiceEntry(entry, datacenterOf, listing, nodeChecksSeen);
      if (error) reject(listing, index, error);
    } else {
      const check = readCheck(entry, datacenter);
      if (typeof check === 'string') reject(listing, index, check);
      else listing.checks.push(check);
    }
  });
  return listing;
}

/** The datacenter that a service watch's payload names, and its nodes. Other shapes name none. */
export function namedDatacenter(body: unknown): { name: string; nodes: string[] } | undefined {
  if (!Array.isArray(body) || !isServiceEntry(body[0])) return undefined;
  const name = body[0].Node.Datacenter;
  if (!name || !isName(name)) return undefined;
  const nodes = body.slice(0, 100).map((entry) => (isServiceEntry(entry) ? entry.Node.Node : undefined));
  return { name, nodes: nodes.filter(isName) };
}

type ServiceEntry = Record<string, unknown> & { Node: Record<string, unknown> };

function isServiceEntry(entry: unknown): entry is ServiceEntry {
  return isRecord(entry) && isRecord(entry.Node);
}

/** Takes nothing from the entry's `Service`, so that a check reads the same in every shape. */
function readServiceEntry(
  { Node, Service, Checks }: ServiceEntry,
  datacenterOf: DatacenterNamer,
  listing: Listing,
  nodeChecksSeen: Set<string>,
): string | undefined {
  const named = Node.Datacenter ?? '';
  if (!isName(named)) return `Node.Datacenter must be text of at most ${NAME_LIMIT}`;
  if (Checks !== null && !Array.isArray(Checks)) return 'Checks must be a list';
  const datacenter = datacenterOf(named || undefined);
  const node = isName(Node.Node) ? Node.Node : undefined;

  let error: string | undefined;
  for (const [position, entry] of (Checks ?? []).entries()) {
    const check = readCheck(entry, datacenter, node);
    if (typeof check === 'string') error ??= `Checks[${position}]: ${check}`;
    else if (check.serviceId) listing.checks.push(check);
    else {
      // Every instance on a node repeats the node's own checks.
      const key = JSON.stringify([datacenter, check.node, check.checkId]);
      if (!nodeChecksSeen.has(key)) listing.checks.push(check);
      nodeChecksSeen.add(key);
    }
  }
  const serviceId = isRecord(Service) ? Service.ID : undefined;
  if (!error && node && isName(serviceId)) listing.instances.push({ datacenter, node, serviceId });
  return error;
}

/** Gives the check, or what is wrong with it. */
function readCheck(entry: unknown, datacenter: string, defaultNode?: string): Check | string {
  if (!isRecord(entry)) return 'expected a check, as a JSON object';
  const node = entry.Node ?? defaultNode ?? '';
  const checkId = entry.CheckID ?? '';
  const name = entry.Name ?? '';
  const serviceId = entry.ServiceID ?? '';
  const service = entry.ServiceName ?? '';
  if (!isName(node) || !isName(checkId) || !isName(name) || !isName(serviceId) || !isName(service)) {
    return `${NAME_FIELDS.find((field) => !isName(entry[field] ?? ''))} must be text of at most ${NAME_LIMIT}`;
  }
  if (!node) return 'Node is missing';
  if (!checkId) return 'CheckID is missing';
  const status = parseStatus(entry.Status);
  if (!status) return notAStatus('Status', entry.Status);
  const tags = entry.ServiceTags ?? NO_TAGS;
  if (!Array.isArray(tags) || !tags.every(isName)) {
    return `ServiceTags must be a list of texts of at most ${NAME_LIMIT}`;
  }
  return withFacts(entry, {
    datacenter,
    node,
    serviceId,
    checkId,
    service,
    check: name || checkId,
    status,
    output: prose(entry.Output),
    notes: prose(entry.Notes),
    tags: tags.length > 0 ? tags : NO_TAGS,
    labels: NO_LABELS,
  });
}
