/** The notifiers and the profiles, which are compiled together because a profile holds its notifiers' channels. */
import type { Memo } from '../../lib/memo.js';
import { changedKeys, withChanges } from '../../lib/versioned-map.js';
import type { Channel } from '../../model/channel.js';
import { profileDestinations, type Destination, type Profile } from '../config.js';
import type { Finding } from '../finding.js';
import { KEYS } from '../keys/keys.js';
import { notifierSpecs } from '../keys/notifier-keys.js';
import type { ProfileSpec } from '../keys/schemas.js';
import { Notifiers } from './notifiers.js';
import { compileProfile } from './profiles.js';
import type { Reading } from './reading.js';
import { cannotSend } from './relations.js';

/** An edited profile may leave a channel behind, which only compiling all of them anew lets go of. */
const SPARE_EDITS = 100;

type FindingsByKey = ReadonlyMap<string, readonly Finding[]>;

export interface Audience {
  notifiers: Notifiers;
  destinations: ReadonlyMap<string, Destination>;
  specs: ReadonlyMap<string, ProfileSpec>;
  profiles: ReadonlyMap<string, Profile>;
  findings: FindingsByKey;
  /** How many profiles were compiled since all of them were. */
  edits: number;
}

async function withoutProfiles(
  entries: ReadonlyMap<string, string>,
  reading: Reading,
  channels: Memo<Promise<Channel>>,
) {
  const notifiers = new Notifiers(notifierSpecs(entries), reading.texts, channels);
  const destinations = await notifiers.destinations();
  const incomplete = [...destinations.values()].flatMap((destination) =>
    cannotSend(`notifiers/${destination.notifier}`, 'is enabled, but', destination),
  );
  const findings = new Map<string, Finding[]>();
  for (const finding of [...notifiers.findings, ...incomplete]) {
    findings.set(finding.key, [...(findings.get(finding.key) ?? []), finding]);
  }
  return { notifiers, destinations, findings, specs: new Map(), profiles: new Map(), edits: 0 };
}

/** With `previous`, whose notifiers' keys must be those of `entries`, only the changed profiles are compiled. */
export async function compileAudience(
  entries: ReadonlyMap<string, string>,
  reading: Reading,
  channels: Memo<Promise<Channel>>,
  previous?: Audience,
): Promise<Audience> {
  const specs = reading.each(KEYS.profile);
  const base: Audience =
    previous && previous.edits <= specs.size + SPARE_EDITS
      ? previous
      : await withoutProfiles(entries, reading, channels);
  const profiles = new Map<string, Profile | undefined>();
  const findings = new Map<string, Finding[] | undefined>();
  for (const name of changedKeys(base.specs, specs)) {
    const [key, spec] = [`notif-profiles/${name}`, specs.get(name)];
    const compiled = spec && (await compileProfile(name, spec, base.notifiers));
    const incomplete = (compiled?.profile ? profileDestinations(compiled.profile) : [])
      .filter(({ overrides }) => overrides)
      .flatMap((destination) => cannotSend(key, destination.notifier, destination));
    const all = [...(compiled?.findings ?? []), ...incomplete];
    profiles.set(name, compiled?.profile);
    findings.set(key, all.length > 0 ? all : undefined);
  }
  return {
    ...base,
    specs,
    profiles: withChanges(base.profiles, profiles),
    findings: withChanges(base.findings, findings),
    edits: base === previous ? base.edits + profiles.size : 0,
  };
}
