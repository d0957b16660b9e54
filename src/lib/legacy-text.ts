/** Text that is neither UTF-8 nor UTF-16. Nothing in it says which code page it is in. */
import { isUtf8 } from 'node:buffer';
import { decodeText } from './json.js';

export const LATIN1_NOTICE = 'is not UTF-8, so its stray bytes are read as Latin-1';

const BACKSLASH = 0x5c;

export function isLegacyText(bytes: Buffer): boolean {
  return !isUtf8(bytes) && decodeText(bytes).includes('\uFFFD');
}

/**
 * For input that is better misspelt than lost. Names that differ in a stray byte stay apart, and one that is
 * UTF-8 reads the same whatever stands beside it.
 */
export function decodeWithLatin1(bytes: Buffer): string {
  const mended = Buffer.allocUnsafe(2 * bytes.length);
  let size = 0;
  for (let at = 0; at < bytes.length;) {
    const end = at + characterLength(bytes, at);
    if (end === at) {
      const stray = bytes[at++] ?? 0;
      size = mended.writeUInt16BE(0xc080 | ((stray >> 6) << 8) | (stray & 0x3f), size);
    }
    while (at < end) mended[size++] = bytes[at++] ?? 0;
  }
  return decodeText(mended.subarray(0, size));
}

/**
 * In Japanese and Chinese code pages, a character's second byte may be a backslash, which breaks JSON. This
 * escapes each backslash that ends a pair of bytes whose first is not ASCII.
 */
export function escapeSecondBytes(bytes: Buffer): Buffer {
  const escaped = Buffer.allocUnsafe(2 * bytes.length);
  let size = 0;
  for (let at = 0, isSecond = false; at < bytes.length; at++) {
    const byte = (escaped[size++] = bytes[at] ?? 0);
    if (isSecond && byte === BACKSLASH) escaped[size++] = BACKSLASH;
    isSecond = !isSecond && byte > 0x80;
  }
  return escaped.subarray(0, size);
}

/** Of the UTF-8 character that starts here, or zero if none does. */
function characterLength(bytes: Buffer, at: number): number {
  const lead = bytes[at] ?? 0;
  if (lead < 0x80) return 1;
  if (lead < 0xc2 || lead > 0xf4) return 0;
  const length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  for (let next = 1; next < length; next++) if (((bytes[at + next] ?? 0) & 0xc0) !== 0x80) return 0;
  return length;
}
