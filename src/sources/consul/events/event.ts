import { UserError } from '../../../lib/errors.js';
import { isRecord } from '../../../lib/json.js';
import { isName, reject, type Listing } from '../listing.js';

/** A user event, in the shape that handlers get on standard input. `Payload` stays in base64. */
export interface ConsulEvent {
  ID: string;
  Name: string;
  Payload: string | null;
  NodeFilter: string;
  ServiceFilter: string;
  TagFilter: string;
  Version: number;
  LTime: number;
}

export interface EventList extends Pick<Listing, 'rejected' | 'rejectedCount'> {
  events: ConsulEvent[];
}

export function parseEvents(body: unknown): EventList {
  const entries: unknown = isRecord(body) ? [body] : (body ?? []);
  if (!Array.isArray(entries)) throw new UserError('expected a JSON list of Consul events');
  const list: EventList = { events: [], rejected: [], rejectedCount: 0 };
  for (const [index, entry] of entries.entries()) {
    if (!isRecord(entry)) reject(list, index, 'expected an event, as a JSON object');
    else if (!isName(entry.ID) || !entry.ID) reject(list, index, 'ID must be text of at most 1 KiB');
    else list.events.push(readEvent(entry.ID, entry));
  }
  return list;
}

function readEvent(ID: string, entry: Record<string, unknown>): ConsulEvent {
  const text = (value: unknown) => (typeof value === 'string' ? value : '');
  const number = (value: unknown) => (typeof value === 'number' ? value : 0);
  return {
    ID,
    Name: text(entry.Name),
    Payload: typeof entry.Payload === 'string' ? entry.Payload : null,
    NodeFilter: text(entry.NodeFilter),
    ServiceFilter: text(entry.ServiceFilter),
    TagFilter: text(entry.TagFilter),
    Version: number(entry.Version),
    LTime: number(entry.LTime),
  };
}
