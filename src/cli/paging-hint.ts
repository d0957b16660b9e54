import type { Command } from 'commander';
import { SETUP_HINTS, setupHints } from '../views/setup-hints.js';
import type { StatusView } from '../views/status.js';
import { connectDaemon } from './client.js';
import { printLine } from './print.js';

async function hintsFor(command: Command, entries?: ReadonlyMap<string, string>): Promise<string[]> {
  if (entries) {
    const { compileConfig } = await import('../config/compile/compile.js');
    return setupHints(await compileConfig(entries));
  }
  const { hints = [] } = await connectDaemon(command).request<StatusView>('GET', '/v1/status');
  return hints.filter((hint) => SETUP_HINTS.includes(hint));
}

/** For a file's keys, or else the daemon's. It is no finding, so that `config check --strict` still passes. */
export async function printPagingHint(
  command: Command,
  entries?: ReadonlyMap<string, string>,
): Promise<void> {
  for (const hint of await hintsFor(command, entries)) printLine(`note: ${hint}`);
}
