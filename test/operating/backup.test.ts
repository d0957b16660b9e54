import { readFileSync, statSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { runCli } from '../support/process.js';
import { openTestStore } from '../support/redis.js';
import { scratchFile } from '../support/scratch.js';
import { startTocsin } from '../support/tocsin.js';

const EMPTY = {
  'notifiers/log/enabled': null,
  'delivery/batch-window': null,
  'delivery/failing-after': null,
};
const fleet = (status: string) =>
  Array.from({ length: 600 }, (_, n) => ({ node: `n${n}`, checkId: 'disk', status }));

test('a backup taken during a storm restores into an empty Redis, and every open incident then closes', async () => {
  await using old = await startTocsin({
    config: { 'checks/change-threshold': 0, 'notifiers/hook/one-per-alert': true },
  });
  await old.call('POST', '/v1/silences', { match: { node: 'away' }, duration: '1d' });
  await old.request('POST', '/v1/webhooks/check', fleet('critical'));
  const { text: backup } = await old.request('GET', '/v1/backup');
  await old.settle();
  expect(backup).toMatch(/owed\\":\[\{/);

  await using fresh = await startTocsin({ hooks: [], config: EMPTY });
  const second = await fresh.addInstance();
  const { restored } = (await fresh.request('POST', '/v1/restore', backup)).json;
  await fresh.call('POST', '/v1/webhooks/check', fleet('passing'));
  const lastWords = new Map(old.alerts().map(({ id, kind }) => [id, kind]));
  expect(restored).toEqual({ keys: old.app.config.snapshot.entries.size, silences: 1, alerts: 600 });
  expect([...lastWords.values()]).toEqual(Array(600).fill('recovery'));
  expect(second.config.snapshot.entries.size).toBe(restored.keys);
});

test('keys of any type are copied as they are, and a damaged backup or an install in use is refused', async () => {
  await using old = await startTocsin();
  await using other = await startTocsin();
  const [from, to] = await Promise.all([old, other].map(({ options }) => openTestStore(options.namespace)));
  const secret = Buffer.from([0xff, 0, 0xfe]);
  await from.redis.set(from.key('later:key'), secret);
  await from.redis.rpush(
    from.key('later:list'),
    ...Array.from({ length: 450 }, (_, n) => `${n}`.padEnd(5000)),
  );
  await from.redis.sadd(from.key('later:set'), 'é');
  await from.redis.zadd(from.key('later:scores'), 1.5, 'a');
  await from.redis.xadd(from.key('later:stream'), '5-1', 'a', 'b');
  await from.redis.expire(from.key('later:stream'), 86_400);
  const read = ({ redis, key }) =>
    Promise.all([
      redis.getBuffer(key('later:key')),
      redis.lrange(key('later:list'), 0, -1),
      redis.smembers(key('later:set')),
      redis.zscore(key('later:scores'), 'a'),
      redis.xrange(key('later:stream'), '-', '+'),
      redis.ttl(key('later:stream')).then(Math.sign),
      redis.ttl(key('later:key')),
      redis.hgetall(key('config')),
    ]);
  const file = scratchFile('backup.gz');
  await runCli(['backup', file, '--alert-addr', old.url]);
  const text = gunzipSync(readFileSync(file)).toString();
  expect(statSync(file).mode & 0o777).toBe(0o600);

  const before = await read(to);
  for (const [query, body, cause] of [
    ['', text, 'this install is in use'],
    ['?force=true', text.slice(0, -200), 'cut short'],
    ['?force=true', text.replace('é', 'e'), 'altered'],
    ['?force=true', text.replace(/"format":"\d+"/, '"format":"99"'), 'format 99'],
    ['?force=true', '[]', 'not a file that'],
  ]) {
    expect((await other.request('POST', `/v1/restore${query}`, body)).json.error).toContain(cause);
  }
  expect(await read(to)).toEqual(before);

  expect((await runCli(['restore', file, '--force', '--alert-addr', other.url])).stdout).toMatch(/^Restored/);
  expect(await read(to)).toEqual(await read(from));
  expect([await from.redis.keys(from.key('backup:*')), await to.redis.keys(to.key('restore:*'))]).toEqual([
    [],
    [],
  ]);
  await Promise.all([from.close(), to.close()]);
});
