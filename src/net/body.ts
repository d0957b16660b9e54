/** Reads a reply's body as its headers say, and as a browser would where they say nothing. */
import { isAscii } from 'node:buffer';
import type { Transform } from 'node:stream';
import zlib from 'node:zlib';
import { messageOf } from '../lib/errors.js';
import { decodeText } from '../lib/json.js';

type Headers = Readonly<Record<string, string | string[] | undefined>>;

/** What was read. With a `fault`, or with more bytes than the limit, it is only the start. */
export interface Bytes {
  bytes: Buffer;
  fault?: string;
}

/** Stops reading once past `limit`, and keeps what came before a fault. */
export async function readBytes(stream: AsyncIterable<Buffer>, limit: number): Promise<Bytes> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of stream) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > limit) break;
    }
    return { bytes: Buffer.concat(chunks) };
  } catch (error) {
    return { bytes: Buffer.concat(chunks), fault: messageOf(error) };
  }
}

/** Undoes `Content-Encoding`. The limit holds for the result too, so a small body cannot fill the memory. */
export async function decompress(body: Bytes, headers: Headers, limit: number): Promise<Bytes> {
  let { bytes, fault } = body;
  const codings = String(headers['content-encoding'] ?? '').toLowerCase();
  for (const coding of codings.split(/\s*,\s*/).reverse()) {
    if (bytes.length === 0) break;
    const unpacker = unpackerFor(coding, bytes);
    if (unpacker === 'unsupported')
      return { bytes: Buffer.alloc(0), fault: `this Node cannot read ${coding}` };
    if (!unpacker) continue;
    const unpacked = await readBytes(unpacker.end(bytes), limit);
    bytes = unpacked.bytes;
    fault ??= unpacked.fault && `it is not valid ${coding}: ${unpacked.fault}`;
  }
  return { bytes, fault };
}

/** Browsers pass over a word that they do not know, such as `none` or `utf-8`. */
function unpackerFor(coding: string, bytes: Buffer): Transform | 'unsupported' | undefined {
  if (coding === 'gzip' || coding === 'x-gzip') return zlib.createGunzip();
  if (coding === 'br') return zlib.createBrotliDecompress();
  if (coding === 'zstd')
    return (zlib as { createZstdDecompress?: () => Transform }).createZstdDecompress?.() ?? 'unsupported';
  if (coding !== 'deflate') return undefined;
  // Some servers leave out the zlib wrapper that the standard asks for.
  const wrapped = bytes.length > 1 && (bytes.readUInt8() & 0x0f) === 8 && bytes.readUInt16BE() % 31 === 0;
  return wrapped ? zlib.createInflate() : zlib.createInflateRaw();
}

const CHARSET = /charset\s*=\s*["']?([\w:.-]+)/i;
const CHARSET_IN_MARKUP = /<(?:meta\s[^>]*charset|\?xml\s[^>]*encoding)\s*=\s*["']?([\w:.-]+)/i;

/** Bytes that make sense as UTF-8 are that, whatever a server's default charset claims. */
export function decodeBody(bytes: Buffer, headers: Headers): string {
  const hasUtf16Mark = bytes.length > 1 && [0xfeff, 0xfffe].includes(bytes.readUInt16BE());
  if (hasUtf16Mark) return decodeText(bytes);
  const utf8 = decodeAs('utf-8', bytes, true);
  if (utf8 !== undefined && !isAscii(bytes)) return utf8;
  const [, declared] =
    CHARSET.exec(String(headers['content-type'])) ??
    CHARSET_IN_MARKUP.exec(bytes.toString('latin1', 0, 1024)) ??
    [];
  const text = declared === undefined ? undefined : decodeAs(declared, bytes);
  return text ?? (utf8 === undefined ? decodeAs('windows-1252', bytes) : undefined) ?? decodeText(bytes);
}

function decodeAs(charset: string, bytes: Buffer, fatal = false): string | undefined {
  try {
    // As a stream, since the last character may be cut.
    return new TextDecoder(charset, { fatal }).decode(bytes, { stream: true });
  } catch {
    return undefined;
  }
}
