import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

const POLL_MS = 50;
/** A lock with no process id yet is being written, unless it stays so for this many polls. */
const EMPTY_POLLS = 100;

function holderOf(path) {
  try {
    return Number(readFileSync(path, 'utf8'));
  } catch {
    return 0;
  }
}

function isAlive(pid) {
  try {
    return pid !== process.pid && process.kill(pid, 0);
  } catch (error) {
    return error.code === 'EPERM';
  }
}

function tryLock(path) {
  try {
    writeFileSync(path, String(process.pid), { flag: 'wx' });
    return true;
  } catch (error) {
    if (error.code === 'EEXIST') return false;
    throw error;
  }
}

/** Runs `work` in one process at a time. The lock of a process that has died is taken over. */
export async function withLock(path, work) {
  for (let emptyPolls = 0; !tryLock(path); await sleep(POLL_MS)) {
    const holder = holderOf(path);
    emptyPolls = holder ? 0 : emptyPolls + 1;
    const abandoned = holder ? !isAlive(holder) : emptyPolls > EMPTY_POLLS;
    if (abandoned && holderOf(path) === holder) rmSync(path, { force: true });
  }
  try {
    return await work();
  } finally {
    rmSync(path, { force: true });
  }
}
