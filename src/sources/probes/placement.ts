/** In Consul a check's ID is unique only on its node, while a probe's key is unique in the install. */
import { isRecord } from '../../lib/json.js';
import { canonicalFields } from './fields.js';
import { PROBE_PREFIX } from './records.js';

interface Placed {
  key: string;
  text: string;
  warning?: string;
}

function fieldsOf(text: string): Record<string, unknown> {
  try {
    const definition: unknown = JSON.parse(text);
    return isRecord(definition) ? canonicalFields(definition) : {};
  } catch {
    return {};
  }
}

function placeOf({ node, datacenter }: Record<string, unknown>): string {
  return [node, datacenter].filter((part) => typeof part === 'string').join('.');
}

/** Where an imported definition goes, given the keys that are taken. It never replaces another node's. */
export function placeProbe(key: string, text: string, taken: ReadonlyMap<string, string>): Placed {
  const fields = fieldsOf(text);
  const [id, place] = [key.slice(PROBE_PREFIX.length), placeOf(fields)];
  const ownKey = `${key}@${place || 'probes'}`;
  const holder = taken.get(key);
  if (!taken.has(ownKey) && (holder === undefined || placeOf(fieldsOf(holder)) === place))
    return { key, text };
  const heartbeats = fields.ttl ? `; its heartbeats must name ${ownKey.slice(PROBE_PREFIX.length)}` : '';
  return {
    key: ownKey,
    text: JSON.stringify({ ...fields, reports_as: fields.reports_as ?? id }),
    warning: taken.has(ownKey)
      ? undefined
      : `${key} is another node's, so this one is ${ownKey}${heartbeats}`,
  };
}

/** Moves the definitions of a file out of the way of those that are stored. */
export function placeProbes(entries: ReadonlyMap<string, string>, stored: ReadonlyMap<string, string>) {
  const placed = new Map<string, string>();
  const warnings: string[] = [];
  for (const [wanted, definition] of entries) {
    const { key, text, warning } = placeProbe(wanted, definition, stored);
    placed.set(key, text);
    if (warning) warnings.push(warning);
    else if ((stored.get(key) ?? text) !== text && placeOf(fieldsOf(text)) === '')
      warnings.push(`${key} is replaced; to keep both, give each file its node_name`);
  }
  return { entries: placed, warnings };
}
