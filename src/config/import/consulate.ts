/** Translates Consulate's configuration file, whose keys are the names of its flags. */
import { VERIFY_CODES } from '../keys/verify-codes.js';
import { emptySource, valueText, type ConfigSource } from './source.js';

const CODE_KEYS = new Map([
  ...Object.keys(VERIFY_CODES).map(
    (outcome) => [`${outcome}-status-code`, `verify/${outcome}-code`] as const,
  ),
  ['consul-unavailable-status-code', 'verify/unavailable-code'],
  // Consulate's own spelling.
  ['consul-navailable-status-code', 'verify/unavailable-code'],
]);

const ADDRESS_FLAGS = new Map([
  ['listen-address', 'alert-addr'],
  ['consul-address', 'consul-addr'],
]);

export function isConsulate(document: Record<string, unknown>): boolean {
  return Object.keys(document).some((key) => CODE_KEYS.has(key) || ADDRESS_FLAGS.has(key));
}

export function readConsulate(document: Record<string, unknown>): ConfigSource {
  const source = emptySource('Consulate');
  source.flags = {
    'alert-addr': ':8080',
    'watch-checks': true,
    'node-watch': 'local',
    'service-watch': 'local',
  };
  for (const [name, value] of Object.entries(document)) {
    const key = CODE_KEYS.get(name);
    const flag = ADDRESS_FLAGS.get(name);
    if (key) source.entries.set(key, valueText(value));
    else if (flag) source.flags[flag] = valueText(value);
    else source.warnings.push(`skipped ${name}: Tocsin has no such setting`);
  }
  return source;
}
