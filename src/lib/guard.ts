/** For the processes that run users' modules, whose main thread may never yield. */
import { totalmem } from 'node:os';

const GIBIBYTE = 2 ** 30;
const LOOK_MS = 100;

const memoryLimit = Math.min(GIBIBYTE, totalmem() / 2, (process.constrainedMemory() || Infinity) / 2);

/** The source of a worker thread that ends its process group when the daemon has gone, or memory runs high. */
export const GUARD_THREAD = `
const parent = process.ppid;
setInterval(() => {
  if (process.ppid === parent && process.memoryUsage.rss() < ${memoryLimit}) return;
  process.kill(process.platform === 'win32' ? process.pid : -process.pid, 'SIGKILL');
}, ${LOOK_MS});
`;

/** The guard ends a process with SIGKILL, as the kernel does, and V8 ends one with SIGABRT. */
export function describeEnd(code: number | null, signal: string | null): string {
  const hint = signal === 'SIGKILL' || signal === 'SIGABRT' ? ', perhaps for using too much memory' : '';
  return `its process ended (${signal ?? `exit code ${code}`})${hint}`;
}
