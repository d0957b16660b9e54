/** Makes a random configuration, and a run of edits to it. */
import type { Random } from '../faults/random.js';
import type { Keys, Match } from './history.js';

const url = (place: string, version = 1) => `http://127.0.0.1:9/${place}?${version}`;

const NOTIFIERS: Record<string, Keys> = {
  pd: { type: 'pagerduty', 'service-key': 'pd-a' },
  og: { type: 'opsgenie', 'api-key': 'og-a' },
  chat: { type: 'slack', url: url('chat') },
  hook: { type: 'webhook', url: url('hook') },
};
const OVERRIDES: Record<string, Keys[]> = {
  pd: [{ 'service-key': 'pd-a' }, { 'service-key': 'pd-b' }, { 'client-name': 'other' }],
  og: [{ 'api-key': 'og-b' }],
  chat: [{ url: url('chat-x') }, { url: url('chat-y') }],
  hook: [{ url: url('hook-x') }],
};
export const PLACES = ['pd-a', 'pd-a', 'pd-b', 'og-a', 'og-b', 'chat', 'chat', 'chat-x', 'hook', 'hook-x'];
const PROFILES = ['default', 'a', 'b'];

export const MATCHES: Match[] = [
  {},
  { node: 'n1' },
  { node: 'n2' },
  { service: 'web' },
  { service: 'db' },
  { checkId: 'http' },
  { tag: 'staging' },
  { status: 'warning' },
  { status: 'critical' },
  { status: { exact: 'critical', invert: true } },
  { node: { exact: 'n1', invert: true } },
];

/** Keys that are either set to this value or not at all. */
const SWITCHES: Keys = {
  'checks/enabled': false,
  'checks/blacklist/nodes/n2': '',
  'checks/blacklist/services/web': '',
  'checks/blacklist/checks/http': '',
  'checks/blacklist/status/warning': '',
  'inhibit/rule': { source: { checkId: 'sql' }, target: { checkId: 'lag' }, equal: ['node'] },
  'services/web': {},
  'notif-selection/services/db': 'b',
};

class Author {
  readonly keys: Keys = {};
  /** By its first name: what each notifier is called now. */
  readonly #names = new Map(Object.keys(NOTIFIERS).map((name) => [name, name]));
  readonly #random: Random;
  readonly #hasGroups: boolean;

  constructor(random: Random) {
    this.#random = random;
    this.#hasGroups = random.chance(0.35);
  }

