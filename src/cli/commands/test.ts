import type { Command } from 'commander';
import { connectDaemon, daemonOptions } from '../client.js';
import { printJson, printLine } from '../print.js';

export function register(program: Command): void {
  daemonOptions(program.command('test'))
    .description("send a test alert through a notifier, and print the provider's answer")
    .argument('<notifier>', 'its name under notifiers/')
    .option('--dry-run', 'print what would be sent, and send nothing')
    .option('--profile <name>', "apply this profile's overrides")
    .action(
      async (name: string, { dryRun, profile }: { dryRun?: boolean; profile?: string }, command: Command) => {
        const daemon = connectDaemon(command);
        const path = `/v1/notifiers/${encodeURIComponent(name)}/test`;
        const reply = await daemon.request<{ answer: string; warnings: string[] }>('POST', path, {
          dryRun,
          profile,
        });
        if (daemon.json) return printJson(reply);
        for (const line of (dryRun ? reply.answer : `Sent through ${name}: ${reply.answer}`).split(/\r?\n/))
          printLine(line);
        for (const warning of reply.warnings) printLine(`warning: ${warning}`);
      },
    );
}
