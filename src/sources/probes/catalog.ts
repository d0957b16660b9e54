import { hash } from 'node:crypto';
import { alertId, PROBES_NODE, type Check, type CheckIdentity } from '../../model/check.js';
import { messageOf } from '../../lib/errors.js';
import { changedKeys } from '../../lib/versioned-map.js';
import { PROBE_PREFIX } from './records.js';
import { datacenterNamed, type SourceContext } from '../source.js';
import { parseProbe, type Kind, type Probe } from './definition.js';
import type { Result } from './result.js';
import { targetLabel } from './wording.js';

/** A configured probe, and the check that it reports as. */
export type Entry<K extends Kind = Kind> = Probe<K> & {
  /** Changes with the definition. */
  version: string;
  identity: CheckIdentity;
  alertId: string;
};
export type Catalog = ReadonlyMap<string, Entry>;

export function isReapable({ fields, identity }: Entry): boolean {
  const waits = fields.deregister_critical_service_after !== undefined;
  return waits && fields.registered === true && !fields.disabled && identity.serviceId !== '';
}

export function checkOf(probe: Entry, { status, output }: Result): Check {
  const { identity, fields } = probe;
  const {
    name = identity.checkId,
    service_name: service = identity.serviceId,
    notes = '',
    tags = [],
    labels = {},
  } = fields;
  return {
    ...identity,
    service,
    check: name,
    status,
    output,
    notes,
    tags,
    labels: { ...targetLabel(probe), ...labels },
    ...(status === 'critical' && isReapable(probe) && { consul: { reapable: true } }),
  };
}

/** Throws a UserError that gives the reason. */
export function entryOf(id: string, text: string, context: SourceContext): Entry {
  const probe = parseProbe(id, text);
  const { datacenter, node = PROBES_NODE, ...fields } = probe.fields;
  const identity = {
    datacenter: datacenterNamed(datacenter, context),
    node,
    serviceId: fields.service_id ?? fields.service_name ?? '',
    checkId: fields.reports_as ?? id,
  };
  return { ...probe, identity, alertId: alertId(identity), version: hash('sha256', text).slice(0, 16) };
}

/** Gives today's probes by id. An unchanged definition is the same object as before. */
export function catalogReader(context: SourceContext): () => Catalog {
  const { settings, log } = context;
  let source: ReadonlyMap<string, string> = new Map();
  let catalog = new Map<string, Entry>();
  let parsed = new Map<string, { text: string; entry?: Entry }>();

  function readEntry(id: string, text: string): Entry | undefined {
    try {
      return entryOf(id, text, context);
    } catch (error) {
      log.warn({ probe: id, cause: messageOf(error) }, 'ignoring a malformed probe');
      return undefined;
    }
  }

  return () => {
    const { values } = settings.current;
    const changed = changedKeys(source, values);
    source = values;
    if (!changed.some((key) => key.startsWith(PROBE_PREFIX))) return catalog;
    const before = parsed;
    catalog = new Map();
    parsed = new Map();
    for (const [key, text] of values) {
      if (!key.startsWith(PROBE_PREFIX)) continue;
      const id = key.slice(PROBE_PREFIX.length);
      const last = before.get(id);
      const entry = last?.text === text ? last.entry : readEntry(id, text);
      parsed.set(id, { text, entry });
      if (entry) catalog.set(id, entry);
    }
    separateTwins(catalog);
    return catalog;
  };
}

const underOwnId = new WeakMap<Entry, Entry>();

/** Two probes that reported as one check would hide each other's failures, so `reports_as` gives way. */
function separateTwins(catalog: Map<string, Entry>): void {
  const counts = new Map<string, number>();
  for (const { alertId: id } of catalog.values()) counts.set(id, (counts.get(id) ?? 0) + 1);
  for (const [id, entry] of catalog) {
    if (counts.get(entry.alertId) === 1) continue;
    const identity = { ...entry.identity, checkId: id };
    const separate = underOwnId.get(entry) ?? { ...entry, identity, alertId: alertId(identity) };
    underOwnId.set(entry, separate);
    catalog.set(id, separate);
  }
}
