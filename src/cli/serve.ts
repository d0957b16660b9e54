import { writeFile } from 'node:fs/promises';
import { format } from 'node:util';
import { startApp } from '../app.js';
import type { ConfigSource } from '../config/import/index.js';
import type { ConfigFile } from '../config/live/file-users.js';
import { Slots } from '../lib/slots.js';
import { messageOf } from '../lib/errors.js';
import type { Options } from '../model/options.js';
import type { Logger } from '../lib/logger.js';
import { within } from '../lib/within.js';
import { loadAgent } from '../net/index.js';
import { startEmbeddedRedis } from '../redis/embedded/server.js';
import { daemonUrl } from './client.js';
import { createLog } from './logging.js';
import { configFileOf, reload, reloadsOnHangup } from './reload.js';
import { greet } from './start-up.js';

const STOP_SIGNALS = ['SIGTERM', 'SIGINT', 'SIGHUP'] as const;
const DRAIN_LIMIT_MS = 25_000;
/** A terminal signals npm and its child alike, and npm passes its signal on, so one Ctrl-C can come twice. */
const ECHO_MS = 1000;
const LOG_LIMIT_MS = 2000;

/** Resolves on the first request to stop. A later one ends the process at once. */
export function stopRequested(signals: readonly NodeJS.Signals[] = STOP_SIGNALS): Promise<string> {
  return new Promise((resolve) => {
    let firstAt: number | undefined;
    const onSignal = (signal: string) => {
      firstAt ??= performance.now();
      if (performance.now() - firstAt > ECHO_MS) process.exit(1);
      resolve(signal);
    };
    for (const signal of signals) process.on(signal, onSignal);
  });
}

/** Starts the app, with an embedded Redis under it unless the options name one. */
export async function startDaemon(
  options: Options,
  log: Logger,
  initialConfig?: Map<string, string>,
  configFile?: ConfigFile,
) {
  const redis = options.redisUrl
    ? { url: options.redisUrl, stop: async () => {} }
    : await startEmbeddedRedis(options.dataDir, log);
  try {
    const app = await startApp({ ...options, redisUrl: redis.url }, { log, initialConfig, configFile });
    return { ...app, stop: () => app.stop().finally(() => redis.stop()) };
  } catch (error) {
    await redis.stop();
    throw error;
  }
}

/** A file that cannot be written is no reason to stop alerting. */
async function writeUrlFile(path: string, url: string, log: Logger): Promise<void> {
  await writeFile(path, `${daemonUrl(url).origin}\n`).catch((error: unknown) =>
    log.warn({}, `cannot write --url-file: ${messageOf(error)}`),
  );
}

/** Libraries warn in plain text, which would break a log of JSON lines. Plug-ins' stray errors come this way too. */
function logWarnings(log: Logger): void {
  process.removeAllListeners('warning');
  process.on('warning', ({ message }) => log.warn({}, message.replace(/\s+/g, ' ')));
  console.warn = (...words: unknown[]) => log.warn({}, format(...words));
}

/** Runs the daemon until it is told to stop, then ends the process. */
export async function serve(options: Options, file?: ConfigSource): Promise<void> {
  const log = createLog(options.logLevel);
  // Node's own report would print the error's properties, where client libraries keep requests and commands.
  const report = (what: string, error: unknown) =>
    log.error({ stack: error instanceof Error ? error.stack : undefined }, `${what}: ${messageOf(error)}`);
  process.on('uncaughtException', (error: unknown) => {
    report('crashed', error);
    process.exit(1);
  });
  // Notifiers' libraries drop promises. Should one of ours be dropped, the self-check sees what then stands still.
  process.on('unhandledRejection', (error: unknown) => report('a failure went unhandled', error));
  logWarnings(log);
  for (const warning of file?.warnings ?? []) log.warn({ file: options.configFile }, warning);
  const reloads = reloadsOnHangup(options);
  const stopping = stopRequested(STOP_SIGNALS.filter((signal) => !reloads || signal !== 'SIGHUP'));
  const starting = startDaemon(options, log, undefined, configFileOf(options, file));
  const oneAtATime = new Slots(1);
  // A failure to start is reported below.
  const onHangup = () =>
    oneAtATime.run(async () => reload(await starting, options, file, log)).catch(() => undefined);
  if (reloads) process.on('SIGHUP', () => void onHangup());
  const daemon = await starting.finally(() => log.flush());
  if (options.urlFile) await writeUrlFile(options.urlFile, daemon.url, log);
  // At every log level, because whoever starts the daemon needs its address.
  greet(createLog('info'), daemon.url, options, daemon.config.current);

  loadAgent();

  log.info({ signal: await stopping }, 'stopping');
  const drained = await within(
    DRAIN_LIMIT_MS,
    daemon.stop().then(() => true),
  );
  if (drained) log.info({}, 'stopped');
  else log.warn({}, 'stopped with work in flight, which resumes at the next start');
  log.flush();
  const written = [process.stdout, process.stderr].map(
    (stream) => new Promise((done) => stream.write('', done)),
  );
  await within(LOG_LIMIT_MS, Promise.all(written));
  // A library may have left a timer or a socket open.
  process.exit(drained ? 0 : 1);
}
