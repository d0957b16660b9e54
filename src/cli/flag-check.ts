/** Judges the flags of a configuration file with the code that `tocsin start` reads them with. */
import { Command } from 'commander';
import { errorAt, type Finding } from '../config/finding.js';
import type { ConfigSource } from '../config/import/index.js';
import { Doorkeeper } from '../http/access.js';
import { parseAddress } from '../http/server.js';
import { readCertificate } from '../http/tls.js';
import { messageOf } from '../lib/errors.js';
import type { Options } from '../model/options.js';
import { parseRedisUrl } from '../redis/address.js';
import { checkNamespace, readCa } from '../redis/connect.js';
import { resolveEndpoint } from '../sources/consul/endpoint.js';
import { register } from './commands/start.js';
import { defaultOptions } from './defaults.js';
import { fillFlag } from './flags.js';

/** What the daemon's parts refuse before they connect to anything, by the flags that each reads. */
const READERS: [flags: RegExp, read: (options: Options) => unknown][] = [
  [/^alert-addr$/, ({ alertAddr }) => parseAddress(alertAddr)],
  [/^tls-/, readCertificate],
  [/-token$/, (options) => new Doorkeeper(options)],
  [/^namespace$/, ({ namespace }) => checkNamespace(namespace)],
  [/^redis-/, ({ redisUrl, redisCa }) => redisUrl && readCa(redisCa, parseRedisUrl(redisUrl))],
  [/^consul-addr$/, (options) => resolveEndpoint(options, {})],
];

export async function flagFaults({ flags }: ConfigSource): Promise<Finding[]> {
  const program = new Command();
  register(program);
  const [start = program] = program.commands;
  const faults: Finding[] = [];
  const attempt = async (flag: string, read: () => unknown) => {
    try {
      await read();
    } catch (error) {
      faults.push(errorAt(flag, messageOf(error).replace(`bad ${flag}: `, '')));
    }
  };
  for (const [flag, value] of Object.entries(flags)) {
    const option = start.options.find(({ long }) => long === `--${flag}`);
    if (!option) faults.push(errorAt(flag, 'not a flag of tocsin start'));
    else if (value !== '') await attempt(flag, () => fillFlag(start, option, String(value), flag));
  }
  const options: Options = { ...defaultOptions(), ...start.opts() };
  for (const [concerned, read] of READERS) {
    const flag = Object.keys(flags).find((name) => concerned.test(name));
    if (flag) await attempt(flag, () => read(options));
  }
  return faults;
}
