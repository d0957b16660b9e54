import { basename } from 'node:path';
import { InvalidArgumentError, Option, type Command } from 'commander';
import type { ConfigSource } from '../../config/import/index.js';
import { UserError } from '../../lib/errors.js';
import { ROLES, WATCH_SCOPES, type Options } from '../../model/options.js';
import { LOG_LEVELS } from '../../lib/logger.js';
import { defaultOptions } from '../defaults.js';
import { fillFlag } from '../flags.js';
import { withTunedV8 } from '../v8-tuning.js';

const OLD_LOG_LEVELS = { trace: 'debug', warning: 'warn', err: 'error', fatal: 'error', panic: 'error' };

function oneOf(choices: readonly string[], aliases: Record<string, string> = {}) {
  return (text: string) => {
    const word = text.trim().toLowerCase();
    const choice = choices.find((candidate) => candidate === word || candidate === aliases[word]);
    if (!choice) throw new InvalidArgumentError(`expected one of ${choices.join(', ')}`);
    return choice;
  };
}

function count(text: string): number {
  const digits = text.trim().replace(/[,_](?=\d{3}(?!\d))/g, '');
  if (!/^[1-9]\d*$/.test(digits)) throw new InvalidArgumentError('expected a whole number above zero');
  return Number(digits);
}

type Flag = [usage: string, description: string, parse?: (text: string) => string | number];

const FLAGS: Record<string, Flag[]> = {
  'General:': [
    ['--config-file <path>', 'a JSON or YAML file of flags and configuration'],
    ['--role <role>', `what this instance does: ${ROLES.join(', ')}`, oneOf(ROLES)],
    ['--max-checks <count>', 'the most checks to hold (default: what the heap can hold)', count],
    ['--log-level <level>', LOG_LEVELS.join(', '), oneOf(LOG_LEVELS, OLD_LOG_LEVELS)],
  ],
  'Listener:': [
    ['--alert-addr <host:port>', 'where to listen'],
    ['--url-file <path>', "write the listener's URL to this file"],
    ['--tls-cert <path>', 'serve HTTPS with this PEM certificate'],
    ['--tls-key <path>', "the certificate's PEM key"],
    ['--admin-token <token>', 'the token for every route'],
    ['--ingest-token <token>', 'the token for reporting checks and events'],
    ['--read-token <token>', 'the token for reading alerts and history'],
    ['--responder-token <token>', 'the token for reading, acknowledging and silencing'],
    ['--private-status', 'close the status routes too'],
    ['--allow-remote-commands', 'let other hosts write values that run a command or name a file'],
  ],
  'Redis:': [
    ['--redis-url <url>', 'use this Redis, not the embedded one'],
    ['--redis-ca <path>', 'PEM certificates to trust for rediss://'],
    ['--data-dir <path>', 'where the embedded Redis keeps its data'],
    ['--namespace <name>', 'keeps installs apart in one Redis'],
  ],
  'Consul:': [
    ['--watch-checks', 'read health checks from Consul'],
    ['--watch-events', 'read user events from Consul'],
    ['--consul-kv', "follow the configuration in Consul's KV (default: on with any Consul flag)"],
    ['--no-consul-kv', 'do not follow it'],
    ['--consul-register', 'keep a service named tocsin, with a TTL check, in Consul'],
    ['--consul-partial-view', 'take what a narrow ACL token sees for the whole catalog'],
    ['--consul-addr <address>', 'host:port or URL (default: CONSUL_HTTP_ADDR, then localhost:8500)'],
    ['--consul-dc <names>', `datacenters with commas between, or "all" (default: the agent's own)`],
    ['--consul-acl-token <token>', 'the ACL token (default: CONSUL_HTTP_TOKEN)'],
    ['--node-watch <scope>', "whose node checks to read: local (the agent's) or global", oneOf(WATCH_SCOPES)],
    ['--service-watch <scope>', 'whose service checks to read: local or global', oneOf(WATCH_SCOPES)],
  ],
};

/** Fills the flags that are still unset from the file, and gives the rest of it. */
async function applyConfigFile(command: Command, path: string): Promise<ConfigSource> {
  const { readConfigFile } = await import('../../config/import/config-file.js');
  const file = await readConfigFile(path);
  for (const [name, value] of Object.entries(file.flags)) {
    const option = command.options.find(({ long }) => long === `--${name}`);
    if (!option) throw new UserError(`${path} sets "${name}", which is not a flag of tocsin start`);
    if (value !== '') fillFlag(command, option, String(value), `${name} in ${path}`);
  }
  return file;
}

/** consul-alerts always read its configuration from Consul, whatever fed it with checks. */
function standsInForConsulAlerts(options: Options): boolean {
  const { consulAddr, consulDc, consulAclToken, consulRegister, consulPartialView } = options;
  const hasFlag = [consulAddr, consulDc, consulAclToken, consulRegister, consulPartialView].some(Boolean);
  return hasFlag || basename(process.argv[1] ?? '') === 'consul-alerts';
}

async function start(command: Command): Promise<void> {
  const { configFile } = command.opts<Options>();
  const file = configFile ? await applyConfigFile(command, configFile) : undefined;
  // An empty value, as in --consul-acl-token="", means unset.
  const given = Object.entries(command.opts()).filter(([, value]) => value !== '');
  const options: Options = { ...defaultOptions(), ...Object.fromEntries(given) };
  if (options.consulKv === undefined && standsInForConsulAlerts(options)) options.consulKv = true;
  const { serve } = await withTunedV8(() => import('../serve.js'));
  await serve(options, file);
}

export function register(program: Command): void {
  const command = program.command('start').description('run the daemon');
  const defaults = new Map(Object.entries(defaultOptions()));
  for (const [group, flags] of Object.entries(FLAGS)) {
    for (const [usage, description, parse] of flags) {
      const option = new Option(usage, description).helpGroup(group);
      if (option.required) option.default(defaults.get(option.attributeName()));
      command.addOption(parse ? option.argParser(parse) : option);
    }
  }
  command.action(() => start(command));
}
