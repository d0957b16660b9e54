import { hash } from 'node:crypto';
import { alertId, type Check, type CheckIdentity } from '../../model/check.js';
import { messageOf } from '../../lib/errors.js';
import { homeDatacenter } from '../../model/options.js';
import { PROBE_PREFIX } from './records.js';
import type { SourceContext } from '../source.js';
import { parseProbe, type Kind, type Probe } from './definition.js';
import type { Result } from './result.js';
import { targetLabel } from './wording.js';

/** The node of a probe that names none. It is not a host name, because any instance may run the probe. */
export const DEFAULT_NODE = 'probes';

/** A configured probe, and the check that it reports as. */
export type Entry<K extends Kind = Kind> = Probe<K> & {
  /** Changes with the definition. */
  version: string;
  identity: CheckIdentity;
  alertId: string;
};
export type Catalog = ReadonlyMap<string, Entry>;

export function checkOf(probe: Entry, { status, output }: Result): Check {
  const { id, identity, fields } = probe;
  const {
    name = id,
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
  };
}

/** Gives today's probes by id. An unchanged definition is the same object as before. */
export function catalogReader({ settings, options, log }: SourceContext): () => Catalog {
  let source: unknown;
  let catalog = new Map<string, Entry>();
  let parsed = new Map<string, { text: string; entry?: Entry }>();

  function entryOf(id: string, text: string): Entry | undefined {
    try {
      const probe = parseProbe(id, text);
      const { datacenter = homeDatacenter(options), node = DEFAULT_NODE, ...fields } = probe.fields;
      const identity = {
        datacenter,
        node,
        serviceId: fields.service_id ?? fields.service_name ?? '',
        checkId: id,
      };
      return { ...probe, identity, alertId: alertId(identity), version: hash('sha256', text).slice(0, 16) };
    } catch (error) {
      log.warn({ probe: id, cause: messageOf(error) }, 'ignoring a malformed probe');
      return undefined;
    }
  }

  return () => {
    const { values } = settings.current;
    if (values === source) return catalog;
    const before = parsed;
    source = values;
    catalog = new Map();
    parsed = new Map();
    for (const [key, text] of values) {
      if (!key.startsWith(PROBE_PREFIX)) continue;
      const id = key.slice(PROBE_PREFIX.length);
      const last = before.get(id);
      const entry = last?.text === text ? last.entry : entryOf(id, text);
      parsed.set(id, { text, entry });
      if (entry) catalog.set(id, entry);
    }
    return catalog;
  };
}
