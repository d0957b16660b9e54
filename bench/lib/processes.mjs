import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, mkdtempSync, openSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const START_LIMIT_MS = 60_000;
const TICKS_PER_SECOND = 100;

/** Runs `work` with a scratch folder and a way to start programs, and clears both away afterwards. */
export async function withScope(work) {
  const folder = mkdtempSync(join(tmpdir(), 'tocsin-bench-'));
  const children = [];
  const scope = {
    folder,
    adopt: (child) => (children.push(child), child),
    /** Starts a program whose log goes to a file, and waits until the log matches `ready`. */
    async start(command, args, ready) {
      const path = join(folder, `${children.length}.log`);
      const log = openSync(path, 'w');
      const child = scope.adopt(spawn(command, args, { stdio: ['ignore', log, log] }));
      closeSync(log);
      await once(child, 'spawn');
      for (
        const end = Date.now() + START_LIMIT_MS;
        child.exitCode === null && Date.now() < end;
        await sleep(20)
      ) {
        const match = ready.exec(readFileSync(path, 'utf8'));
        if (match) return { child, match };
      }
      throw new Error(`${command} did not start:\n${readFileSync(path, 'utf8')}`);
    },
  };
  try {
    return await work(scope);
  } finally {
    for (const child of children.reverse()) {
      for (const pid of familyOf(child).slice(1)) process.kill(pid, 'SIGKILL');
      if (child.kill('SIGKILL')) await once(child, 'exit');
    }
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  }
}

function statOf(pid) {
  try {
    return readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  } catch {
    return [];
  }
}

/** The process and its children, which for Tocsin means its embedded Redis. */
function familyOf({ pid }) {
  return [pid, ...readdirSync('/proc').filter((other) => statOf(other)[1] === String(pid))].map(Number);
}

const sum = (values) => values.reduce((total, value) => total + value, 0);

/** Of a process and its children: resident megabytes, now (`VmRSS`) or at each one's peak (`VmHWM`). */
export function megabytes(child, field) {
  const read = (pid) =>
    new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1];
  return (sum(familyOf(child).map((pid) => Number(read(pid) ?? 0))) * 1024) / 1e6;
}

/** Of a process and its children. */
export function cpuSeconds(child) {
  return sum(familyOf(child).flatMap((pid) => statOf(pid).slice(11, 13).map(Number))) / TICKS_PER_SECOND;
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}
