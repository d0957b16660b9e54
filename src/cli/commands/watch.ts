import type { Command } from 'commander';
import { daemonOptions } from '../client.js';

/** Only for the help: main.ts runs this command from ../watch.ts, without loading commander. */
export function register(program: Command): void {
  daemonOptions(program.command('watch'))
    .description('pass the input of a Consul watch to the daemon')
    .argument('<checks|event>', 'checks for a checks or service watch, event for an event watch')
    .option('--dc <name>', 'the datacenter of the checks')
    .option('--snapshot <name>', 'count checks last pushed under this name, and now missing, as gone')
    .option('--log-level <level>', 'has no effect; accepted as consul-alerts accepts it');
}
