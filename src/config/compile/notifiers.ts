import { checkSetting, NOTIFIER_TYPES, openChannel } from '../../../notifiers/index.js';
import type { Channel } from '../../model/channel.js';
import type { Destination } from '../config.js';
import { errorAt, warningAt, type Finding } from '../finding.js';
import type { Memo } from '../../lib/memo.js';
import { KEYS } from '../keys/keys.js';
import { didYouMean, nearest } from '../keys/names.js';
import {
  describeSetting,
  settingNames,
  type NotifierSpec,
  type NotifierSpecs,
} from '../keys/notifier-keys.js';
import { suggestSetting } from '../keys/suggest.js';

type Settings = Readonly<Record<string, unknown>>;

/** By setting: the key that gives it to every notifier that has the setting and leaves it unset. */
const SHARED_SETTINGS = {
  'cluster-name': KEYS.clusterName.pattern,
  'sender-alias': KEYS.clusterName.pattern,
  'time-zone': KEYS.timeZone.pattern,
};

export function concernsNotifiers(key: string): boolean {
  return key.startsWith('notifiers/') || Object.values(SHARED_SETTINGS).includes(key);
}

function sharedSettings(type: string, keys: ReadonlyMap<string, string>): Settings {
  const shared = Object.entries(SHARED_SETTINGS).filter(
    ([setting, key]) => keys.has(key) && settingNames(type).includes(setting),
  );
  return Object.fromEntries(shared.map(([setting, key]) => [setting, keys.get(key)]));
}

export function explainUnknownSetting(type: string, setting: string): string {
  if (NOTIFIER_TYPES.includes(type)) {
    return `not a setting of ${type} notifiers${didYouMean(suggestSetting(type, setting))}`;
  }
  const hint = didYouMean(nearest(type, NOTIFIER_TYPES));
  return `"${type}" is not a type of notifier, and notifiers/${type}/type is not set${hint}`;
}

/** The configured notifiers, with their settings checked. */
export class Notifiers {
  readonly findings: Finding[] = [];
  /** The cleaned text of every setting that is well formed, by whole key. */
  readonly texts = new Map<string, string>();
  readonly names: readonly string[];
  readonly #settings = new Map<string, Settings>();
  readonly #channels: Memo<Promise<Channel>>;

  constructor(
    readonly specs: NotifierSpecs,
    keys: ReadonlyMap<string, string>,
    channels: Memo<Promise<Channel>>,
  ) {
    this.#channels = channels;
    this.names = [...specs.keys()];
    for (const spec of specs.values())
      this.#settings.set(spec.name, { ...sharedSettings(spec.type, keys), ...this.#check(spec) });
  }

  async open(name: string, overrides?: Settings): Promise<Channel | undefined> {
    // The settings that were kept for an incident name their type, and close it when the notifier is gone.
    const own = this.#settings.get(name) ?? (overrides?.type === undefined ? undefined : { enabled: true });
    if (!own) return undefined;
    const settings = { ...own, ...overrides };
    const id = JSON.stringify([name, settings]);
    const channel = await this.#channels.get(id, () => openChannel(name, settings));
    // What it lacks, such as a module or a secret's file, may be there the next time.
    if (channel.notReady) this.#channels.forget(id);
    return channel;
  }

  /** Adds to `findings`, since it loads the plug-ins. */
  async destinations(): Promise<Map<string, Destination>> {
    const destinations = new Map<string, Destination>();
    for (const name of this.names) {
      const channel = await this.open(name);
      if (channel) destinations.set(name, { id: name, notifier: name, channel });
      for (const { key, fault, warning } of channel?.pluginSettings ?? []) {
        if (fault !== undefined) this.findings.push(errorAt(`notifiers/${name}/${key}`, fault));
        if (warning !== undefined) this.findings.push(warningAt(`notifiers/${name}/${key}`, warning));
      }
    }
    return destinations;
  }

  #check({ name, type, written, implied }: NotifierSpec): Settings {
    const settings: Record<string, unknown> = { ...implied };
    const all = Object.fromEntries(written);
    for (const [setting, text] of written) {
      const key = `notifiers/${name}/${setting}`;
      const { fault, warning } = checkSetting(type, setting, text, all);
      if (!describeSetting(type, setting))
        this.findings.push(warningAt(key, explainUnknownSetting(type, setting)));
      else if (fault !== undefined) this.findings.push(errorAt(key, fault));
      else {
        if (warning !== undefined) this.findings.push(warningAt(key, warning));
        settings[setting] = text;
        this.texts.set(key, text);
      }
    }
    return NOTIFIER_TYPES.includes(type) ? { ...settings, type } : settings;
  }
}
