import { z } from 'zod';
import { patternSchema } from '../../lib/pattern.js';
import { cleanText, json, text } from '../../lib/values.js';

/** Read as a regular expression, `[web, db]` would match nearly every name, and mute it. */
const MEANT_AS_JSON = /^(?:\[\s*["']|\[.*\]$|\{)/s;

export const regexListSchema = z.preprocess(
  (value) => (typeof value === 'string' && !MEANT_AS_JSON.test(value) ? [value] : value),
  json(z.array(text.pipe(patternSchema), { error: 'expected a JSON list of regular expressions' })),
);

const JSON_STRING = /("[^"\\]*(?:\\.[^"\\]*)*")\s*(:?)/g;

/** An object puts keys such as "1" first, so the order is read from the text. */
function keysAsWritten(flatObject: string): Set<string> {
  const keys = [...flatObject.matchAll(JSON_STRING)].filter(([, , colon]) => colon);
  return new Set(keys.map(([, quoted = '']) => String(JSON.parse(quoted))));
}

const profileByRegex = json(
  z.record(z.string(), text, { error: 'expected a JSON object that maps regular expressions to profiles' }),
);

export const regexMapSchema = z.string().transform((source, context) => {
  const accept = <T>(result: z.ZodSafeParseResult<T>) => {
    for (const { message, path } of result.error?.issues ?? [])
      context.addIssue({ code: 'custom', message, path });
    return result.data;
  };
  const profiles = accept(profileByRegex.safeParse(source));
  if (!profiles) return z.NEVER;
  return [...keysAsWritten(source)].flatMap((regex) => {
    const pattern = accept(patternSchema.safeParse(regex));
    const profile = Object.hasOwn(profiles, regex) ? cleanText(profiles[regex] ?? '') : undefined;
    return pattern && profile ? [{ pattern, profile }] : [];
  });
});
