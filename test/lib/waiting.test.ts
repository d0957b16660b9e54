import { getEventListeners } from 'node:events';
import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Slots } from '../../src/lib/slots.js';
import { within } from '../../src/lib/within.js';

const never = new Promise(() => undefined);

test('within gives the result of the work, or that of giving up', async () => {
  const stop = new AbortController();
  expect(await within(2 ** 40, setImmediate('done'), () => 'late', stop.signal)).toBe('done');
  expect(getEventListeners(stop.signal, 'abort')).toEqual([]);
  await expect(within(60_000, Promise.reject(new Error('broke')))).rejects.toThrow('broke');
  expect(await within(1, never)).toBeUndefined();

  const waiting = within(60_000, never, () => 'stopped', stop.signal);
  stop.abort();
  expect(await waiting).toBe('stopped');
  expect(await within(60_000, never, () => 'stopped before', stop.signal)).toBe('stopped before');
});

test('within reports the timeout, and not the error that cancelling the work causes', async () => {
  const cancel = new AbortController();
  const work = new Promise((_, reject) => (cancel.signal.onabort = () => reject(new Error('aborted'))));
  const giveUp = () => {
    cancel.abort();
    throw new Error('timed out');
  };
  await expect(within(1, work, giveUp)).rejects.toThrow('timed out');
});

test('slots start tasks in order, under the limit of each, and outlive a failure', async () => {
  const slots = new Slots(2);
  const running = new Set();
  const seen = [];
  const task = (name) => async () => {
    seen.push([...running.add(name)].join(''));
    await setImmediate();
    running.delete(name);
    if (name === 'a') throw new Error('a failed');
  };
  const failing = expect(slots.run(task('a'))).rejects.toThrow('a failed');
  void slots.run(task('b'));
  void slots.run(task('c'), 1);
  void slots.run(task('d'));
  await slots.drain();
  await failing;
  expect(seen).toEqual(['a', 'ab', 'c', 'cd']);
  expect(slots.isIdle).toBe(true);
});
