import type { Command } from 'commander';

export function register(program: Command): void {
  program
    .command('demo')
    .description('play a short outage through the real pipeline, and exit')
    .action(async () => (await import('../demo.js')).playDemo());
}
