/** What SIGHUP does to a daemon that has a configuration file or a certificate. */
import { resolve } from 'node:path';
import type { App } from '../app.js';
import { readConfigFile } from '../config/import/config-file.js';
import type { ConfigSource } from '../config/import/index.js';
import type { ConfigFile } from '../config/live/file-users.js';
import { messageOf } from '../lib/errors.js';
import type { Logger } from '../lib/logger.js';
import type { Options } from '../model/options.js';

type Reloadable = Pick<App, 'config' | 'reloadCertificate'>;

/** From a terminal, SIGHUP means that the terminal has gone, and the daemon should go with it. */
export function reloadsOnHangup({ configFile, tlsCert }: Options): boolean {
  return Boolean(configFile ?? tlsCert) && !process.stdin.isTTY && !process.stderr.isTTY;
}

export function configFileOf({ configFile, role }: Options, source?: ConfigSource): ConfigFile | undefined {
  return configFile && source ? { path: resolve(configFile), role, entries: source.entries } : undefined;
}

async function reloadFile({ config }: Reloadable, options: Options, atStart: ConfigSource, log: Logger) {
  const { configFile: file = '' } = options;
  const source = await readConfigFile(file);
  // A file that is being written in place is empty for a moment, and would take every notifier with it.
  if (source.entries.size + Object.keys(source.flags).length === 0 && atStart.entries.size > 0) {
    throw new Error(`${file} sets nothing; if that is meant, restart Tocsin`);
  }
  for (const warning of source.warnings) log.warn({ file }, warning);
  const changed = await config.applyFile({
    path: resolve(file),
    role: options.role,
    entries: source.entries,
  });
  const flags = Object.keys({ ...atStart.flags, ...source.flags }).filter(
    (name) => atStart.flags[name] !== source.flags[name],
  );
  if (flags.length > 0) log.warn({ file }, `a flag changes only with a restart: ${flags.join(', ')}`);
  log.info({ file, changed: changed.length }, 'reloaded the configuration file');
}

/** Each of the two stays as it was if its new files are bad. */
export async function reload(
  app: Reloadable,
  options: Options,
  atStart: ConfigSource | undefined,
  log: Logger,
) {
  const keep = (what: string) => (error: unknown) =>
    log.error({}, `kept the old ${what}, because the reload failed: ${messageOf(error)}`);
  if (options.tlsCert) {
    await app.reloadCertificate().then(() => log.info({}, 'reloaded the certificate'), keep('certificate'));
  }
  if (atStart) await reloadFile(app, options, atStart, log).catch(keep('configuration'));
}
