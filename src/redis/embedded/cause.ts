import { open, statfs } from 'node:fs/promises';
import { join } from 'node:path';

export const LOG_FILE = 'redis.log';

const TAIL_BYTES = 2000;
const NEARLY_FULL_BYTES = 1024 * 1024;

async function lastLine(path: string): Promise<string | undefined> {
  const file = await open(path);
  try {
    const position = Math.max(0, (await file.stat()).size - TAIL_BYTES);
    const { buffer, bytesRead } = await file.read({ buffer: Buffer.alloc(TAIL_BYTES), position });
    return buffer.toString('utf8', 0, bytesRead).trim().split('\n').at(-1);
  } finally {
    await file.close();
  }
}

/** The best clue to why the server ended. The disk is asked first, because on a full one Redis cannot log. */
export async function causeOfEnd(dataDir: string): Promise<string> {
  const disk = await statfs(dataDir).catch(() => undefined);
  if (disk && disk.blocks > 0 && disk.bavail * disk.bsize < NEARLY_FULL_BYTES) {
    return `the disk that holds ${dataDir} has no space left`;
  }
  const logPath = join(dataDir, LOG_FILE);
  const words = await lastLine(logPath).catch(() => undefined);
  return words ? `${logPath} ends with: ${words}` : `${logPath} says nothing`;
}
