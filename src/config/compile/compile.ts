import type { Channel } from '../../model/channel.js';
import type { Blacklist, Config, Profile, Selection } from '../config.js';
import { describeFinding, type Finding } from '../finding.js';
import { KEYS, splitPattern } from '../keys/keys.js';
import { Memo } from '../../lib/memo.js';
import { shortKey } from '../keys/names.js';
import { notifierSpecs } from '../keys/notifier-keys.js';
import { Notifiers } from './notifiers.js';
import { compileProfile } from './profiles.js';
import { Reading, type Parsed } from './reading.js';
import { danglingReferences, incompleteNotifiers, unusedProfiles } from './relations.js';

export interface Compiled {
  config: Config;
  findings: Finding[];
  /** What only `config check` reports, since it is normal while keys are being written one by one. */
  remarks: Finding[];
}

/** Compiles one namespace again and again, reusing the expressions and channels that did not change. */
export class Compiler {
  readonly #values = new Memo<Promise<Parsed>>();
  readonly #channels = new Memo<Promise<Channel>>();

  /** Takes short keys. */
  async compile(entries: ReadonlyMap<string, string>): Promise<Compiled> {
    const reading = await Reading.of(entries, this.#values);
    const notifiers = new Notifiers(notifierSpecs(entries), this.#channels);
    const destinations = await notifiers.destinations();
    const findings = [...reading.findings, ...notifiers.findings];
    const profiles = new Map<string, Profile>();
    for (const [name, spec] of reading.each(KEYS.profile)) {
      const compiled = await compileProfile(name, spec, notifiers);
      if (compiled.profile) profiles.set(name, compiled.profile);
      findings.push(...compiled.findings);
    }
    const config: Config = {
      ...settingsOf(reading),
      values: new Map([...reading.texts, ...notifiers.texts]),
      profiles,
      notifiers: destinations,
      openChannel: (notifier, overrides) => notifiers.open(notifier, overrides),
    };
    const all = [...findings, ...danglingReferences(config, entries), ...incompleteNotifiers(config)];
    const distinct = new Map(all.map((finding) => [describeFinding(finding), finding]));
    return { config, findings: [...distinct.values()], remarks: unusedProfiles(config) };
  }

  /** Call once a result is in use. Lets go of what it no longer needs. */
  release(): void {
    this.#values.nextRound();
    this.#channels.nextRound();
  }
}

export function withShortKeys<T>(entries: Iterable<readonly [string, T]>): Map<string, T> {
  return new Map(Array.from(entries, ([key, value]) => [shortKey(key), value]));
}

/** Keys may come with or without their prefix. */
export async function compileConfig(entries: ReadonlyMap<string, string>): Promise<Config> {
  return (await new Compiler().compile(withShortKeys(entries))).config;
}

/** Everything that `config check` reports, errors first. */
export function allFindings({ findings, remarks }: Compiled): Finding[] {
  return [...findings, ...remarks].sort(
    (first, second) => first.level.localeCompare(second.level) || first.key.localeCompare(second.key),
  );
}

function thresholdsOf(reading: Reading): Map<string, number> {
  const thresholds = new Map([[KEYS.threshold.pattern, reading.value(KEYS.threshold)]]);
  for (const entry of KEYS.thresholdOverrides) {
    const { start, end } = splitPattern(entry.pattern);
    for (const [name, ms] of reading.each(entry)) thresholds.set(start + name + end, ms);
  }
  return thresholds;
}

function settingsOf(reading: Reading): Omit<Config, 'profiles' | 'notifiers' | 'openChannel' | 'values'> {
  const blacklist = (kind: keyof Config['blacklist']): Blacklist => ({
    exact: new Set(reading.each(KEYS.blacklist[kind].exact).keys()),
    patterns: reading.optional(KEYS.blacklist[kind].patterns) ?? [],
  });
  const selection = (kind: keyof Config['selection']): Selection => ({
    exact: reading.each(KEYS.selection[kind].exact),
    patterns: reading.optional(KEYS.selection[kind].patterns) ?? [],
  });
  const heartbeatUrl = reading.optional(KEYS.heartbeatUrl);
  return {
    checksEnabled: reading.value(KEYS.checksEnabled),
    thresholds: thresholdsOf(reading),
    maintenance: reading.value(KEYS.maintenance),
    flapNotice: reading.value(KEYS.flapNotice) || undefined,
    crashLoops: reading.value(KEYS.crashLoops),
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
    routes: reading.optional(KEYS.routes) ?? [],
    windows: reading.each(KEYS.window),
    inhibitRules: [...reading.each(KEYS.inhibit)].map(([name, rule]) => ({ name, ...rule })),
    batchWindowMs: reading.value(KEYS.batchWindow),
    externalUrl: reading.optional(KEYS.externalUrl)?.replace(/\/+$/, ''),
    heartbeat: heartbeatUrl
      ? { url: heartbeatUrl, intervalMs: reading.value(KEYS.heartbeatInterval) }
      : undefined,
    notifierFailingAfterMs: reading.value(KEYS.failingAfter),
    aggregation: { services: reading.each(KEYS.service), nodes: reading.value(KEYS.aggregateNodes) },
  };
}
