/** Fields that the requests of several routes have. */
import { z } from 'zod';
import { describeSize, exceedsBytes, LIMITS } from '../lib/limits.js';

export const optionalName = z
  .string()
  .refine(
    (text) => !exceedsBytes(text, LIMITS.nameBytes),
    `over the limit of ${describeSize(LIMITS.nameBytes)}`,
  )
  .optional();

/** The author and comment that a client gives for an action. Neither is verified. */
export const signatureSchema = z.object({ author: optionalName, comment: optionalName });
