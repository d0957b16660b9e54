import { vi } from 'vitest';

/** Repeats an assertion until it holds. Unlike `expect.poll`, it works in concurrent tests. */
export function until<T>(assertion: () => T | Promise<T>, timeout = 30_000): Promise<T> {
  return vi.waitFor(assertion, { timeout, interval: 25 });
}
