import { counted } from '../../lib/counted.js';
import { UserError } from '../../lib/errors.js';
import { KEY_PREFIX, KEY_ROOT } from '../../model/consul.js';
import { KEY_TABLE } from '../keys/keys.js';
import { isFolder } from '../keys/names.js';
import type { ConfigSource } from './source.js';

export type Pair = readonly [key: string, value: string];

/** What consul-alerts itself writes beside its configuration. */
const OLD_STATE = /^(?:leader$|reminders\/|checks\/(?!blacklist\/)(?!.*\/change-threshold$).*\/.*\/)/;

const SECTIONS = new Set(KEY_TABLE.map(({ pattern }) => pattern.split('/')[0]));

/** The key under the prefix, however much of the prefix it was written with. */
export function relativeKey(key: string): string {
  return key.replace(/^\/*(?:(?:consul-alerts\/)?config(?:\/|$))?/, '');
}

export function isInSection(key: string): boolean {
  return key.startsWith(KEY_ROOT) || SECTIONS.has(relativeKey(key).split('/')[0]);
}

function summary(what: string, keys: readonly string[]): string[] {
  if (keys.length === 0) return [];
  const sample = keys.slice(0, 3).join(', ') + (keys.length > 3 ? ', ...' : '');
  return [`skipped ${counted(keys.length, 'key')} ${what}: ${sample}`];
}

/**
 * Adds the pairs that are configuration, and warns of the rest. A dump of a `wholeStore` may hold other
 * applications' keys, so where some of its keys have the prefix, those without are not ours.
 */
export function addKeys(
  { entries, warnings }: ConfigSource,
  pairs: readonly Pair[],
  { wholeStore, decode }: { wholeStore?: boolean; decode?: (key: string, value: string) => string } = {},
): void {
  const keyed = pairs.map(([key, value]): Pair => [key.trim().replace(/^\/+/, ''), value]);
  const has = (prefix: string) => keyed.some(([key]) => key.startsWith(prefix));
  // `consulate kv backup consul-alerts` leaves the folder's own name out.
  const root = wholeStore && !has(KEY_ROOT) && has('config/') ? '' : KEY_ROOT;
  const prefixed = has(root);
  const isOurs = (key: string) =>
    key.startsWith(KEY_ROOT) ||
    ((!prefixed || key.startsWith(root)) && SECTIONS.has(relativeKey(key).split('/')[0]));
  const oldState: string[] = [];
  const foreign: string[] = [];

  for (const [key, value] of keyed) {
    if (key === '' || isFolder(key, value)) continue;
    if (key.startsWith(root) && !key.startsWith(`${root}config/`)) {
      const rest = key.slice(root.length);
      if (OLD_STATE.test(rest)) oldState.push(key);
      else warnings.push(`skipped ${key}: it is outside ${KEY_PREFIX}; did you mean ${KEY_PREFIX}${rest}?`);
    } else if (wholeStore && !isOurs(key)) foreign.push(key);
    else {
      const name = relativeKey(key);
      const text = decode ? decode(key, value) : value;
      if ((entries.get(name) ?? text) !== text)
        throw new UserError(`${name} is set twice, to different values`);
      entries.set(name, text);
    }
  }
  warnings.push(
    ...summary("of consul-alerts' own state", oldState),
    ...summary(`outside ${KEY_PREFIX}`, foreign),
  );
}