  first(): Keys {
    const { chance, pick } = this.#random;
    const keys: Keys = {
      'checks/change-threshold': pick([0, 30, 30, 60]),
      'windows/office': { from: '09:05', to: '09:20' },
    };
    for (const name of this.#names.keys()) if (chance(0.8)) keys[`notifiers/${name}`] = this.#notifier(name);
    for (const name of PROFILES) if (chance(0.8)) keys[`notif-profiles/${name}`] = this.#profile();
    if (chance(0.7)) keys.routes = this.#routes();
    for (const key of Object.keys(SWITCHES))
      if (chance(/^(inhibit|services)/.test(key) ? 0.25 : 0.05)) keys[key] = SWITCHES[key];
    if (this.#hasGroups && chance(0.5)) keys['delivery/storm'] = pick(['1/1m', '2/1m']);
    return keys;
  }

  edit(): Keys {
    const { pick } = this.#random;
    const kind = pick([
      'switch',
      'switch',
      'profile',
      'profile',
      'routes',
      'threshold',
      'notifier',
      'notifier',
      'notifier',
    ]);
    if (kind === 'routes') return { routes: this.#routes() };
    if (kind === 'threshold') return { 'checks/change-threshold': pick([0, 30, 60]) };
    if (kind === 'profile')
      return { [`notif-profiles/${pick(PROFILES)}`]: this.#random.chance(0.85) ? this.#profile() : null };
    if (kind === 'notifier') return this.#editNotifier(pick([...this.#names.keys()]));
    const key = pick([...Object.keys(SWITCHES), ...Object.keys(SWITCHES).filter((one) => one in this.keys)]);
    return { [key]: key in this.keys ? null : SWITCHES[key] };
  }

  #editNotifier(family: string): Keys {
    const { pick, between } = this.#random;
    const name = this.#names.get(family) ?? family;
    const key = `notifiers/${name}`;
    const settings = this.keys[key] as Keys | undefined;
    if (!settings?.enabled) return { [key]: { ...(settings ?? this.#notifier(family)), enabled: true } };
    const kind = pick(['disable', 'disable', 'delete', 'rename', 'move', 'mend']);
    if (kind === 'disable') return { [key]: { ...settings, enabled: false } };
    if (kind === 'delete') return { [key]: null };
    if (kind === 'mend') return { [key]: { ...settings, timeout: between(11, 14) } };
    if (kind === 'move') {
      const moved = settings.url ? { url: url(family, between(2, 4)) } : pick(OVERRIDES[family]);
      return { [key]: { ...settings, ...moved } };
    }
    const renamed = name === family ? `${family}2` : family;
    this.#names.set(family, renamed);
    const profiles = Object.entries(this.keys)
      .filter(([other]) => other.startsWith('notif-profiles/'))
      .map(([other, profile]) => [
        other,
        JSON.parse(JSON.stringify(profile).replaceAll(`"${name}"`, `"${renamed}"`)),
      ]);
    return { [key]: null, [`notifiers/${renamed}`]: settings, ...Object.fromEntries(profiles) };
  }

  #notifier(family: string): Keys {
    const { chance } = this.#random;
    return { ...NOTIFIERS[family], enabled: chance(0.9), ...(chance(0.15) && { 'max-retry': 1 }) };
  }

  #profile(): Keys {
    const { chance, pick, shuffle, between } = this.#random;
    const some = (most: number) => shuffle([...this.#names.values()]).slice(0, between(1, most + 1));
    const [family, overridden] = pick([...this.#names]);
    return {
      ...(chance(0.9) && {
        NotifList: [...(chance(0.95) ? some(2) : []), ...(chance(0.5) ? ['log'] : some(1))],
      }),
      ...(chance(0.4) && { VarOverrides: { [overridden]: pick(OVERRIDES[family]) } }),
      ...(chance(0.4) && {
        Escalate: [2, 8].slice(between(0, 2)).map((After) => ({ After, NotifList: some(1) })),
      }),
      ...(chance(0.4) && { Fallback: some(3) }),
      ...(chance(0.3) && { Interval: pick([5, 10]) }),
      ...(chance(0.2) && { AckTimeout: 4 }),
      ...(this.#hasGroups && chance(0.6) && { Group: { By: [pick(['service', 'node'])], Interval: '1m' } }),
    };
  }

  #routes(): Keys[] {
    const { chance, pick, between } = this.#random;
    return Array.from({ length: between(1, 4) }, () => ({
      match: pick(MATCHES),
      profile: pick(PROFILES),
      ...(chance(0.4) && { continue: true }),
      ...(chance(0.3) && { during: 'office' }),
    }));
  }
}

export type Edits = { edit: Keys; undo: Keys }[];

/** The first sets everything up. After each edit, `undo` would lift its mutes and switch every notifier on. */
export function configurations(random: Random, edits: number): Edits {
  const author = new Author(random);
  return Array.from({ length: edits + 1 }, (_, at) => {
    const edit = at === 0 ? author.first() : author.edit();
    for (const [key, value] of Object.entries(edit)) {
      if (value === null) delete author.keys[key];
      else author.keys[key] = value;
    }
    const undo = Object.entries(author.keys).flatMap(([key, value]) => {
      if (key.startsWith('notifiers/'))
        return (value as Keys).enabled ? [] : [[key, { ...(value as Keys), enabled: true }]];
      return key.startsWith('checks/') && key in SWITCHES ? [[key, null]] : [];
    });
    return { edit, undo: Object.fromEntries(undo) };
  });
}
