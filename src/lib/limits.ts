import { getHeapStatistics } from 'node:v8';

const KIB = 1024;
const MIB = KIB * KIB;

/** Running out of heap ends the process. `--max-old-space-size` sets it. */
export const HEAP_BYTES = getHeapStatistics().heap_size_limit;

export const LIMITS = {
  checksBodyBytes: 128 * MIB,
  bodyBytes: MIB,
  valueBytes: 512 * KIB,
  nameBytes: KIB,
  outputBytes: 16 * KIB,
  configKeys: 100_000,
  configBytes: 64 * MIB,
  /** Of the configuration, under way at once. */
  uploads: 8,
  restorePartBytes: 32 * MIB,
  silences: 50_000,
  silencesBytes: 16 * MIB,
  /** Of one check, and as many labels. */
  tags: 256,
  /** Of one check's tags together, and as much of its labels. */
  tagsBytes: 64 * KIB,
  /** The named listings that one check is remembered to be in. */
  snapshots: 64,
  nesting: 64,
  /** Characters of a regular expression, with each counted repeat written out. */
  patternSize: 50_000,
} as const;

export function describeSize(bytes: number): string {
  return bytes >= MIB ? `${bytes / MIB} MiB` : `${bytes / KIB} KiB`;
}

export function exceedsBytes(text: string, limit: number): boolean {
  // A UTF-16 unit takes at most three bytes, which spares measuring short text.
  return text.length * 3 > limit && Buffer.byteLength(text) > limit;
}

/** Cuts text to `limit` bytes on a character boundary, saying how much was left out. */
export function clipBytes(text: string, limit: number): string {
  if (!exceedsBytes(text, limit)) return text;
  const bytes = Buffer.from(text);
  const note = (omitted: number) => `… (${omitted} more bytes)`;
  let end = Math.max(0, limit - Buffer.byteLength(note(bytes.length)));
  while (end > 0 && ((bytes[end] ?? 0) & 0xc0) === 0x80) end--;
  return bytes.toString('utf8', 0, end) + note(bytes.length - end);
}
