/** Findings about keys that are each well formed, but do not fit together. */
import { profileDestinations, type Config, type Destination } from '../config.js';
import { warningAt, type Finding } from '../finding.js';
import { didYouMean, nearest } from '../keys/names.js';

function* profileUses({ routes, selection }: Config): Generator<{ key: string; profile: string }> {
  for (const { profile } of routes) yield { key: 'routes', profile };
  for (const [kind, { exact, patterns }] of Object.entries(selection)) {
    for (const [name, profile] of exact) yield { key: `notif-selection/${kind}/${name}`, profile };
    for (const { profile } of patterns) yield { key: `notif-selection/${kind}`, profile };
  }
}

export function danglingReferences(config: Config, entries: ReadonlyMap<string, string>): Finding[] {
  const missing = (name: string, folder: string, known: ReadonlyMap<string, unknown>) =>
    entries.has(`${folder}/${name}`)
      ? `"${name}", which cannot be used`
      : `"${name}", which does not exist${didYouMean(nearest(name, known.keys()))}`;
  const findings: Finding[] = [];
  for (const { key, profile } of profileUses(config)) {
    if (config.profiles.has(profile)) continue;
    findings.push(
      warningAt(key, `selects the profile ${missing(profile, 'notif-profiles', config.profiles)}`),
    );
  }
  for (const { name, during } of config.routes) {
    if (during === undefined || config.windows.has(during)) continue;
    findings.push(
      warningAt(
        'routes',
        `the route "${name}" names the window ${missing(during, 'windows', config.windows)}`,
      ),
    );
  }
  return findings;
}

export function unusedProfiles(config: Config): Finding[] {
  const used = new Set(['default', ...Array.from(profileUses(config), ({ profile }) => profile)]);
  return [...config.profiles.keys()]
    .filter((name) => !used.has(name))
    .map((name) => warningAt(`notif-profiles/${name}`, 'no route or selection uses this profile'));
}

export function incompleteNotifiers({ notifiers, profiles }: Config): Finding[] {
  const incomplete = (key: string, what: string, { channel }: Destination) =>
    channel.enabled && channel.notReady
      ? [warningAt(key, `${what} cannot send yet: ${channel.notReady}`)]
      : [];
  const plain = [...notifiers.values()].flatMap((destination) =>
    incomplete(`notifiers/${destination.notifier}`, 'is enabled, but', destination),
  );
  const overridden = [...profiles.values()].flatMap((profile) =>
    profileDestinations(profile)
      .filter(({ overrides }) => overrides)
      .flatMap((destination) =>
        incomplete(`notif-profiles/${profile.name}`, destination.notifier, destination),
      ),
  );
  return [...plain, ...overridden];
}
