import { LONGEST_TIMER_MS } from './duration.js';

/**
 * Waits for `work`, for at most `ms` of real time or until `signal` aborts. If the wait ends first, the result is
 * what `giveUp` returns or throws. `work` itself goes on unless `giveUp` cancels it.
 */
export function within<T>(ms: number, work: PromiseLike<T> | T): Promise<T | undefined>;
export function within<T, Late>(
  ms: number,
  work: PromiseLike<T> | T,
  giveUp: () => Late,
  signal?: AbortSignal,
): Promise<T | Late>;
export function within(ms: number, work: unknown, giveUp?: () => unknown, signal?: AbortSignal) {
  return new Promise((resolve, reject) => {
    const stopWaiting = () => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', expire);
    };
    const expire = () => {
      stopWaiting();
      try {
        resolve(giveUp?.());
      } catch (error) {
        reject(error instanceof Error ? error : new Error(String(error)));
      }
    };
    const timer = setTimeout(expire, Math.min(ms, LONGEST_TIMER_MS));
    signal?.addEventListener('abort', expire);
    const settled = Promise.resolve(work);
    settled.then(stopWaiting, stopWaiting);
    settled.then(resolve, reject);
    if (signal?.aborted) expire();
  });
}
