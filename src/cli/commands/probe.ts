import type { Command } from 'commander';
import type { ProbeRun } from '../../sources/probes/index.js';
import { daemonClient, daemonOptions, type DaemonTarget } from '../client.js';
import { printJson, printLine } from '../print.js';

const EXIT_CODES = { passing: 0, warning: 1, critical: 2 };

export function register(program: Command): void {
  daemonOptions(program.command('probe').description('work with probes').command('run'))
    .description('run a probe now and print the result; exits 0 if passing, 1 on a warning, 2 if critical')
    .argument('<id>', 'the name after probes/')
    .action(async (id: string, { json, ...target }: DaemonTarget & { json?: boolean }) => {
      // The daemon answers within the probe's own timeout, however long that is.
      const daemon = daemonClient({ ...target, timeoutMs: 0 });
      const run = await daemon.request<ProbeRun>('POST', `/v1/probes/${encodeURIComponent(id)}/run`);
      process.exitCode = EXIT_CODES[run.status];
      if (json) return printJson(run);
      printLine(`${run.id}: ${run.status} (${run.kind}, ${run.durationMs} ms)`);
      if (run.output) for (const line of run.output.trimEnd().split(/\r?\n/)) printLine(line);
    });
}
