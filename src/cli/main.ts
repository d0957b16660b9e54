#!/usr/bin/env node
import { UserError } from '../lib/errors.js';

async function run(args: string[]): Promise<void> {
  const asksForHelp = args.includes('--help') || args.includes('-h');
  // Consul starts `watch` on every change, so it loads nothing else.
  if (args[0] === 'watch' && !asksForHelp) {
    const { runWatch } = await import('./watch.js');
    process.exitCode = await runWatch(args.slice(1));
  } else {
    const { runProgram } = await import('./program.js');
    await runProgram(args);
  }
}

// A reader that has seen enough, as in `tocsin alerts | head`, is no fault.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

try {
  await run(process.argv.slice(2));
} catch (error) {
  if (!(error instanceof UserError)) throw error;
  const { printable } = await import('./print.js');
  process.stderr.write(`tocsin: ${printable(error.message)}\n`);
  process.exitCode = 1;
}
