/** Undoes the compression and the character set that a request declares. */
import type { IncomingMessage } from 'node:http';
import { brotliDecompressSync, unzipSync } from 'node:zlib';
import { UserError } from '../lib/errors.js';
import { isLegacyText } from '../lib/legacy-text.js';
import { describeSize, LIMITS } from '../lib/limits.js';
import { Slots } from '../lib/slots.js';
import { roomForValues } from './json-body.js';

const UNPACKERS = new Map([
  ['gzip', unzipSync],
  ['x-gzip', unzipSync],
  ['deflate', unzipSync],
  ['br', brotliDecompressSync],
]);
/** Windows' names for the code pages that the Encoding Standard knows by others. */
const CODE_PAGES = new Map([
  ['cp932', 'shift_jis'],
  ['cp936', 'gbk'],
  ['cp949', 'euc-kr'],
  ['cp950', 'big5'],
]);

/** A small request may unpack to a huge one, so those take turns. */
const hugeBodies = new Slots(1);

/** Calls `use` with the body unpacked, and in UTF-8 if it names another character set. */
export function withPlainBody(
  request: IncomingMessage,
  bytes: Buffer,
  limit: number,
  use: (bytes: Buffer) => unknown,
): unknown {
  const encoding = request.headers['content-encoding']?.trim().toLowerCase() ?? '';
  const small = unpack(bytes, encoding, Math.min(limit, LIMITS.bodyBytes));
  if (small) return use(inUtf8(small, request));
  return hugeBodies.run(() => {
    const huge = unpack(bytes, encoding, limit);
    if (!huge)
      throw new UserError(`unpacked, the request body is over the limit of ${describeSize(limit)}`, 413);
    return use(inUtf8(huge, request));
  });
}

/** `undefined` if it unpacks to more than `maxOutputLength`. */
function unpack(bytes: Buffer, encoding: string, maxOutputLength: number): Buffer | undefined {
  const unpacker = UNPACKERS.get(encoding);
  if (!unpacker || bytes.length === 0) return bytes;
  try {
    return unpacker(bytes, { maxOutputLength });
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    // A proxy may unpack a body and leave its header.
    if (/^\s*[[{]/.test(bytes.toString('latin1', 0, 16))) return bytes;
    throw new UserError(
      `the request body is not the ${encoding} that Content-Encoding declares, or is cut short`,
    );
  }
}

/** UTF-8 stays as it is whatever the request declares, since many clients declare Latin-1 by default. */
function inUtf8(bytes: Buffer, { rawHeaders }: IncomingMessage): Buffer {
  // The server replaces the parsed Content-Type.
  const type = rawHeaders.find(
    (_, at) => at % 2 === 1 && rawHeaders[at - 1]?.toLowerCase() === 'content-type',
  );
  const charset = /;\s*charset="?([\w-]+)/i.exec(type ?? '')?.[1]?.toLowerCase();
  if (!charset || charset.startsWith('utf')) return bytes;
  roomForValues(bytes);
  if (!isLegacyText(bytes)) return bytes;
  try {
    return Buffer.from(new TextDecoder(CODE_PAGES.get(charset) ?? charset, { fatal: true }).decode(bytes));
  } catch {
    // The body's reader warns of text that is not UTF-8.
    return bytes;
  }
}
