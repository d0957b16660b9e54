/** Lists of Consul keys: `consul kv export`, a `?recurse` reply and `consulate kv backup`. */
import { UserError } from '../../lib/errors.js';
import { decodeText, isRecord } from '../../lib/json.js';
import { isLegacyText } from '../../lib/legacy-text.js';
import { addKeys, type Pair } from './prefix.js';
import { emptySource, valueText, type ConfigSource } from './source.js';

function fromBase64(text: string): Buffer | undefined {
  const compact = text.replace(/[\r\n]/g, '');
  const bytes = Buffer.from(compact, 'base64');
  return bytes.toString('base64') === compact ? bytes : undefined;
}

function decodeValue(key: string, text: string): string {
  const bytes = fromBase64(text);
  if (!bytes) throw new UserError(`the value of ${key} is not base64, as this format requires`);
  if (isLegacyText(bytes)) throw new UserError(`the value of ${key} is not UTF-8 text`);
  return decodeText(bytes);
}

/**
 * A backup does not say whether it was made with --base64, and `true` or `3600` are valid base64 too.
 * So every value must be base64, and one must give plain text, which such words never do.
 */
function looksEncoded(pairs: readonly Pair[]): boolean {
  const values = pairs.map(([, value]) => fromBase64(value)?.toString('latin1'));
  return !values.includes(undefined) && values.some((value = '') => /^[ -~\t\r\n]+$/.test(value));
}

function readRow(row: unknown, index: number): Pair {
  if (Array.isArray(row) && row.length === 3 && typeof row[0] === 'string')
    return [row[0], valueText(row[2])];
  if (isRecord(row)) {
    const key = row.key ?? row.Key;
    if (typeof key === 'string') return [key, valueText(row.value ?? row.Value)];
  }
  throw new UserError(`item ${index + 1} is neither {key, value} nor [key, flags, value]`);
}

export function isKvDump([first]: readonly unknown[]): boolean {
  return !isRecord(first) || 'key' in first || 'Key' in first;
}

export function readKvDump(rows: readonly unknown[]): ConfigSource {
  const pairs = rows.map(readRow);
  const [first] = rows;
  const backup = Array.isArray(first);
  const encoded = !backup || looksEncoded(pairs);
  let format = isRecord(first) && 'Key' in first ? 'Consul ?recurse reply' : 'consul kv export';
  if (backup) format = encoded ? 'consulate kv backup (base64)' : 'consulate kv backup';

  const source = emptySource(format);
  addKeys(source, pairs, { wholeStore: true, decode: encoded ? decodeValue : undefined });
  if (source.entries.size === 0 && source.warnings.length > 0) {
    throw new UserError(`no configuration found; ${source.warnings.slice(0, 3).join('; ')}`);
  }
  return source;
}
