/** Hides secrets in values that are shown, and puts them back into values that return. */
import { z } from 'zod';
import { isRecord } from '../../lib/json.js';
import { isOnlyReference, replaceQuerySecrets } from '../../lib/secrets.js';
import { cleanText, fold, json } from '../../lib/values.js';
import { findKey, KEYS } from '../keys/keys.js';
import {
  describeSetting,
  findNotifier,
  notifierKey,
  notifierSpecs,
  overriddenSetting,
  type NotifierSpecs,
} from '../keys/notifier-keys.js';
import { isEmpty, PROFILE_FIELDS } from '../keys/schemas.js';

export const MASK = '********';

const jsonObject = json(z.custom<Record<string, unknown>>(isRecord));
const SECRET_PROBE_FIELDS = new Set(['header', 'headers', 'body', 'token', 'moduleargs']);
/** Also with its scheme forgotten. */
const URL_WITH_PASSWORD = /^\w+:(\/\/[^/?#]*|[^\s/]*)@/;

function readObject(raw: string): Record<string, unknown> | undefined {
  return jsonObject.safeParse(cleanText(raw)).data;
}

function hide<T>(value: T): T | typeof MASK {
  return isEmpty(value) || (typeof value === 'string' && isOnlyReference(value)) ? value : MASK;
}

function mapFields(value: unknown, change: (name: string, field: unknown) => unknown): unknown {
  if (!isRecord(value)) return hide(value);
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, change(name, field)]));
}

/** Hides a URL that has a password, and the secrets in the query of any other. */
export function hidePassword<T>(value: T): T | string {
  if (typeof value !== 'string') return value;
  return URL_WITH_PASSWORD.test(cleanText(value) ?? '') ? MASK : replaceQuerySecrets(value, () => MASK);
}

/** A setting that is unknown may be a misspelt password. */
function hideSetting<T>(type: string, setting: string, value: T): T | string {
  return describeSetting(type, setting)?.secret === false ? hidePassword(value) : hide(value);
}

function hideInProfile(profile: unknown, specs: NotifierSpecs): unknown {
  return mapFields(profile, (field, value) => {
    if (!PROFILE_FIELDS.some((known) => fold(known) === fold(field)))
      return isRecord(value) ? hide(value) : value;
    if (fold(field) !== fold('VarOverrides')) return value;
    return mapFields(value, (notifier, settings) => {
      const type = findNotifier(specs, notifier)?.type ?? notifier.toLowerCase();
      return mapFields(settings, (name, setting) =>
        hideSetting(type, overriddenSetting(type, name), setting),
      );
    });
  });
}

function hideInProbe(probe: unknown): unknown {
  return mapFields(probe, (field, value) => {
    if (SECRET_PROBE_FIELDS.has(fold(field))) return hide(value);
    if (fold(field) !== 'check') return hidePassword(value);
    return Array.isArray(value) ? hide(value) : hideInProbe(value);
  });
}

/** Keeps the text as it was written where it holds no secret. */
function hideInJson(raw: string, hideIn: (value: unknown) => unknown): string {
  const value = readObject(raw);
  if (!value) return hide(raw);
  const masked = JSON.stringify(hideIn(value));
  return masked === JSON.stringify(value) ? raw : masked;
}

export type Masker = (key: string, raw: string) => string;

/** What is secret depends on the notifiers' types, so it takes the whole namespace. */
export function masker(entries: ReadonlyMap<string, string>): Masker {
  const specs = notifierSpecs(entries);
  return (key, raw) => {
    const place = notifierKey(key);
    if (place) return hideSetting(specs.get(place.notifier)?.type ?? '', place.setting, raw);
    const entry = findKey(key)?.entry;
    if (entry === KEYS.profile) return hideInJson(raw, (profile) => hideInProfile(profile, specs));
    if (entry === KEYS.probe) return hideInJson(raw, hideInProbe);
    return !entry || entry.secret ? hide(raw) : raw;
  };
}

/** Each masked value of the URL's query comes from the stored URL's parameter of that name. */
function restoreQuery(url: string, stored: unknown): string | undefined {
  const secrets: [name: string, value: string][] = [];
  if (typeof stored === 'string')
    replaceQuerySecrets(stored, (value, name) => String(secrets.push([name, value])));
  let isWhole = true;
  const restored = replaceQuerySecrets(url, (value, name) => {
    if (value !== MASK) return value;
    const at = secrets.findIndex(([other]) => other === name);
    isWhole &&= at !== -1;
    return secrets.splice(at, 1)[0]?.[1] ?? value;
  });
  return isWhole ? restored : undefined;
}

/** Gives `undefined` if a mask stands where nothing is stored. */
function restore(value: unknown, stored: unknown): unknown {
  if (value === MASK) return stored;
  if (typeof value === 'string') return restoreQuery(value, stored);
  if (!isRecord(value)) return value;
  const olds = new Map(
    Object.entries(isRecord(stored) ? stored : {}).map(([name, old]) => [fold(name), old]),
  );
  const fields = Object.entries(value).map(
    ([name, field]) => [name, restore(field, olds.get(fold(name)))] as const,
  );
  return fields.some(([, field]) => field === undefined) ? undefined : Object.fromEntries(fields);
}

/** The value with each mask replaced by the stored secret, or `undefined` if there is none to put there. */
export function unmask(
  key: string,
  sent: string,
  stored: string | undefined,
  mask: Masker,
): string | undefined {
  if (!sent.includes(MASK)) return sent;
  if (sent.trim() === MASK || (stored !== undefined && sent === mask(key, stored))) return stored;
  const value = readObject(sent);
  if (!value) return restoreQuery(sent, stored);
  const restored = restore(value, readObject(stored ?? ''));
  if (restored === undefined) return undefined;
  return JSON.stringify(restored) === JSON.stringify(value) ? sent : JSON.stringify(restored);
}
