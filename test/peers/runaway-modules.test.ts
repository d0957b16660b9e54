/** Plug-ins, probe modules and servers that go wrong in ways that cost too much time or memory for `npm test`. */
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openChannel } from '../../notifiers/index.js';
import { startEmbeddedRedis } from '../../src/redis/embedded/server.js';
import { Redis } from 'ioredis';
import { notificationOf } from '../support/notifications.js';
import { runCli, startDaemon, temporaryFolder } from '../support/process.js';
import { recordingLog } from '../support/redis.js';
import { forThisTest, scratchFile } from '../support/scratch.js';
import { until } from '../support/until.js';

/** An orphan that has ended stays a zombie where nothing reaps it, as in a container. */
const isRunning = (pid: string) =>
  existsSync(`/proc/${pid}`) && !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));

test('a plug-in that fills the memory outside the heap is ended', async () => {
  const source =
    'export default { send() { for (const kept = []; kept.length < 40; ) kept.push(Buffer.alloc(3e7, 1)); for (;;); } };';
  const channel = await openChannel('hog', { module: scratchFile('plugin.mjs', source), timeout: '40s' });
  expect(await channel.send(notificationOf())).toMatchObject({
    error: expect.stringContaining('memory'),
    permanent: false,
  });
});

test('modules that never yield hold up no daemon, and do not outlive a killed one', async () => {
  const folder = temporaryFolder();
  const spinner = (name: string) => {
    const pidFile = JSON.stringify(join(folder, name));
    writeFileSync(
      join(folder, `${name}.mjs`),
      `(await import('node:fs')).writeFileSync(${pidFile}, String(process.pid)); for (;;);`,
    );
    return join(folder, `${name}.mjs`);
  };
  const config = {
    'notifiers/mine/module': spinner('plugin'),
    'notifiers/mine/enabled': 'true',
    'probes/spin': JSON.stringify({ module: spinner('probe'), interval: '100ms' }),
  };
  const file = scratchFile('config.json', JSON.stringify(config));
  const daemon = await forThisTest(
    startDaemon(['--config-file', file, '--redis-url', process.env.TEST_REDIS_URL!, '--namespace', 'spin']),
  );
  const pids = await until(() => ['plugin', 'probe'].map((name) => readFileSync(join(folder, name), 'utf8')));
  expect((await daemon.cli(['status'])).stdout).toMatch(/WARNING: +mine is incomplete: .*did not load/);
  expect(pids.map(isRunning)).toEqual([true, true]);
  daemon.child.kill('SIGKILL');
  await until(() => expect(pids.map(isRunning)).toEqual([false, false]));
});

test("a library's warning and a plug-in's stray error are lines of the JSON log", async () => {
  const module = scratchFile(
    'plugin.mjs',
    'Promise.reject(new Error("stray")); export default { send() {} };',
  );
  const file = scratchFile('config.json', JSON.stringify({ 'notifiers/mine/module': module }));
  // ioredis warns on the console of a password that the server does not need.
  const url = `unix://:needless@${process.env.TEST_REDIS_URL}`;
  const daemon = await forThisTest(
    startDaemon(['--config-file', file, '--redis-url', url, '--namespace', 'warned']),
  );
  const { stderr } = await daemon.stop();
  const messages = stderr
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line).msg)
    .join('\n');
  expect(messages).toContain('does not require a password');
  expect(messages).toContain('the plug-in of mine left an error unhandled: stray');
  expect(await runCli(['config', 'check', file])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('nobody will be paged'),
  });
});

test('an embedded Redis that keeps ending is started again ever more slowly, with the cause in the log', async () => {
  const log = recordingLog();
  const { url } = await forThisTest(startEmbeddedRedis(temporaryFolder(), log));
  const starts: number[] = [];
  const client = new Redis({ path: url, retryStrategy: () => 10, autoResendUnfulfilledCommands: false }).on(
    'error',
    () => {},
  );
  client.on(
    'ready',
    () => starts.push(performance.now()) < 4 && void client.shutdown('NOSAVE').catch(() => {}),
  );
  await until(() => expect(starts).toHaveLength(4)).finally(() => client.disconnect());
  expect(starts[3] - starts[1]).toBeGreaterThan(1400);
  expect(log.lines[0]).toMatchObject({
    level: 'error',
    fields: { cause: expect.stringContaining('redis.log ends with') },
  });
});
