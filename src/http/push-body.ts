/** What the routes that take checks and events share. */
import { z } from 'zod';

export { readBody as readPushBody } from './json-body.js';

export const receiptSchema = z.object({
  accepted: z.number(),
  rejected: z
    .array(z.object({ index: z.number(), error: z.string() }))
    .describe('The first 100 bad entries.'),
  warning: z.string().optional(),
});
