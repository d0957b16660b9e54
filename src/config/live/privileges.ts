/** Finds the values that run a command, or name a file or a variable. */
import { isRecord } from '../../lib/json.js';
import { hasReference } from '../../lib/secrets.js';
import { cleanText, json } from '../../lib/values.js';
import { changedKeys } from '../../lib/versioned-map.js';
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
import type { Snapshot } from './snapshot.js';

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
async function privilegedValues(
  { values, notifierValues }: Snapshot,
  keys: readonly string[],
): Promise<Map<string, string>> {
  const specs = notifierSpecs(notifierValues);
  const found = new Map<string, string>();
  for (const key of keys) {
    const text = cleanText(values.get(key) ?? '');
    if (text === undefined) continue;
    for (const power of await powersOf(key, text, specs)) found.set(JSON.stringify([key, power]), key);
  }
  return found;
}

/**
 * The keys with a privileged value that was not there before. A key that is left as it was can gain its power
 * from a change to a notifier, such as its `type`, so such a change has every key compared.
 */
export async function newlyPrivileged(before: Snapshot, after: Snapshot): Promise<string[]> {
  const sameNotifiers = before.notifierValues === after.notifierValues;
  const keys = sameNotifiers ? changedKeys(before.values, after.values) : [...after.values.keys()];
  const known = await privilegedValues(before, keys);
  const gained = [...(await privilegedValues(after, keys))].filter(([id]) => !known.has(id));
  return [...new Set(gained.map(([, key]) => key))];
}
