import { setImmediate as nextTurn } from 'node:timers/promises';

const LONGEST_STRETCH_MS = 8;

/** For long work in the daemon: await the result between steps, and alerts never wait long for the event loop. */
export function breather(): () => Promise<void> | undefined {
  let since = performance.now();
  return () => {
    if (performance.now() - since < LONGEST_STRETCH_MS) return undefined;
    return nextTurn().then(() => void (since = performance.now()));
  };
}
