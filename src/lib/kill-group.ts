import type { ChildProcess } from 'node:child_process';

/** Ends a child that was spawned `detached`, together with whatever it has started. */
export function killGroup(child: ChildProcess): void {
  try {
    if (child.pid !== undefined) process.kill(-child.pid, 'SIGKILL');
  } catch {
    // The group has ended already, or this system has no process groups.
    child.kill('SIGKILL');
  }
}
