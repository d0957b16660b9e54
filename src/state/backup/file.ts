/** A backup is lines of JSON: a header, the items of each key in pieces, and a digest of all that. */
import { isUtf8 } from 'node:buffer';
import { hash } from 'node:crypto';
import { z } from 'zod';
import { KEY_TYPES } from './keys.js';

export const headerSchema = z.object({
  backup: z.literal('tocsin'),
  /** Of the stored data. */
  format: z.string(),
  version: z.string(),
  takenAt: z.string(),
});

const bytesSchema = z.union([
  z.string(),
  z.object({ base64: z.string() }).transform(({ base64 }) => Buffer.from(base64, 'base64')),
]);

export const pieceSchema = z.object({
  key: z.string(),
  type: z.enum(KEY_TYPES),
  /** Milliseconds that it had left. */
  expiresIn: z.int().positive().optional(),
  items: z.array(z.array(bytesSchema).min(1)),
});

export const endSchema = z.object({ digest: z.string() });

export function encodeBytes(bytes: Buffer): z.input<typeof bytesSchema> {
  return isUtf8(bytes) ? bytes.toString() : { base64: bytes.toString('base64') };
}

/** The digest of the lines so far, from that of those before the last. A restore can so be sent in parts. */
export const digestWith = (digest: string, line: string) => hash('sha256', digest + line);
