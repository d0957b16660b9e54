/** What the routes that take checks and events share. */
import { z } from 'zod';
import { parseJson } from '../lib/json.js';
import { decodeWithLatin1, isLegacyText, LATIN1_NOTICE } from '../lib/legacy-text.js';
import { readJsonBody, roomForValues } from './json-body.js';

export const receiptSchema = z.object({
  accepted: z.number(),
  rejected: z
    .array(z.object({ index: z.number(), error: z.string() }))
    .describe('The first 100 bad entries.'),
  warning: z.string().optional(),
});

/** A script's output in some code page is no reason to lose its status, so text that is not UTF-8 only earns a warning. */
export function readPushBody(bytes: Buffer): { body: unknown; warning?: string } {
  const room = roomForValues(bytes);
  if (!isLegacyText(bytes)) return { body: readJsonBody(bytes) };
  return {
    body: parseJson(decodeWithLatin1(bytes), 'the request body, which is not UTF-8,', room),
    warning: `the request body ${LATIN1_NOTICE}`,
  };
}
