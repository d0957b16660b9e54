/** Findings about keys that are each well formed, but do not fit together. */
import { changedKeys, withChanges } from '../../lib/versioned-map.js';
import type { Config, Destination } from '../config.js';
import { warningAt, type Finding } from '../finding.js';
import { KEYS } from '../keys/keys.js';
import { didYouMean, nearest } from '../keys/names.js';

/** Which keys select which profile, and what is wrong with that. */
export interface References {
  /** By the name of a profile, whether or not it exists: the keys that select it. */
  users: ReadonlyMap<string, ReadonlyMap<string, true>>;
  /** By key. */
  findings: ReadonlyMap<string, readonly Finding[]>;
}

const SELECTION_KEY = /^notif-selection\/(services|checks|hosts|status)(?:\/(.+))?$/s;

function profilesSelectedBy(key: string, config: Config | undefined): string[] {
  if (key === 'routes') return config?.routes.map(({ profile }) => profile) ?? [];
  const [, kind, name] = SELECTION_KEY.exec(key) ?? [];
  const selection = config?.selection[kind as keyof Config['selection']];
  if (name === undefined) return selection?.patterns.map(({ profile }) => profile) ?? [];
  return [selection?.exact.get(name) ?? []].flat();
}

function danglingReferences(key: string, config: Config, entries: ReadonlyMap<string, string>): Finding[] {
  const missing = (name: string, folder: string, known: ReadonlyMap<string, unknown>) =>
    entries.has(`${folder}/${name}`)
      ? `"${name}", which cannot be used`
      : `"${name}", which does not exist${didYouMean(nearest(name, known.keys()))}`;
  const messages = profilesSelectedBy(key, config)
    .filter((profile) => !config.profiles.has(profile))
    .map((profile) => `selects the profile ${missing(profile, 'notif-profiles', config.profiles)}`);
  for (const { name, during } of key === 'routes' ? config.routes : []) {
    if (during === undefined || config.windows.has(during)) continue;
    messages.push(`the route "${name}" names the window ${missing(during, 'windows', config.windows)}`);
  }
  if (key === KEYS.links.pattern && config.links && !config.externalUrl)
    messages.push('messages get no links until external-url is set');
  return messages.map((message) => warningAt(key, message));
}

function changedSelectors(before: Config | undefined, after: Config): string[] {
  const keys = Object.entries(after.selection).flatMap(([kind, { exact, patterns }]) => {
    const was = before?.selection[kind as keyof Config['selection']];
    const named = changedKeys(was?.exact ?? new Map(), exact).map(
      (name) => `notif-selection/${kind}/${name}`,
    );
    return was?.patterns === patterns ? named : [...named, `notif-selection/${kind}`];
  });
  return before?.routes === after.routes ? keys : [...keys, 'routes'];
}

/** Looks again at the keys that changed, and at those that name a profile or a window that did. */
export function updateReferences(
  previous: { config: Config; references: References } | undefined,
  config: Config,
  entries: ReadonlyMap<string, string>,
  changed: readonly string[],
): References {
  const { users: known = new Map<string, never>(), findings = new Map<string, never>() } =
    previous?.references ?? {};
  const keys = new Set(changedSelectors(previous?.config, config));
  const edits = new Map<string, Map<string, true | null>>();
  const note = (profile: string, key: string, selects: true | null) =>
    edits.set(profile, (edits.get(profile) ?? new Map<string, true | null>()).set(key, selects));
  for (const key of keys) {
    for (const profile of profilesSelectedBy(key, previous?.config)) note(profile, key, null);
    for (const profile of profilesSelectedBy(key, config)) note(profile, key, true);
  }
  const users = withChanges(
    known,
    Array.from(edits, ([profile, changes]) => {
      const selectors = withChanges(known.get(profile) ?? new Map<string, true>(), changes);
      return [profile, selectors.size > 0 ? selectors : null] as const;
    }),
  );

  const written = changed.flatMap((key) => /^notif-profiles\/(.+)$/s.exec(key)?.[1] ?? []);
  for (const name of written.concat(changedKeys(previous?.config.profiles ?? new Map(), config.profiles))) {
    if (previous?.config.profiles.has(name) && config.profiles.has(name)) continue;
    for (const key of users.get(name)?.keys() ?? []) keys.add(key);
  }
  if (changed.some((key) => key.startsWith('windows/'))) keys.add('routes');
  keys.add(KEYS.links.pattern);
  const found = Array.from(keys, (key) => {
    const dangling = danglingReferences(key, config, entries);
    return [key, dangling.length > 0 ? dangling : null] as const;
  });
  return { users, findings: withChanges<readonly Finding[]>(findings, found) };
}

export function unusedProfiles({ profiles }: Config, { users }: References): Finding[] {
  return [...profiles.keys()]
    .filter((name) => name !== 'default' && !users.has(name))
    .map((name) => warningAt(`notif-profiles/${name}`, 'no route or selection uses this profile'));
}

export function cannotSend(key: string, what: string, { channel }: Destination): Finding[] {
  return channel.enabled && channel.notReady
    ? [warningAt(key, `${what} cannot send yet: ${channel.notReady}`)]
    : [];
}
