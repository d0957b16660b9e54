import { UserError } from '../../lib/errors.js';
import { isRecord } from '../../lib/json.js';
import { isConsulAlerting, readConsulAlerting } from './consul-alerting.js';
import { isConsulate, readConsulate } from './consulate.js';
import { parseDocument, type Document } from './document.js';
import { isKvDump, readKvDump } from './kv-dump.js';
import { readNested } from './nested.js';
import { emptySource, type ConfigSource } from './source.js';

export type { ConfigSource };

/** Recognises a file's format and translates it. `name` is the file's name, for errors. */
export async function readConfigSource(bytes: Buffer, name: string): Promise<ConfigSource> {
  try {
    return await translate(await parseDocument(bytes, name));
  } catch (error) {
    throw error instanceof UserError ? new UserError(`${name}: ${error.message}`) : error;
  }
}

async function translate({ syntax, value }: Document): Promise<ConfigSource> {
  if (Array.isArray(value) && isKvDump(value)) return readKvDump(value);
  if ([value].flat().some(holdsDefinitions)) return readDefinitions(value);
  if (!isRecord(value)) {
    throw new UserError(
      'not a format that can be imported: expected a map of keys, or a dump of Consul keys',
    );
  }
  if (isConsulAlerting(value)) return readConsulAlerting(value);
  return isConsulate(value) ? readConsulate(value) : readNested(value, syntax);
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
