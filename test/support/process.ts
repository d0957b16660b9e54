import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll } from 'vitest';
import { freshNamespace, testRedisUrl } from './redis.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const KILL_AFTER_MS = 10_000;

export interface RunOptions {
  /** Added to this process's variables. */
  env?: NodeJS.ProcessEnv;
  cwd?: string;
  stdin?: string | Buffer;
  /** Gives the process its own group, so that a test can signal it as a terminal does. */
  detached?: boolean;
  /** Runs this program in place of the checkout's build. */
  bin?: string;
}

/** The install tests leave some hundred thousand files. */
const CLEARING_MS = 600_000;

// Whatever a test file leaves behind is cleared, last first, when the file ends.
const leftovers: (() => unknown)[] = [];
afterAll(async () => {
  for (const clear of leftovers.splice(0).reverse()) await clear();
}, CLEARING_MS);

export function temporaryFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'tocsin-test-'));
  leftovers.push(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

let built: Promise<unknown> | undefined;

/** Brings the build up to date, and gives the path of the bin. */
export async function builtCli(): Promise<string> {
  await (built ??= promisify(execFile)(process.execPath, [join(ROOT, 'scripts/prepare.mjs')]));
  return join(ROOT, 'dist/src/cli/main.js');
}

/** Starts any program and gathers its output. */
export function startProcess(
  command: string,
  args: string[],
  { env, cwd, stdin, detached }: RunOptions = {},
) {
  const child = spawn(command, args, { env: { ...process.env, ...env }, cwd, detached });
  const output = { stdout: '', stderr: '' };
  child.stdout.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  child.stdin.on('error', () => undefined).end(stdin);
  const exited = once(child, 'close').then(([code, signal]) => ({ code, signal, ...output }));

  /** Signals the process, frozen or not, and waits for its end. */
  async function stop(signal: NodeJS.Signals = 'SIGTERM') {
    child.kill(signal);
    child.kill('SIGCONT');
    const timer = setTimeout(() => child.kill('SIGKILL'), KILL_AFTER_MS);
    return exited.finally(() => clearTimeout(timer));
  }

  /** Waits until either stream matches, and fails if the process ends first. */
  function printed(pattern: RegExp): Promise<RegExpExecArray> {
    return new Promise((resolve, reject) => {
      const look = () => {
        const match = pattern.exec(output.stderr) ?? pattern.exec(output.stdout);
        if (!match) return;
        for (const stream of [child.stdout, child.stderr]) stream.off('data', look);
        resolve(match);
      };
      for (const stream of [child.stdout, child.stderr]) stream.on('data', look);
      look();
      const fail = () =>
        reject(new Error(`${command} never printed ${pattern}:\n${output.stderr}${output.stdout}`));
      exited.then(fail, reject);
    });
  }

  leftovers.push(() => stop().catch(() => undefined));
  return { child, output, exited, stop, printed };
}

export async function startCli(args: string[], options: RunOptions = {}) {
  return options.bin
    ? startProcess(options.bin, args, options)
    : startProcess(process.execPath, [await builtCli(), ...args], options);
}

/** Runs `tocsin ...` to its end: `{code, stdout, stderr}`. */
export async function runCli(args: string[], options?: RunOptions) {
  return (await startCli(args, options)).exited;
}

/**
 * Runs `tocsin start ...` until it listens. Unless `args` say otherwise, it takes a free port and a fresh
 * namespace in the run's Redis; with `--data-dir` it runs its own.
 */
export async function startDaemon(args: string[] = [], options?: RunOptions) {
  const ownRedis = args.some((arg) => arg.startsWith('--data-dir'));
  const store = ownRedis ? [] : ['--redis-url', testRedisUrl(), '--namespace', freshNamespace()];
  const daemon = await startCli(['start', '--alert-addr', '127.0.0.1:0', ...store, ...args], options);
  const [, url] = await daemon.printed(/Tocsin is listening on (https?:[^\s"]+)"/);
  return {
    ...daemon,
    url,
    /** Runs another command against this daemon. */
    cli: (command: string[], more?: RunOptions) =>
      runCli(command, { bin: options?.bin, ...more, env: { TOCSIN_ALERT_ADDR: url, ...more?.env } }),
    /** The log so far, parsed. */
    logs: () =>
      daemon.output.stderr
        .split('\n')
        .slice(0, -1)
        .map((line) => (line.startsWith('{') ? JSON.parse(line) : { msg: line })),
  };
}
