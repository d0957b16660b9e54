import { UserError } from '../../lib/errors.js';

/** What a file holds, in Tocsin's terms. */
export interface ConfigSource {
  /** For people: "consul kv export", "consul-alerting", ... */
  format: string;
  /** Keys have no `consul-alerts/config/` prefix. Values are not validated yet. */
  entries: Map<string, string>;
  /** Flags of `tocsin start`, by long name with no dashes in front. May hold secrets. */
  flags: Record<string, string | boolean>;
  warnings: string[];
}

export function emptySource(format: string): ConfigSource {
  return { format, entries: new Map(), flags: {}, warnings: [] };
}

/** The cause must not quote a value, which may be a secret. */
export function faultAt(text: string, offset: number, cause: string): UserError {
  return new UserError(`line ${text.slice(0, offset).split('\n').length}: ${cause}`);
}

/** The text that a key would hold. */
export function valueText(value: unknown): string {
  if (value === null || value === undefined) return '';
  return typeof value === 'string' ? value : JSON.stringify(value);
}
