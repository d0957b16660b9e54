import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { z } from 'zod';
import {
  describeIssues,
  duration,
  flag,
  httpUrl,
  json,
  text,
  textList,
  wholeNumber,
} from '../../src/lib/values.js';
import type { Channel } from '../../src/model/channel.js';
import type { Notifier, Settings } from '../contract.js';
import { incidentKey, isClosing, linkTo } from '../kit/alerts.js';
import { replyError, SendError } from '../kit/errors.js';
import { receipt } from '../kit/receipt.js';
import { COMMON_SETTINGS, headerMap, MESSAGE_TEMPLATES, oneOf } from '../kit/settings.js';
import { oneLine, truncate } from '../kit/text.js';
import { reviewSetting } from './setting-checks.js';
import { commonSettings, ownSettings } from './channel.js';
import type { RawSettings } from './values.js';

export const PLUGIN = 'plugin';

export const PLUGIN_SETTINGS = {
  module: { required: true, privileged: true, description: "The path of the plug-in's ES module." },
} as const satisfies Settings;

/** Handed to a plug-in whose default export is a function, so that it needs no imports. */
const PLUGIN_KIT = {
  z,
  schemas: { text, flag, wholeNumber, duration, httpUrl, textList, json, oneOf, headerMap },
  SendError,
  replyError,
  receipt,
  incidentKey,
  isClosing,
  linkTo,
  oneLine,
  truncate,
};
type PluginKit = typeof PLUGIN_KIT;

const isFunction = (value: unknown) => typeof value === 'function';
const aFunction = z.custom(isFunction, 'expected a function');

const pluginShape = z.object(
  {
    send: aFunction,
    acknowledge: aFunction.optional(),
    unacknowledge: aFunction.optional(),
    addressedBy: z.array(z.string()).optional(),
    grouping: aFunction.optional(),
    notReady: aFunction.optional(),
    incident: z.boolean().optional(),
    settings: z
      .record(
        z.string(),
        z.object({
          schema: z.object({ safeParse: aFunction }, { error: 'expected a zod schema' }).optional(),
        }),
      )
      .refine(
        (settings) => Object.keys(settings).every((key) => /^[a-z][a-z0-9-]*$/.test(key)),
        'expected kebab-case keys',
      )
      .refine(
        (settings) =>
          Object.keys(settings).every((key) => !(key in COMMON_SETTINGS || key in PLUGIN_SETTINGS)),
        'a key is one that every notifier has already',
      )
      .optional(),
  },
  { error: 'its default export must be a notifier, or a function that returns one' },
);

/** Differs after each edit of the file. */
export function moduleUrl(path: string): URL {
  const file = path.startsWith('file:') ? new URL(path) : pathToFileURL(resolve(path));
  const stats = statSync(file, { throwIfNoEntry: false });
  if (!stats?.isFile()) throw new Error('there is no such file');
  file.search = `${stats.mtimeMs}-${stats.size}`;
  return file;
}

/** Runs the user's code, so only a plug-in's own process may call it. */
export async function loadPlugin(path: string): Promise<Notifier> {
  const plugin = await instantiate(moduleUrl(path));
  const checked = pluginShape.safeParse(plugin);
  if (!checked.success) throw new Error(describeIssues(checked.error));
  const notifier = plugin as Notifier;
  return {
    ...notifier,
    settings: { ...MESSAGE_TEMPLATES, ...notifier.settings },
    // Spreading leaves out the methods of a class.
    send: notifier.send.bind(notifier),
    acknowledge: notifier.acknowledge?.bind(notifier),
    unacknowledge: notifier.unacknowledge?.bind(notifier),
    notReady: notifier.notReady?.bind(notifier),
    grouping(settings) {
      const grouping = notifier.grouping?.(settings) ?? 'all';
      if (!['all', 'node', 'alert'].includes(grouping))
        throw new Error('grouping must give all, node or alert');
      return grouping;
    },
  };
}

async function instantiate(file: URL): Promise<unknown> {
  const loaded = (await import(file.href)) as { default?: object | ((kit: PluginKit) => unknown) };
  return typeof loaded.default === 'function'
    ? (loaded.default as (kit: PluginKit) => unknown)(PLUGIN_KIT)
    : loaded.default;
}

export function reviewPluginSettings(
  { settings = {} }: Notifier,
  raw: RawSettings,
): Channel['pluginSettings'] {
  const declared = {
    ...commonSettings(PLUGIN),
    ...ownSettings(PLUGIN, undefined),
    ...PLUGIN_SETTINGS,
    ...MESSAGE_TEMPLATES,
  };
  const own = Object.keys(raw).filter((key) => !Object.hasOwn(declared, key));
  const unknown = { warning: 'not a setting of this plug-in' };
  return own.map((key) => {
    const setting = Object.hasOwn(settings, key) ? settings[key] : undefined;
    return { key, ...(setting ? reviewSetting(setting, raw[key], raw) : unknown) };
  });
}
