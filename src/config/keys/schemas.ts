/** The formats of structured values. */
import { z } from 'zod';
import { parseDuration, parseRate, MINUTE, SECOND } from '../../lib/duration.js';
import { messageOf } from '../../lib/errors.js';
import { isRecord } from '../../lib/json.js';
import { DEFAULT_GROUP_RULE, LONGEST_STORM_PERIOD_MS } from '../../model/group.js';
import { fieldReader, matcherSchema } from '../../model/matcher.js';
import {
  cleanText,
  duration,
  flag,
  json,
  parseBoolean,
  readWith,
  text,
  textList,
  wholeNumber,
} from '../../lib/values.js';
import type { FlapRule } from '../config.js';
import { findName } from './names.js';

/** Whether a value from inside JSON stands for "not set". */
function isUnset(value: unknown): boolean {
  if (typeof value === 'string') return cleanText(value) === undefined;
  return value === null || value === undefined;
}

export function isEmpty(value: unknown): boolean {
  return isUnset(value) || (typeof value === 'object' && Object.keys(value ?? {}).length === 0);
}

/** Takes field names in any letter case, and leaves out the fields that are not set. */
function anyCase<Schema extends z.ZodObject>(schema: Schema) {
  const names = Object.keys(schema.shape);
  return z.preprocess((value) => {
    if (!isRecord(value)) return value;
    const fields = Object.entries(value).filter(([, field]) => !isUnset(field));
    return Object.fromEntries(fields.map(([name, field]) => [findName(name, names) ?? name, field]));
  }, schema);
}

/** One object counts as a list of one. */
function listOf<Item extends z.ZodType>(item: Item) {
  return z.preprocess((value) => (isRecord(value) ? [value] : value), z.array(item));
}

const notifList = z.preprocess(
  (value) => {
    if (isRecord(value)) return Object.fromEntries(Object.entries(value).filter(([, on]) => !isUnset(on)));
    const names = textList.safeParse(value).data;
    return names ? Object.fromEntries(names.map((name) => [name, true])) : value;
  },
  z.record(z.string(), flag, { error: 'expected notifier names, each with true or false' }),
);

/** `custom` is a list in what older tools wrote. */
const settingOverrides = z.preprocess(
  (value) => (isEmpty(value) ? {} : value),
  z.record(z.string(), z.unknown(), { error: 'expected an object of settings' }),
);

const matcherFields = textList.superRefine((fields, context) => {
  try {
    for (const field of fields) fieldReader(field);
  } catch (error) {
    context.addIssue({ code: 'custom', message: messageOf(error) });
  }
});

const groupSchema = z.strictObject({
  By: matcherFields.default([]),
  Wait: duration(SECOND).default(DEFAULT_GROUP_RULE.waitMs),
  Interval: duration(MINUTE).default(DEFAULT_GROUP_RULE.intervalMs),
});

const profileFields = z.looseObject({
  Interval: duration(MINUTE).default(0),
  AckTimeout: duration(MINUTE).optional(),
  NotifList: notifList.default({}),
  VarOverrides: z
    .record(z.string(), settingOverrides, { error: 'expected settings by notifier' })
    .default({}),
  Escalate: listOf(
    anyCase(z.strictObject({ After: duration(MINUTE), NotifList: notifList.default({}) })),
  ).default([]),
  Fallback: notifList.default({}),
  Group: anyCase(groupSchema).optional(),
});
export const PROFILE_FIELDS = Object.keys(profileFields.shape);
export const profileSchema = json(anyCase(profileFields));
export type ProfileSpec = z.output<typeof profileSchema>;

const routeSchema = z.strictObject({
  name: text.optional(),
  match: matcherSchema.prefault({}),
  profile: z.string({ error: "expected a profile's name" }).trim(),
  continue: flag.default(false),
  during: text.optional(),
});
export const routesSchema = json(listOf(anyCase(routeSchema))).transform((routes) =>
  routes.map((route, position) => ({ ...route, name: route.name ?? `#${position + 1}` })),
);

export const inhibitSchema = json(
  anyCase(z.strictObject({ source: matcherSchema, target: matcherSchema, equal: matcherFields.default([]) })),
);

export const serviceRuleSchema = json(
  anyCase(
    z.strictObject({
      aggregate: flag.default(true),
      distinctTags: flag.default(false),
      ignoredTags: textList.default([]),
      minHealthy: wholeNumber.optional(),
    }),
  ),
);

export const flapSchema = readWith(
  'true, false, a number of changes or a duration',
  (value): FlapRule | false | undefined => {
    const word = String(value);
    const switched = parseBoolean(word);
    if (switched !== undefined) return switched && { changes: 5, forMs: 0 };
    if (/^[\d.]+$/.test(word))
      return /^[1-9]\d{0,8}$/.test(word) ? { changes: Number(word), forMs: 0 } : undefined;
    const forMs = parseDuration(word, SECOND);
    return forMs === undefined ? undefined : { changes: 3, forMs };
  },
);

export const stormSchema = readWith(
  'off, or alerts per period such as 20/1m, for a period of up to 1h',
  (value) => {
    const rate =
      parseBoolean(String(value)) === false
        ? false
        : String(value).includes('/')
          ? parseRate(String(value))
          : undefined;
    return rate && rate.perMs > LONGEST_STORM_PERIOD_MS ? undefined : rate;
  },
);

export const maintenanceSchema = readWith('mute or alert', (value) =>
  (['mute', 'alert'] as const).find((word) => word === String(value).toLowerCase()),
);

export const httpCodeSchema = readWith('an HTTP status code from 200 to 599', (value) =>
  /^[2-5]\d\d$/.test(String(value)) ? Number(value) : undefined,
);
