/** From settings as they are stored to the values that a notifier sends with. */
import { messageOf, UserError } from '../../src/lib/errors.js';
import { isRecord } from '../../src/lib/json.js';
import { hasReference, redactor, resolveSecret, stringsIn } from '../../src/lib/secrets.js';
import { describeIssues, text } from '../../src/lib/values.js';
import type { Setting, Settings } from '../contract.js';

export type RawSettings = Readonly<Record<string, unknown>>;

export function isUnset(value: unknown): boolean {
  return value === undefined || value === null || value === '';
}

export function parseSetting(
  { schema = text }: Setting,
  value: unknown,
): { value?: unknown; error?: string } {
  const result = schema.safeParse(value);
  return result.success ? { value: result.data } : { error: describeIssues(result.error) };
}

/** In a template, `${env:NAME}` is text like any other, unless the template is itself a secret. */
export function holdsReference({ template, secret }: Setting, value: unknown): boolean {
  return (template !== 'inline' || secret === true) && hasReference(value);
}

/** Reads what it can. A faulty setting gets its default and a line in `faults`; a `deferred` one stays raw. */
export function readSettings(settings: Settings, raw: RawSettings, deferred: readonly string[] = []) {
  const values: Record<string, unknown> = {};
  const faults: string[] = [];
  for (const [key, setting] of Object.entries(settings)) {
    const given = Object.hasOwn(raw, key) ? raw[key] : undefined;
    if (deferred.includes(key)) values[key] = given;
    else if (!isUnset(given)) {
      const { value, error } = parseSetting(setting, given);
      if (error) faults.push(`${key}: ${error}`);
      values[key] = value;
    } else if (setting.required) faults.push(`${key} is not set`);
    if (values[key] === undefined && setting.default !== undefined) {
      values[key] = parseSetting(setting, setting.default).value;
    }
  }
  return { values, faults };
}

export interface Resolved {
  values: RawSettings;
  redact(text: string): string;
}

/** A notifier's own settings. References are resolved for each send, and parsed again only if they changed. */
export class SettingValues {
  /** With references as they were written. */
  readonly unresolved: RawSettings;
  readonly faults: readonly string[];
  readonly #referring: readonly string[];
  #last?: Resolved & { source: string };
  readonly #settings: Settings;
  readonly #raw: RawSettings;

  constructor(settings: Settings, raw: RawSettings) {
    this.#settings = settings;
    this.#raw = raw;
    this.#referring = Object.entries(settings).flatMap(([key, it]) =>
      holdsReference(it, raw[key]) ? key : [],
    );
    ({ values: this.unresolved, faults: this.faults } = readSettings(settings, raw, this.#referring));
  }

  resolve(): Resolved {
    if (this.#last && this.#referring.length === 0) return this.#last;
    const secrets: string[] = [];
    const resolved = { ...this.#raw };
    for (const key of this.#referring) {
      try {
        resolved[key] = resolveDeep(this.#structured(key), (secret) => secrets.push(secret));
      } catch (error) {
        throw new UserError(`${key}: ${messageOf(error)}`);
      }
    }
    const source = JSON.stringify(secrets);
    if (this.#last?.source === source) return this.#last;
    const { values, faults } = readSettings(this.#settings, resolved);
    if (faults.length > 0) throw new UserError(faults.join('; '));
    for (const [key, { secret }] of Object.entries(this.#settings)) {
      if (secret) secrets.push(...stringsIn(values[key]));
    }
    this.#last = { source, values, redact: redactor(secrets) };
    return this.#last;
  }

  /** JSON is parsed before its references are resolved, as a secret may hold quotes. */
  #structured(key: string): unknown {
    const value = this.#raw[key];
    if (typeof value !== 'string' || !this.#settings[key]?.schema || !/^\s*[[{]/.test(value)) return value;
    try {
      return JSON.parse(value);
    } catch {
      return value;
    }
  }
}

function resolveDeep(value: unknown, onSecret: (secret: string) => void): unknown {
  if (typeof value === 'string') return resolveSecret(value, onSecret);
  if (Array.isArray(value)) return value.map((item) => resolveDeep(item, onSecret));
  if (!isRecord(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, resolveDeep(item, onSecret)]));
}
