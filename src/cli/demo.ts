import { rmSync } from 'node:fs';
import { mkdtemp } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Status } from '../model/check.js';
import { UserError } from '../lib/errors.js';
import type { HistoryEvent } from '../model/history.js';
import type { Logger } from '../lib/logger.js';
import { daemonClient, type DaemonClient } from './client.js';
import { defaultOptions } from './defaults.js';
import { createLog } from './logging.js';
import { printLine } from './print.js';
import { startDaemon, stopRequested } from './serve.js';

const THRESHOLD = '2s';
const CONFIG = new Map([
  ['checks/change-threshold', THRESHOLD],
  ['delivery/batch-window', '0'],
  ['notifiers/log/enabled', 'false'],
  ['notifiers/stdout/enabled', 'true'],
  ['notifiers/stdout/log-level', 'info'],
]);
const CHECK = { node: 'web-1', service: 'shop', check: 'HTTP on port 8080' };
const BLIP_MS = 500;
const POLL_MS = 100;
const PATIENCE_MS = 30_000;

async function play(daemon: DaemonClient, signal: AbortSignal): Promise<void> {
  const report = (status: Status, output: string) =>
    daemon.request('POST', '/v1/webhooks/check', { ...CHECK, status, output });
  const scene = (text: string) => process.stdout.write(`\n${text}\n`);

  async function untilDelivered(messages: number): Promise<void> {
    for (let waited = 0; waited < PATIENCE_MS; waited += POLL_MS) {
      const { items } = await daemon.request<{ items: HistoryEvent[] }>('GET', '/v1/history');
      if (items.filter(({ type }) => type === 'delivered').length >= messages) return;
      await sleep(POLL_MS, undefined, { signal });
    }
    throw new UserError(`the demo's message did not arrive within ${PATIENCE_MS / 1000} s`);
  }

  await report('passing', '200 OK');
  scene(`1. A blip: ${CHECK.node} fails for less than the ${THRESHOLD} threshold, so nothing is sent.`);
  await report('critical', 'timed out');
  await sleep(BLIP_MS, undefined, { signal });
  await report('passing', '200 OK');

  scene('2. An outage: it fails and stays down, so the failure is announced.');
  await report('critical', 'connection refused');
  await untilDelivered(1);

  scene('3. The recovery goes to whoever was told of the failure.');
  await report('passing', '200 OK');
  await untilDelivered(2);
  scene('Run "tocsin start" to route your own checks.');
}

/** Prints the steps of the alert under each scene, and leaves the daemon's faults to the log. */
function narrator(log: Logger): Logger {
  return {
    ...log,
    info(fields, message) {
      if ('alert' in fields && fields.alert) printLine(`   - ${message}`);
      else if (!('event' in fields)) printLine(message);
    },
  };
}

/** Runs a daemon of its own, which reads no flag or variable and leaves nothing behind. */
export async function playDemo(): Promise<void> {
  const interrupted = new AbortController();
  void stopRequested().then(() => interrupted.abort());
  const dataDir = await mkdtemp(join(tmpdir(), 'tocsin-demo-'));
  const log = createLog('warn');
  try {
    const options = { ...defaultOptions(), alertAddr: '127.0.0.1:0', dataDir };
    const daemon = await startDaemon(options, narrator(log), CONFIG);
    try {
      printLine(`Tocsin is running on ${daemon.url}, with its own Redis in a temporary folder.`);
      printLine('Lines with a timestamp are the messages themselves, as the stdout notifier prints them.');
      await play(daemonClient({ alertAddr: daemon.url }), interrupted.signal);
    } finally {
      await daemon.stop();
    }
  } catch (error) {
    if (!interrupted.signal.aborted) throw error;
    process.exitCode = 130;
  } finally {
    log.flush();
    rmSync(dataDir, { recursive: true, force: true });
  }
}
