import { mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { connectRedis } from '../../src/redis/connect.js';
import { startEmbeddedRedis } from '../../src/redis/embedded/server.js';
import { dial } from '../../src/redis/embedded/sockets.js';
import { temporaryFolder } from '../support/process.js';
import { recordingLog } from '../support/redis.js';
import { until } from '../support/until.js';

afterEach(() => vi.unstubAllEnvs());

async function start(folder) {
  const log = recordingLog();
  const server = await startEmbeddedRedis(folder, log);
  const store = await connectRedis({ redisUrl: server.url, namespace: 'tocsin' }, log);
  return { redis: store.redis, url: server.url, log, stop: () => store.close().then(server.stop) };
}

test.each([
  ['a short path', 'data'],
  ['a path too long for a socket', `with space and "quote" é ${'x'.repeat(120)}`],
])('keeps its data, privately, in %s', async (_name, name) => {
  const folder = join(temporaryFolder(), name);
  const first = await start(folder);
  for (const setting of [
    ['appendfsync', 'always'],
    ['maxmemory-policy', 'noeviction'],
    ['port', '0'],
  ]) {
    expect(await first.redis.config('GET', setting[0])).toEqual(setting);
  }
  await first.redis.set('kept', 'yes');
  const paths = readdirSync(folder).map((entry) => join(folder, entry));
  expect([folder, ...paths].filter((path) => statSync(path).mode & 0o077)).toEqual([]);
  await first.stop();
  expect(readdirSync(join(folder, 'run'))).toEqual([]);
  expect(first.log.lines).toEqual([]);

  const second = await start(folder);
  expect(await second.redis.get('kept')).toBe('yes');
  await second.stop();
});

test('refuses a second user of the folder, also when they start together', async () => {
  const folder = temporaryFolder();
  const rivals = await Promise.allSettled([1, 2, 3].map(() => start(folder)));
  const winners = rivals.flatMap((rival) => (rival.status === 'fulfilled' ? [rival.value] : []));
  expect(winners.length).toBeLessThanOrEqual(1);
  const owner = winners[0] ?? (await start(folder));
  await expect(start(folder)).rejects.toThrow(`another Tocsin is using ${folder}`);
  expect(await owner.redis.ping()).toBe('PONG');
  await owner.stop();
});

test('starts Redis again when it is killed', async () => {
  const { redis, url, stop } = await start(temporaryFolder());
  await redis.set('kept', 'yes');
  const pid = async () => Number(/process_id:(\d+)/.exec(await redis.info('server'))[1]);
  const killed = await pid();
  process.kill(killed, 'SIGKILL');
  await until(async () => expect(await pid()).not.toBe(killed));
  await until(async () => expect(await redis.get('kept')).toBe('yes'));
  await stop();
  expect(await dial(url)).toBeUndefined();
});

test('names the fault of a folder that it cannot use', async () => {
  const folder = temporaryFolder();
  writeFileSync(join(folder, 'appendonly.aof'), '*3\r\nnot a command\r\n');
  await expect(start(folder)).rejects.toThrow(/did not start.*Bad file format/);
  await expect(start(join(folder, 'appendonly.aof', '..', 'redis.log'))).rejects.toThrow(
    'cannot use --data-dir',
  );
});

test('gives the install command where it finds neither Redis nor apt', async () => {
  const bin = join(temporaryFolder(), 'bin');
  mkdirSync(bin);
  writeFileSync(join(bin, 'brew'), '', { mode: 0o755 });
  vi.stubEnv('PATH', bin).stubEnv('XDG_CACHE_HOME', temporaryFolder());
  await expect(start(temporaryFolder())).rejects.toThrow('run "brew install redis", or name a server');
});
