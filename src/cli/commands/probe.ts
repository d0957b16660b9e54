import type { Command } from 'commander';
import type { ProbeRun } from '../../sources/probes/index.js';
import type { ProbeView } from '../../model/probe-view.js';
import { daemonClient, daemonOptions, type DaemonClient, type DaemonTarget } from '../client.js';
import { age, defaultList, fetchList, printColumns, printList, timeLeft, type Columns } from '../lists.js';
import { printJson, printLine } from '../print.js';

const EXIT_CODES = { passing: 0, warning: 1, critical: 2 };
const AWAITED_SHOWN = 20;

function describeNext({ deadline, nextRunAt }: ProbeView): string | undefined {
  if (!deadline) return nextRunAt && `runs in ${timeLeft(nextRunAt)}`;
  return Date.parse(deadline) > Date.now() ? `due in ${timeLeft(deadline)}` : `overdue by ${age(deadline)}`;
}

const COLUMNS: Columns<ProbeView> = {
  probe: ({ id }) => id,
  kind: ({ kind }) => kind,
  status: ({ disabled, status }) => (disabled ? 'disabled' : (status ?? 'waiting')),
  last: ({ lastRun }) => lastRun && `${age(lastRun.at)} ago`,
  took: ({ responsesMs }) => responsesMs.at(-1)?.toString().concat(' ms'),
  next: describeNext,
  target: ({ target }) => target,
  result: ({ lastRun }) => lastRun?.verdict,
};

/** Under a list of checks, where a probe that has not reported would be missed. */
export async function printAwaitedProbes(daemon: DaemonClient, q: string): Promise<void> {
  const { items } = await fetchList<ProbeView>(
    daemon,
    '/v1/probes',
    { q, unreported: 'true' },
    AWAITED_SHOWN,
  );
  if (items.length === 0) return;
  printLine();
  printLine('These probes have not reported yet:');
  printColumns(COLUMNS, items);
}

export function register(program: Command): void {
  const probe = program.command('probe').description('work with probes');

  defaultList(probe)
    .description('list probes, with the last run or heartbeat of each')
    .action((_, command: Command) =>
      printList<ProbeView>(command, {
        path: '/v1/probes',
        empty: 'No probe is configured.',
        columns: COLUMNS,
      }),
    );

  daemonOptions(probe.command('run'))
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
