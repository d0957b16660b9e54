/** Finds the values that run a command, or name a file or a variable. */
import { isRecord } from '../../lib/json.js';
import { hasReference } from '../../lib/secrets.js';
import { cleanText, json } from '../../lib/values.js';
import { z } from 'zod';
import { findKey, KEYS } from '../keys/keys.js';
import {
  describeSetting,
  findNotifier,
  notifierKey,
  notifierSpecs,
  overriddenSetting,
  type NotifierSpecs,
} from '../keys/notifier-keys.js';
import { isEmpty, profileSchema } from '../keys/schemas.js';

const anyJson = json(z.unknown());

/** JSON can spell any character as an escape, and JSON text may lie inside JSON. */
function refersToSecret(value: unknown): boolean {
  if (Array.isArray(value) || isRecord(value)) return Object.values(value).some(refersToSecret);
  if (typeof value !== 'string') return false;
  if (hasReference(value)) return true;
  if (!value.includes('\\')) return false;
  const cleaned = cleanText(value) ?? '';
  return refersToSecret(cleaned === value ? anyJson.safeParse(value).data : cleaned);
}

/** The type is part of it, since that decides what a setting does. */
function settingPower(type: string, setting: string, value: unknown): unknown[] {
  const privileged = describeSetting(type, setting)?.privileged === true && !isEmpty(value);
  return privileged || refersToSecret(value) ? [[type, setting, value]] : [];
}

function overridePowers(text: string, specs: NotifierSpecs): unknown[] {
  return Object.entries(profileSchema.safeParse(text).data?.VarOverrides ?? {}).flatMap(
    ([name, settings]) => {
      const type = findNotifier(specs, name)?.type ?? name.toLowerCase();
      return Object.entries(settings).flatMap(([written, value]) =>
        settingPower(type, overriddenSetting(type, written), value).map((power) => [name, power]),
      );
    },
  );
}

async function powersOf(key: string, text: string, specs: NotifierSpecs): Promise<unknown[]> {
  const place = notifierKey(key);
  if (place) return settingPower(specs.get(place.notifier)?.type ?? '', place.setting, text);
  const entry = findKey(key)?.entry;
  if (entry === KEYS.profile) return overridePowers(text, specs);
  const runsProbe =
    entry === KEYS.probe && (await import('../../sources/probes/definition.js')).probeRunsCommands(text);
  return entry?.privileged || runsProbe || refersToSecret(text) ? [text] : [];
}

/** From a text that tells each privileged value apart, to its key. */
async function privilegedValues(entries: ReadonlyMap<string, string>): Promise<Map<string, string>> {
  const specs = notifierSpecs(entries);
  const found = new Map<string, string>();
  for (const [key, raw] of entries) {
    const text = cleanText(raw);
    if (text === undefined) continue;
    for (const power of await powersOf(key, text, specs)) found.set(JSON.stringify([key, power]), key);
  }
  return found;
}

/**
 * The keys with a privileged value that was not there before. Comparing whole namespaces also catches a key
 * that is left as it was, but gains its power from a change to another, such as a notifier's `type`.
 */
export async function newlyPrivileged(
  before: ReadonlyMap<string, string>,
  after: ReadonlyMap<string, string>,
): Promise<string[]> {
  const known = await privilegedValues(before);
  const gained = [...(await privilegedValues(after))].filter(([id]) => !known.has(id));
  return [...new Set(gained.map(([, key]) => key))];
}
