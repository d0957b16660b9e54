/** Turns the text of the keys into a Config, and finds what is wrong with it. A write compiles only what it touches. */
import { Memo } from '../../lib/memo.js';
import { changedKeys, changesBetween, withChanges } from '../../lib/versioned-map.js';
import type { Channel } from '../../model/channel.js';
import type { Config } from '../config.js';
import { describeFinding, warningAt, type Finding } from '../finding.js';
import { KEYS } from '../keys/keys.js';
import { shortKey } from '../keys/names.js';
import { compileAudience, type Audience } from './audience.js';
import { concernsNotifiers } from './notifiers.js';
import { Reading, type Parsed } from './reading.js';
import { unusedProfiles, updateReferences, type References } from './relations.js';
import { settingsOf } from './settings.js';

export interface Compiled {
  config: Config;
  /** What it was compiled from. */
  entries: ReadonlyMap<string, string>;
  reading: Reading;
  audience: Audience;
  references: References;
}

const NONE = new Map<string, never>();
/** Each keeps its own findings, by key. */
const STAGES = ['reading', 'audience', 'references'] as const;

/** Compiles one namespace again and again, reusing the expressions and channels that did not change. */
export class Compiler {
  readonly #values = new Memo<Promise<Parsed>>();
  readonly #channels = new Memo<Promise<Channel>>();
  #notifiersInUse?: Audience['notifiers'];
  /** An install from before the storm guard keeps it off until it is set. */
  isUpgraded = false;

  /** Takes short keys. With `previous`, it looks only at what differs from that. */
  async compile(entries: ReadonlyMap<string, string>, previous?: Compiled): Promise<Compiled> {
    const changed = changedKeys(previous?.entries ?? NONE, entries);
    if (previous && changed.length === 0) return { ...previous, entries };
    const reading = await (previous?.reading ?? Reading.EMPTY).after(changed, entries, this.#values);
    const reusable = changed.some(concernsNotifiers) ? undefined : previous?.audience;
    const audience = await compileAudience(entries, reading, this.#channels, reusable);
    const { notifiers, profiles, destinations } = audience;
    const config: Config = {
      ...settingsOf(reading, previous),
      values: withChanges(previous?.config.values ?? NONE, [
        ...changesBetween(previous?.reading.texts ?? NONE, reading.texts),
        ...changesBetween(previous?.audience.notifiers.texts ?? NONE, notifiers.texts),
      ]),
      storm: (this.isUpgraded ? reading.optional(KEYS.storm) : reading.value(KEYS.storm)) || undefined,
      profiles,
      isSelected: (profile) => references.users.has(profile),
      notifiers: destinations,
      openChannel: (notifier, overrides) => notifiers.open(notifier, overrides),
    };
    const references: References = updateReferences(previous, config, entries, changed);
    return { config, entries, reading, audience, references };
  }

  /** Call once a result is in use. Lets go of what it no longer needs. */
  release({ audience: { notifiers } }: Compiled): void {
    this.#values.nextRound();
    if (notifiers !== this.#notifiersInUse) this.#channels.nextRound();
    this.#notifiersInUse = notifiers;
  }
}

export function withShortKeys<T>(entries: Iterable<readonly [string, T]>): Map<string, T> {
  return new Map(Array.from(entries, ([key, value]) => [shortKey(key), value]));
}

/** Keys may come with or without their prefix. */
export async function compileConfig(entries: ReadonlyMap<string, string>): Promise<Config> {
  return (await new Compiler().compile(withShortKeys(entries))).config;
}

export function findingsAt(compiled: Compiled, key: string): Finding[] {
  const all = STAGES.flatMap((stage) => compiled[stage].findings.get(key) ?? []);
  return [...new Map(all.map((finding) => [describeFinding(finding), finding])).values()];
}

/** The findings of `after` that `before` does not have. */
export function newFindings(before: Compiled, after: Compiled): Finding[] {
  const keys = STAGES.flatMap((stage) => changedKeys(before[stage].findings, after[stage].findings));
  return [...new Set(keys)].flatMap((key) => {
    const known = new Set(findingsAt(before, key).map(describeFinding));
    return findingsAt(after, key).filter((finding) => !known.has(describeFinding(finding)));
  });
}

function stormAdvice({ config, reading }: Compiled): Finding[] {
  if (config.storm || reading.optional(KEYS.storm) !== undefined) return [];
  const advice = `set it to ${KEYS.storm.default} so that one outage makes one page, or to off to keep it so`;
  return [
    warningAt(KEYS.storm.pattern, `the storm guard is off, since this install was upgraded; ${advice}`),
  ];
}

/** Everything that `config check` reports, errors first. Some of it is normal while keys are being written. */
export function allFindings(compiled: Compiled): Finding[] {
  const keys = new Set(STAGES.flatMap((stage) => [...compiled[stage].findings.keys()]));
  return [...keys]
    .flatMap((key) => findingsAt(compiled, key))
    .concat(unusedProfiles(compiled.config, compiled.references), stormAdvice(compiled))
    .sort((first, second) => first.level.localeCompare(second.level) || first.key.localeCompare(second.key));
}
