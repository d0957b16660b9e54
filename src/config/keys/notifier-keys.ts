/** What the keys under `notifiers/` say. Nothing here opens a notifier, so nothing runs a plug-in's code. */
import {
  NOTIFIER_TYPES,
  notifierType,
  PLUGIN,
  settingsOf,
  type SettingDescription,
} from '../../../notifiers/index.js';
import { cleanText } from '../../lib/values.js';
import { findName } from './names.js';

const CUSTOM = 'custom';
/** Users had programs of these names before they were types, so such a name alone does not make a built-in one. */
const YIELDING_TYPES = new Set(['apprise', 'ntfy', 'pushover', 'twilio']);

export interface NotifierSpec {
  name: string;
  type: string;
  /** The cleaned text of its own keys, by setting. */
  written: ReadonlyMap<string, string>;
  /** What `notifiers/custom/<name>` stands for. */
  implied?: Readonly<Record<string, unknown>>;
}

export type NotifierSpecs = ReadonlyMap<string, NotifierSpec>;

/** Splits `notifiers/<name>/<setting>`. */
export function notifierKey(key: string): { notifier: string; setting: string } | undefined {
  const [, notifier, setting] = /^notifiers\/([^/]+)\/([^/]+)$/.exec(key) ?? [];
  return notifier && setting && notifier !== CUSTOM ? { notifier, setting } : undefined;
}

function typeOf(name: string, written: ReadonlyMap<string, string>): string {
  const type = NOTIFIER_TYPES.find((known) => known === written.get('type')?.toLowerCase());
  return notifierType(name, { type, module: written.get('module') });
}

/** A custom notifier gets this name where its own is taken. A profile that lists the one lists both. */
export function namesake(name: string): string {
  return `${CUSTOM}/${name}`;
}

/** Whether a notifier keeps its name against a custom one that wants it. */
function keepsItsName(spec: NotifierSpec | undefined): boolean {
  if (!spec || spec.type === CUSTOM || !NOTIFIER_TYPES.includes(spec.type)) return false;
  return !YIELDING_TYPES.has(spec.type) || spec.written.has('type');
}

export function notifierSpecs(entries: ReadonlyMap<string, string>): NotifierSpecs {
  const groups = new Map([['log', new Map<string, string>()]]);
  const commands = new Map<string, string>();
  const customFolder = `notifiers/${CUSTOM}/`;
  for (const key of [...entries.keys()].filter((name) => name.startsWith('notifiers/')).sort()) {
    const text = cleanText(entries.get(key) ?? '');
    const place = notifierKey(key);
    if (text === undefined || key === customFolder) continue;
    if (key.startsWith(customFolder)) commands.set(key.slice(customFolder.length), text);
    else if (place) {
      groups.set(
        place.notifier,
        (groups.get(place.notifier) ?? new Map<string, string>()).set(place.setting, text),
      );
    }
  }
  const specs = new Map<string, NotifierSpec>();
  for (const [name, written] of groups) specs.set(name, { name, type: typeOf(name, written), written });
  for (const [wanted, command] of commands) {
    const name = keepsItsName(specs.get(wanted)) ? namesake(wanted) : wanted;
    const written = specs.get(name)?.written ?? new Map<string, string>();
    specs.set(name, { name, type: CUSTOM, written, implied: { command, enabled: true } });
  }
  return specs;
}

/** A notifier by a name written in any style. */
export function findNotifier(specs: NotifierSpecs, written: string): NotifierSpec | undefined {
  return specs.get(findName(written, [...specs.keys()]) ?? written);
}

const declared = new Map(NOTIFIER_TYPES.map((type) => [type, settingsOf(type)]));
const common = settingsOf('');

export function settingNames(type: string): string[] {
  return (declared.get(type) ?? common).map(({ key }) => key);
}

/** A plug-in's own settings are unknown until its code has run, so they are handled with the most care. */
export function describeSetting(
  type: string,
  setting: string,
): Pick<SettingDescription, 'secret' | 'privileged'> | undefined {
  const found = (declared.get(type) ?? common).find(({ key }) => key === setting);
  return found ?? (type === PLUGIN ? { secret: true, privileged: true } : undefined);
}

/** The setting that a key of `VarOverrides` stands for. */
export function overriddenSetting(type: string, written: string): string {
  const kebabCase = written
    .replace(/([a-z\d])([A-Z])/g, '$1-$2')
    .replaceAll('_', '-')
    .toLowerCase();
  return findName(written, settingNames(type)) ?? kebabCase;
}
