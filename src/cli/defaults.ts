import { homedir } from 'node:os';
import { join } from 'node:path';
import type { Options } from '../model/options.js';
import { DEFAULT_ALERT_ADDR } from './client.js';

/** What `tocsin start` runs with when no flag, variable or file says otherwise. */
export function defaultOptions(): Options {
  return {
    alertAddr: DEFAULT_ALERT_ADDR,
    privateStatus: false,
    allowRemoteCommands: false,
    // Not relative to the working folder, where a start from elsewhere would forget every open alert.
    dataDir: join(process.env.XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'tocsin'),
    namespace: 'tocsin',
    role: 'all',
    logLevel: 'info',
    watchChecks: false,
    watchEvents: false,
    consulRegister: false,
    nodeWatch: 'global',
    serviceWatch: 'global',
  };
}
