/**
 * The parts of a Config that come straight from keys of the table. This runs at every write, so nothing here
 * may copy a pattern's values: a part that did not change stays the same object.
 */
import type { Blacklist, Config, Selection } from '../config.js';
import { KEYS } from '../keys/keys.js';
import type { Reading } from './reading.js';

type Settings = Omit<Config, 'profiles' | 'notifiers' | 'openChannel' | 'values' | 'isSelected'>;

const NOTHING: readonly never[] = [];

function namesIn(values: ReadonlyMap<string, unknown>): Blacklist['exact'] {
  return { size: values.size, has: (name) => values.has(name), [Symbol.iterator]: () => values.keys() };
}

export function settingsOf(reading: Reading, previous?: { reading: Reading; config: Config }): Settings {
  const blacklist = (kind: keyof Config['blacklist']): Blacklist => ({
    exact: namesIn(reading.each(KEYS.blacklist[kind].exact)),
    patterns: reading.optional(KEYS.blacklist[kind].patterns) ?? NOTHING,
  });
  const selection = (kind: keyof Config['selection']): Selection => ({
    exact: reading.each(KEYS.selection[kind].exact),
    patterns: reading.optional(KEYS.selection[kind].patterns) ?? NOTHING,
  });
  const [single, check, service, node] = KEYS.thresholdOverrides;
  const rules = reading.each(KEYS.inhibit);
  const heartbeatUrl = reading.optional(KEYS.heartbeatUrl);
  return {
    checksEnabled: reading.value(KEYS.checksEnabled),
    thresholdMs: reading.value(KEYS.threshold),
    thresholds: {
      single: reading.each(single),
      check: reading.each(check),
      service: reading.each(service),
      node: reading.each(node),
    },
    maintenance: reading.value(KEYS.maintenance),
    crashLoops: reading.value(KEYS.crashLoops),
    expirePassingMs: reading.optional(KEYS.expirePassing),
    flapNotice: reading.value(KEYS.flapNotice) || undefined,
    blacklist: {
      nodes: blacklist('nodes'),
      services: blacklist('services'),
      checks: blacklist('checks'),
      status: blacklist('status'),
      single: blacklist('single'),
    },
    selection: {
      services: selection('services'),
      checks: selection('checks'),
      hosts: selection('hosts'),
      status: selection('status'),
    },
    routes: reading.optional(KEYS.routes) ?? NOTHING,
    windows: reading.each(KEYS.window),
    inhibitRules:
      previous?.reading.each(KEYS.inhibit) === rules
        ? previous.config.inhibitRules
        : [...rules]
            .sort(([first], [second]) => (first < second ? -1 : 1))
            .map(([name, rule]) => ({ name, ...rule })),
    retentionMs: reading.value(KEYS.retention),
    batchWindowMs: reading.value(KEYS.batchWindow),
    externalUrl: reading.optional(KEYS.externalUrl)?.replace(/\/+$/, ''),
    links: reading.value(KEYS.links),
    clusterName: reading.optional(KEYS.clusterName),
    heartbeat: heartbeatUrl
      ? { url: heartbeatUrl, intervalMs: reading.value(KEYS.heartbeatInterval) }
      : undefined,
    notifierFailingAfterMs: reading.value(KEYS.failingAfter),
    aggregation: { services: reading.each(KEYS.service), nodes: reading.value(KEYS.aggregateNodes) },
  };
}
