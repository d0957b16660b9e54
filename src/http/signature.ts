import { z } from 'zod';
import { describeSize, exceedsBytes, LIMITS } from '../lib/limits.js';

export function boundedText(limit: number) {
  return z.string().refine((text) => !exceedsBytes(text, limit), `over the limit of ${describeSize(limit)}`);
}

/** The author and comment that a client gives for an action. Neither is verified. */
export const signatureSchema = z.object({
  author: boundedText(LIMITS.nameBytes).optional(),
  comment: boundedText(LIMITS.nameBytes).optional(),
});
