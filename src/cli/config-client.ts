/** What the `config` commands share. */
import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import type { Batch, BatchResult } from '../config/live/batch.js';
import type { Finding } from '../config/finding.js';
import type { ConfigItem } from '../http/routes/config.js';
import { messageOf, UserError } from '../lib/errors.js';
import { LIMITS } from '../lib/limits.js';
import type { DaemonClient } from './client.js';
import { printable } from './print.js';

/** Large, so that nearly every configuration is read at one moment. */
const PAGE_SIZE = '100000';

/** `-` is standard input. */
export async function readInput(path: string): Promise<Buffer> {
  try {
    return await (path === '-' ? buffer(process.stdin) : readFile(path));
  } catch (error) {
    throw new UserError(`cannot read ${path}: ${messageOf(error)}`);
  }
}

export async function fetchItems(
  daemon: DaemonClient,
  filter: Record<string, string>,
): Promise<ConfigItem[]> {
  let items: ConfigItem[] = [];
  for (let cursor: string | null = ''; cursor !== null;) {
    const query: string = new URLSearchParams({ ...filter, limit: PAGE_SIZE, cursor }).toString();
    const page = await daemon.request<{ items: ConfigItem[]; next: string | null }>(
      'GET',
      `/v1/config?${query}`,
    );
    items = items.concat(page.items);
    cursor = page.next;
  }
  return items;
}

/** Unless it is a dry run, errors in the values are thrown. */
export async function sendBatch(daemon: DaemonClient, batch: Partial<Batch>): Promise<BatchResult> {
  const bytes = Buffer.from(JSON.stringify(batch));
  if (bytes.length <= LIMITS.bodyBytes) return daemon.request('POST', '/v1/config', batch);
  let query = '';
  for (let at = 0; at < bytes.length; at += LIMITS.bodyBytes) {
    const part = bytes.subarray(at, at + LIMITS.bodyBytes);
    const { upload } = await daemon.request<{ upload: string }>('POST', `/v1/config/uploads${query}`, part);
    query = `?upload=${upload}`;
  }
  return daemon.request('POST', `/v1/config${query}`);
}

export function findingLine({ level, key, message }: Finding): string {
  return `${level}: ${key}: ${message}`;
}

/** For what goes beside the command's output. */
export function printNotes(lines: readonly string[]): void {
  for (const line of lines) process.stderr.write(`${printable(line)}\n`);
}
