/** The formats that several keys share. */
import { z } from 'zod';
import { SECOND } from '../../lib/duration.js';
import { regexAdvice } from '../../lib/pattern.js';
import { hasReference } from '../../lib/secrets.js';
import { duration, flag, httpUrl, text } from '../../lib/values.js';
import { regexListSchema, regexMapSchema } from './regex-schemas.js';

export interface Format<T> {
  /** For people and for editors: `boolean`, `duration`, `regex list`, ... */
  format: string;
  schema: z.ZodType<T>;
  /** Warnings about a value that is well formed. */
  advise?(value: T): string[];
  /** Why a value may not mean what its writer thinks. A new one is refused, and a stored one earns a warning. */
  ambiguity?(value: T): string | undefined;
  /** The key counts whatever its value, even an empty one. */
  marker?: true;
}

export const BOOLEAN = { format: 'boolean', schema: flag };
export const DURATION = { format: 'duration', schema: duration(SECOND) };
export const INTERVAL = {
  ...DURATION,
  schema: DURATION.schema.refine((ms) => ms > 0, 'expected more than zero'),
};
export const PROFILE_NAME = { format: 'profile name', schema: text };
export const MARKER: Format<string> = { format: 'any', schema: z.string(), marker: true };
export const REGEX_LIST: Format<z.output<typeof regexListSchema>> = {
  format: 'regex list',
  schema: regexListSchema,
  advise: (patterns) => patterns.flatMap(({ source }) => regexAdvice(source)),
};
export const REGEX_MAP: Format<z.output<typeof regexMapSchema>> = {
  format: 'regex map',
  schema: regexMapSchema,
  advise: (rules) => rules.flatMap(({ pattern }) => regexAdvice(pattern.source)),
};
export const SECRET_URL = {
  format: 'url',
  schema: text.refine(
    (value) => hasReference(value) || httpUrl.safeParse(value).success,
    'expected an http or https URL',
  ),
};
