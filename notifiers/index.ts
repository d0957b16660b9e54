/** All that the rest of Tocsin uses of the notifiers. */
import type { Channel } from '../src/model/channel.js';
import { messageOf } from '../src/lib/errors.js';
import { commonSettings, createChannel, ownSettings, unreadyChannel } from './runtime/channel.js';
import type { Settings } from './contract.js';
import { COMMON_SETTINGS, MESSAGE_TEMPLATES } from './kit/settings.js';
import { oneLine } from './kit/text.js';
import { isUnset, type RawSettings } from './runtime/values.js';
import { openPlugin } from './runtime/plugin-channel.js';
import { PLUGIN, PLUGIN_SETTINGS } from './runtime/plugin.js';
import { NOTIFIERS } from './registry.js';
import { reviewSetting, type SettingVerdict } from './runtime/setting-checks.js';

export { requestUrl } from './kit/http.js';

export { PLUGIN };

export const NOTIFIER_TYPES: readonly string[] = [...NOTIFIERS.keys(), PLUGIN];

export interface SettingDescription {
  key: string;
  description: string;
  default: string | number | boolean | undefined;
  required: boolean;
  secret: boolean;
  privileged: boolean;
}

export function notifierType(name: string, { type, module }: RawSettings): string {
  if (typeof type === 'string' && type !== '') return type.toLowerCase();
  return isUnset(module) ? name : PLUGIN;
}

/** Never rejects: whatever keeps the notifier from sending is in `notReady`. */
export async function openChannel(name: string, settings: RawSettings): Promise<Channel> {
  const type = notifierType(name, settings);
  const unready = (reason: string) => unreadyChannel(name, type, settings, oneLine(reason));
  const notifier = NOTIFIERS.get(type);
  if (notifier) return createChannel(name, type, notifier, settings);
  if (type !== PLUGIN) return unready(unknownType(type));
  const { module } = settings;
  if (typeof module !== 'string' || module === '') return unready('module is not set');
  return openPlugin(name, module, settings).catch((error: unknown) =>
    unready(`cannot load the plug-in ${module}: ${messageOf(error)}`),
  );
}

function unknownType(type: string): string {
  return `unknown notifier type "${type}"; set type to one of ${NOTIFIER_TYPES.join(', ')}`;
}

function declaredSettings(type: string): Settings {
  const plugin = type === PLUGIN && { ...PLUGIN_SETTINGS, ...MESSAGE_TEMPLATES };
  return { ...commonSettings(type), ...ownSettings(type, NOTIFIERS.get(type)), ...plugin };
}

/** An unknown type has only the common settings. A plug-in's own are known only once it is opened. */
export function settingsOf(type: string): SettingDescription[] {
  return Object.entries(declaredSettings(type)).map(([key, setting]) => ({
    key,
    description: setting.description,
    default: setting.default,
    required: setting.required === true,
    secret: setting.secret === true,
    privileged: setting.privileged === true,
  }));
}

export function describeNotifier(type: string): string | undefined {
  return type === PLUGIN ? 'Sends through an ES module of your own.' : NOTIFIERS.get(type)?.description;
}

/** Unknown keys pass. `others` are the notifier's other settings, of which `template-language` matters. */
export function checkSetting(
  type: string,
  key: string,
  value: unknown,
  others: RawSettings = {},
): SettingVerdict {
  const settings = declaredSettings(type);
  const setting = Object.hasOwn(settings, key) ? settings[key] : undefined;
  if (!setting) return {};
  if (key === 'type' && typeof value === 'string' && value && !NOTIFIER_TYPES.includes(value.toLowerCase())) {
    return { fault: unknownType(value) };
  }
  return reviewSetting(setting, value, others, !(key in COMMON_SETTINGS));
}
