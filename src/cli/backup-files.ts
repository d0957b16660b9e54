/** `backup` and `restore`. Neither holds a whole backup in memory. */
import { createReadStream, createWriteStream } from 'node:fs';
import { rename, rm, stat } from 'node:fs/promises';
import { PassThrough, pipeline as connect, Readable, type Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { createGunzip, createGzip } from 'node:zlib';
import type { Command } from 'commander';
import type { RestoreReceipt } from '../http/routes/backup.js';
import { counted } from '../lib/counted.js';
import { messageOf, UserError } from '../lib/errors.js';
import { LIMITS } from '../lib/limits.js';
import { connectDaemon } from './client.js';
import { localTime } from './lists.js';
import { printJson, printLine } from './print.js';

export async function backUp(command: Command, file: string): Promise<void> {
  const daemon = connectDaemon(command);
  const backup = await daemon.download('/v1/backup');
  const isPlainFile = file !== '-' && ((await stat(file).catch(() => undefined))?.isFile() ?? true);
  // A backup that fails must not take the place of the last good one.
  const draft = isPlainFile ? `${file}.${process.pid}.part` : file;
  try {
    const output: Writable =
      file === '-' ? process.stdout : createWriteStream(draft, { mode: 0o600, flush: isPlainFile });
    await pipeline(backup, file.endsWith('.gz') ? createGzip() : new PassThrough(), output);
    if (isPlainFile) await rename(draft, file);
  } catch (error) {
    if (isPlainFile) await rm(draft, { force: true });
    throw new UserError(`the backup was not written: ${messageOf(error)}`);
  }
  if (!isPlainFile) return;
  const { size: bytes } = await stat(file);
  if (daemon.json) printJson({ file, bytes });
  else printLine(`Wrote ${file} (${counted(bytes, 'byte')}). It holds the configuration's secrets.`);
}

/** Undoes gzip, and the UTF-16 in which PowerShell saves a command's output. */
async function* textOf(input: AsyncIterable<Buffer>): AsyncGenerator<string, void> {
  const chunks: AsyncIterator<Buffer, unknown> = input[Symbol.asyncIterator]();
  const first = await chunks.next();
  if (first.done) return;
  async function* all() {
    for (let next: IteratorResult<Buffer, unknown> = first; !next.done; next = await chunks.next())
      yield next.value;
  }
  const magic = first.value.toString('hex', 0, 2);
  // An error reaches whoever reads the last stream.
  if (magic === '1f8b') return yield* textOf(connect(Readable.from(all()), createGunzip(), () => undefined));
  const decoder = new TextDecoder(magic === 'fffe' ? 'utf-16le' : 'utf-8');
  for await (const chunk of all()) yield decoder.decode(chunk, { stream: true });
}

/** Each part but the last ends with a line. */
async function* partsOf(file: string): AsyncGenerator<string> {
  let part = '';
  try {
    for await (const text of textOf(file === '-' ? process.stdin : createReadStream(file))) {
      const end = part.length >= LIMITS.bodyBytes ? text.lastIndexOf('\n') + 1 : 0;
      if (end > 0) yield part + text.slice(0, end);
      part = end > 0 ? text.slice(end) : part + text;
      if (part.length > LIMITS.restorePartBytes) break;
    }
  } catch (error) {
    throw new UserError(`cannot read ${file}: ${messageOf(error)}`);
  }
  yield part;
}

export async function restore(command: Command, file: string): Promise<void> {
  const daemon = connectDaemon(command);
  if (file === '-' && process.stdin.isTTY) throw new UserError('name the file that "tocsin backup" wrote');
  const query = new URLSearchParams({ force: String(command.opts<{ force?: boolean }>().force ?? false) });
  for await (const part of partsOf(file)) {
    const {
      restore: id,
      takenAt,
      restored,
    } = await daemon.request<RestoreReceipt>('POST', `/v1/restore?${query.toString()}`, part);
    query.set('restore', id);
    if (!restored) continue;
    if (daemon.json) return printJson({ takenAt, ...restored });
    const held = [
      counted(restored.keys, 'key'),
      counted(restored.silences, 'silence'),
      counted(restored.alerts, 'open alert'),
    ];
    return printLine(`Restored the backup of ${localTime(takenAt)}: ${held.join(', ')}.`);
  }
  throw new UserError('the backup is cut short, so nothing was restored');
}
