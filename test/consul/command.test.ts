import { expect, test, vi } from 'vitest';
import { runCommand } from '../../src/lib/command.js';

const shell = (script, extra = {}) =>
  runCommand({ command: 'sh', args: ['-c', script], timeoutMs: 20_000, maxOutputBytes: 1000, ...extra });

test('a command gets its input and our environment, less our secrets', async () => {
  vi.stubEnv('TOCSIN_ADMIN_TOKEN', 'secret').stubEnv('CONSUL_HTTP_TOKEN', 'secret').stubEnv('KEPT', 'kept');
  const script = 'cat; echo "$TOCSIN_ADMIN_TOKEN$CONSUL_HTTP_TOKEN $KEPT"; exit 3';
  const result = await shell(script, { input: 'in' });
  vi.unstubAllEnvs();
  expect(result).toEqual({ code: 3, signal: null, timedOut: false, output: 'in kept\n' });
});

test('output is cut on a character, and unread input is no fault', async () => {
  const result = await shell('printf ééé >&2', { maxOutputBytes: 3, input: 'x'.repeat(1e6) });
  expect(result).toMatchObject({ code: 0, output: 'é' });
});

test('a timeout or an abort ends the children too', async () => {
  const script = '(sleep 0.15; echo survived) & wait';
  expect(await shell(script, { timeoutMs: 1 })).toMatchObject({
    timedOut: true,
    signal: 'SIGKILL',
    output: '',
  });
  const aborted = await shell('sleep 30', { signal: AbortSignal.timeout(20) });
  expect(aborted).toMatchObject({ timedOut: false, signal: 'SIGKILL' });
});

test('a command that cannot start says why', async () => {
  await expect(shell('', { command: './no-such-command' })).rejects.toThrow('no such file');
  await expect(shell('', { command: './package.json' })).rejects.toThrow('permission denied');
});
