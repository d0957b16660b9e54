/** Reads Consul's lists of checks. Written by hand, because one list may hold 100,000 entries. */
import { notAStatus, parseStatus, type Check, type CheckIdentity } from '../../model/check.js';
import { UserError } from '../../lib/errors.js';
import { isRecord } from '../../lib/json.js';
import { describeSize, exceedsBytes, LIMITS } from '../../lib/limits.js';
import { MOST_REJECTIONS, NO_LABELS, NO_TAGS, prose, type Rejection } from '../entries.js';
import { withFacts } from './facts.js';
import { fitName, identityKey } from './names.js';

/** One instance of a service, as a service watch lists it. */
export interface Instance {
  datacenter: string;
  node: string;
  serviceId: string;
}

interface Unread extends CheckIdentity {
  /** Of its entry. */
  index: number;
  /** False for the status `maintenance`, which is no fault. */
  isRejected: boolean;
}

/** An entry that names a check, and has no usable status. */
interface Statusless {
  identity: CheckIdentity;
  error?: string;
}

export interface Listing {
  /** A checks watch or a health read; a service watch; the map of `/v1/agent/checks`. */
  shape: 'checks' | 'service' | 'agent';
  checks: Check[];
  /** The instances of a service watch that were read whole. */
  instances: Instance[];
  /** The checks whose status says nothing of their health. They stay as they were. */
  unread: Unread[];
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

/** Takes each check's `ModifyIndex`, which is no part of the check. */
export type ModifyIndexes = WeakMap<Check, number>;

export function parseListing(body: unknown, datacenterOf: DatacenterNamer, indexes?: ModifyIndexes): Listing {
  const listing: Listing = {
    shape: 'checks',
    checks: [],
    instances: [],
    unread: [],
    rejected: [],
    rejectedCount: 0,
  };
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
      const error = readServiceEntry(entry, index, datacenterOf, listing, nodeChecksSeen);
      if (error) reject(listing, index, error);
    } else {
      const check = readCheck(entry, datacenter);
      if (typeof check === 'string') reject(listing, index, check);
      else if (!('identity' in check)) {
        listing.checks.push(check);
        if (indexes && isRecord(entry) && typeof entry.ModifyIndex === 'number')
          indexes.set(check, entry.ModifyIndex);
      } else {
        listing.unread.push({ ...check.identity, index, isRejected: check.error !== undefined });
        if (check.error) reject(listing, index, check.error);
      }
    }
  });
  return listing;
}

/** Keeps the checks that a listing names without a status from counting as absent. */
export function sparing({ unread }: Listing): ((check: Check) => boolean) | undefined {
  const keys = new Set(unread.map(identityKey));
  return keys.size > 0 ? (check) => keys.has(identityKey(check)) : undefined;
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
  index: number,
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
    else if ('identity' in check) {
      const isRejected = check.error !== undefined && error === undefined;
      listing.unread.push({ ...check.identity, index, isRejected });
      if (isRejected) error = `Checks[${position}]: ${check.error}`;
    } else if (check.serviceId) listing.checks.push(check);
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

const isText = (value: unknown) => typeof value === 'string';

function tagsOf(tags: unknown): readonly string[] {
  if (!Array.isArray(tags) || tags.length === 0) return NO_TAGS;
  return tags.every(isName) ? tags : tags.filter(isText).map(fitName);
}

/** Gives the check, or what is wrong with it. */
function readCheck(entry: unknown, datacenter: string, defaultNode?: string): Check | Statusless | string {
  if (!isRecord(entry)) return 'expected a check, as a JSON object';
  const node = entry.Node ?? defaultNode ?? '';
  const checkId = entry.CheckID ?? '';
  const name = entry.Name ?? '';
  const serviceId = entry.ServiceID ?? '';
  const service = entry.ServiceName ?? '';
  if (!isText(node) || !isText(checkId) || !isText(name) || !isText(serviceId) || !isText(service)) {
    return `${NAME_FIELDS.find((field) => !isText(entry[field] ?? ''))} must be text`;
  }
  if (!node) return 'Node is missing';
  if (!checkId) return 'CheckID is missing';
  const status = parseStatus(entry.Status);
  const check = withFacts(entry, {
    datacenter,
    node: fitName(node),
    serviceId: fitName(serviceId),
    checkId: fitName(checkId),
    service: fitName(service),
    check: fitName(name || checkId),
    status: status ?? 'passing',
    output: prose(entry.Output),
    notes: prose(entry.Notes),
    tags: tagsOf(entry.ServiceTags),
    labels: NO_LABELS,
  });
  if (status) return check;
  return {
    identity: check,
    error: entry.Status === 'maintenance' ? undefined : notAStatus('Status', entry.Status),
  };
}
