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
import { within } from '../../src/lib/within.js';
import type { Notifier, Settings } from '../contract.js';
import { incidentKey, isClosing, linkTo } from '../kit/alerts.js';
import { replyError, SendError } from '../kit/errors.js';
import { receipt } from '../kit/receipt.js';
import { COMMON_SETTINGS, headerMap, MESSAGE_TEMPLATES, oneOf } from '../kit/settings.js';
import { oneLine, truncate } from '../kit/text.js';

const LOAD_TIMEOUT_MS = 3000;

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

export async function loadPlugin(path: string): Promise<Notifier> {
  const file = path.startsWith('file:') ? new URL(path) : pathToFileURL(resolve(path));
  const stats = statSync(file, { throwIfNoEntry: false });
  if (!stats?.isFile()) throw new Error('there is no such file');
  // Node keeps modules, and their failures, by URL. This way a mended file is read again.
  file.search = `${stats.mtimeMs}-${stats.size}`;
  const plugin = await within(LOAD_TIMEOUT_MS, instantiate(file), () => {
    throw new Error(`it did not load within ${LOAD_TIMEOUT_MS / 1000}s`);
  });
  const checked = pluginShape.safeParse(plugin);
  if (!checked.success) throw new Error(describeIssues(checked.error));
  const notifier = plugin as Notifier;
  return {
    ...notifier,
    settings: { ...MESSAGE_TEMPLATES, ...notifier.settings },
    // Spreading leaves out the methods of a class.
    send: notifier.send.bind(notifier),
    acknowledge: notifier.acknowledge?.bind(notifier),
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
