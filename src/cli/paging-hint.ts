import type { Command } from 'commander';
import { NOBODY_IS_PAGED, pagesSomebody } from '../views/problems.js';
import type { StatusView } from '../views/status.js';
import { connectDaemon } from './client.js';
import { printLine } from './print.js';

async function pagesNobody(
  command: Command,
  entries: ReadonlyMap<string, string> | undefined,
): Promise<boolean> {
  if (entries) {
    const { compileConfig } = await import('../config/compile/compile.js');
    return !pagesSomebody(await compileConfig(entries));
  }
  const { hints = [] } = await connectDaemon(command).request<StatusView>('GET', '/v1/status');
  return hints.includes(NOBODY_IS_PAGED);
}

/** For a file's keys, or else the daemon's. It is no finding, so that `config check --strict` still passes. */
export async function printPagingHint(
  command: Command,
  entries?: ReadonlyMap<string, string>,
): Promise<void> {
  if (await pagesNobody(command, entries)) printLine(`note: ${NOBODY_IS_PAGED}`);
}
