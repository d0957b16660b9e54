import { spawn } from 'node:child_process';
import { closeSync, openSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, UserError } from '../../lib/errors.js';
import type { Logger } from '../../lib/logger.js';
import { pause } from '../../lib/repeat.js';
import type { Stoppable } from '../../lib/stoppable.js';
import { within } from '../../lib/within.js';
import { environmentFor } from './binary.js';
import { causeOfEnd, LOG_FILE } from './cause.js';
import { provideRedisBinary } from './provide.js';
import { claimSocketFolder, dial, SOCKET_FOLDER, type SocketFolder } from './sockets.js';

export interface EmbeddedRedis extends Stoppable {
  /** For `connectRedis`. */
  url: string;
}

const SOCKET_NAME = 'redis.sock';
const POLL_MS = 10;
const FIRST_PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 8000;
/** A server that ends after running this long has met a new fault, and is started again at once. */
const STEADY_MS = 30_000;
const SHUTDOWN_TIMEOUT_MS = 10_000;
const SETTINGS = {
  port: '0',
  unixsocket: `${SOCKET_FOLDER}/${SOCKET_NAME}`,
  unixsocketperm: '700',
  appendonly: 'yes',
  appendfsync: 'always',
  save: '',
  // Redis rewrites its append-only file during alert storms, when compressing would take CPU from sending.
  rdbcompression: 'no',
  'maxmemory-policy': 'noeviction',
  // Housekeeping ten times a second is most of what an idle Redis costs.
  hz: '4',
  loglevel: 'warning',
};

/** A connection to a running server. Its end tells us that the server has gone, even if it is not our child. */
interface Tether {
  closed: Promise<unknown>;
  socket: Socket;
}

const closing = (socket: Socket) => new Promise((done) => socket.once('close', done));

async function tether(socketPath: string): Promise<Tether | undefined> {
  const socket = await dial(socketPath);
  if (!socket) return undefined;
  const closed = closing(socket);
  // A server listens while it loads its data, and may yet find that damaged and exit.
  for (;;) {
    const reply = new Promise((done) => socket.once('data', (data) => done(data.toString())));
    socket.write('PING\r\n');
    const answer = await within(SHUTDOWN_TIMEOUT_MS, Promise.race([reply, closed]), () => 'frozen');
    if (answer === 'frozen') {
      socket.destroy();
      throw new UserError(`the Redis that listens on ${socketPath} does not answer; end it and start again`);
    }
    if (typeof answer !== 'string') return undefined;
    if (!answer.startsWith('-LOADING')) return { socket: socket.resume(), closed };
    await sleep(POLL_MS);
  }
}

async function launch(dataDir: string, socketPath: string, log: Logger): Promise<Tether> {
  const binary = await provideRedisBinary(log);
  const output = openSync(join(dataDir, LOG_FILE), 'a', 0o600);
  const args = Object.entries(SETTINGS).flatMap(([name, value]) => [`--${name}`, value]);
  // The umask keeps Redis's files private: they hold secrets, and others may be able to read the data folder.
  const child = spawn('/bin/sh', ['-c', 'umask 077 && exec "$0" "$@"', binary.path, ...args], {
    cwd: dataDir,
    env: environmentFor(binary),
    // In its own process group, Ctrl-C does not reach Redis before Tocsin has drained.
    detached: true,
    stdio: ['ignore', output, output],
  });
  closeSync(output);
  let failure: string | undefined;
  child.once('error', (error) => (failure = error.message));
  child.once('exit', (code, signal) => (failure = `it ended with ${signal ?? `status ${code}`}`));
  child.unref();

  while (failure === undefined) {
    const server = await tether(socketPath);
    if (server) return server;
    await sleep(POLL_MS);
  }
  throw new UserError(`the embedded Redis did not start: ${failure}; ${await causeOfEnd(dataDir)}`);
}

async function claim(dataDir: string): Promise<SocketFolder> {
  try {
    await mkdir(dataDir, { recursive: true, mode: 0o700 });
    return await claimSocketFolder(dataDir);
  } catch (error) {
    if (error instanceof UserError) throw error;
    throw new UserError(`cannot use --data-dir ${dataDir}: ${messageOf(error)}`);
  }
}

/** Runs a durable Redis on a private socket in the folder, or adopts the one that a killed Tocsin left there. */
export async function startEmbeddedRedis(folder: string, log: Logger): Promise<EmbeddedRedis> {
  if (process.platform === 'win32') throw new UserError('on Windows, name a Redis server with --redis-url');
  const dataDir = resolve(folder);
  const sockets = await claim(dataDir);
  const socketPath = join(sockets.path, SOCKET_NAME);

  async function adoptOrLaunch(): Promise<Tether> {
    const running = await tether(socketPath);
    if (running) log.info({ dataDir }, 'adopted the embedded Redis, which was still running');
    return running ?? launch(dataDir, socketPath, log);
  }

  let server = await adoptOrLaunch().catch(async (error: unknown) => {
    await sockets.release();
    throw error;
  });
  const stopping = new AbortController();
  const { signal } = stopping;
  const shutDown = () => server.socket.write('SHUTDOWN\r\n');
  process.once('exit', shutDown);

  /** Tries until a server runs. Gives the pause that is due before the next start. */
  async function restart(firstPauseMs: number): Promise<number> {
    let [pauseMs, lastFailure] = [firstPauseMs, ''];
    for (;;) {
      await pause(pauseMs, signal);
      pauseMs = Math.min(Math.max(2 * pauseMs, FIRST_PAUSE_MS), LONGEST_PAUSE_MS);
      if (signal.aborted) return pauseMs;
      try {
        server = await adoptOrLaunch();
        if (signal.aborted) shutDown();
        return pauseMs;
      } catch (error) {
        if (!lastFailure) log.error({}, (lastFailure = messageOf(error)));
      }
    }
  }

  async function supervise(): Promise<void> {
    for (let pauseMs = 0; ;) {
      const startedAt = performance.now();
      await server.closed;
      if (signal.aborted) return;
      const cause = await causeOfEnd(dataDir);
      log.error({ dataDir, cause }, 'the embedded Redis has stopped; starting it again');
      pauseMs = await restart(performance.now() - startedAt > STEADY_MS ? 0 : pauseMs);
    }
  }

  const supervising = supervise();
  async function stop(): Promise<void> {
    stopping.abort();
    process.off('exit', shutDown);
    shutDown();
    // Giving up on a frozen server loses nothing: its data is on disk, and it reads SHUTDOWN when it wakes.
    await within(SHUTDOWN_TIMEOUT_MS, supervising, () => server.socket.destroy());
    await supervising;
    await sockets.release();
  }

  let stopped: Promise<void> | undefined;
  return { url: socketPath, stop: () => (stopped ??= stop()) };
}
