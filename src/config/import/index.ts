import { naming, UserError } from '../../lib/errors.js';
import { isRecord } from '../../lib/json.js';
import { isConsulAlerting, readConsulAlerting } from './consul-alerting.js';
import { isConsulate, readConsulate } from './consulate.js';
import { parseDocument, type Document } from './document.js';
import { isKvDump, readKvDump } from './kv-dump.js';
import { flagName, readNested } from './nested.js';
import { isInSection } from './prefix.js';
import { emptySource, type ConfigSource } from './source.js';

export type { ConfigSource };

/** Recognises a file's format and translates it. `name` is the file's name, for errors. */
export function readConfigSource(bytes: Buffer, name: string): Promise<ConfigSource> {
  return naming(name, async () => {
    const document = await parseDocument(bytes, name);
    const source = await translate(document);
    return { ...source, warnings: [...(document.warnings ?? []), ...source.warnings] };
  });
}

async function translate({ syntax, value }: Document): Promise<ConfigSource> {
  if (Array.isArray(value) && isKvDump(value)) return readKvDump(value);
  if (isRecord(value) && isTocsins(value)) return readNested(value, syntax);
  if ([value].flat().some(holdsDefinitions)) return readDefinitions(value);
  if (!isRecord(value)) {
    throw new UserError(
      'not a format that can be imported: expected a map of keys, or a dump of Consul keys',
    );
  }
  if (isConsulAlerting(value)) return readConsulAlerting(value);
  return isConsulate(value) ? readConsulate(value) : readNested(value, syntax);
}

/** Consul's, consul-alerting's or Consulate's own files may hold these too. */
const SHARED_FLAGS = new Set(['log-level', 'data-dir', 'namespace', 'node-watch', 'service-watch']);

/** One section or flag that only Tocsin has decides, so that a stray key cannot make the file another tool's. */
function isTocsins(document: Record<string, unknown>): boolean {
  return Object.entries(document).some(([key, value]) => {
    const flag = flagName(key);
    if (flag) return !SHARED_FLAGS.has(flag);
    if (key !== 'checks' && key !== 'services') return isInSection(key);
    return isRecord(value) && Object.keys(value).length > 0 && !isDefinition(value);
  });
}

function isDefinition(value: unknown): boolean {
  if (!isRecord(value)) return false;
  return Object.entries(value).some(
    ([key, field]) => /^(?:name|id|check_?id|interval|ttl)$/i.test(key) && typeof field === 'string',
  );
}

/** Tocsin's own `checks` and `services` are folders; in Consul's files they hold named definitions. */
function holdsDefinitions(document: unknown): boolean {
  if (!isRecord(document)) return false;
  return (
    isDefinition(document) ||
    Object.entries(document).some(
      ([key, value]) =>
        /^check$/i.test(key) || (/^(?:checks|services?)$/i.test(key) && [value].flat().some(isDefinition)),
    )
  );
}

async function readDefinitions(document: unknown): Promise<ConfigSource> {
  const { probeEntries } = await import('../../sources/probes/import.js');
  const { entries, warnings } = probeEntries(document);
  if (entries.size === 0) throw new UserError(`no check can be imported: ${warnings.join('; ')}`);
  return { ...emptySource('Consul definitions'), entries, warnings };
}
