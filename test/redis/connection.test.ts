import { Queue, Worker } from 'bullmq';
import { Redis } from 'ioredis';
import { afterAll, describe, expect, test } from 'vitest';
import { RedisUnavailableError, UserError } from '../../src/lib/errors.js';
import { parseRedisUrl } from '../../src/redis/address.js';
import { connectRedis } from '../../src/redis/connect.js';
import { withLease } from '../../src/redis/lease.js';
import { freePort } from '../support/process.js';
import { freshNamespace, openTestStore, recordingLog, testRedisUrl } from '../support/redis.js';
import { startRedisServer } from '../support/redis-server.js';
import { until } from '../support/until.js';

const stores = [];
afterAll(() => Promise.all(stores.map((store) => store.close())));

async function open(redisUrl = testRedisUrl(), namespace = freshNamespace()) {
  const log = recordingLog();
  const store = await connectRedis({ redisUrl, namespace }, log);
  stores.push(store);
  const write = () => store.run((redis) => redis.incr(store.key('counter')));
  return { store, write, messages: () => log.lines.map(({ message }) => message) };
}

const OUTAGE = ['Redis is unavailable', 'Redis is available again'];

describe('a Redis URL', () => {
  test.each([
    ['redis://cache', { server: { host: 'cache', port: 6379 }, db: 0, tls: false }],
    [
      'rediss://app:p%40ss@[::1]:7000/3',
      { server: { host: '::1' }, username: 'app', password: 'p@ss', db: 3 },
    ],
    ['redis://:a/b?c#d@e:f@cache', { password: 'a/b?c#d@e:f', username: undefined, label: 'redis://cache' }],
    ['unix://:pw@/run/my%20redis.sock?db=2', { kind: 'socket', path: '/run/my redis.sock', db: 2 }],
    [
      'rediss+sentinel://:pw@a,b:1/main/4?sentinel-password=x+y',
      {
        sentinels: [{ port: 26379 }, { port: 1 }],
        master: 'main',
        db: 4,
        sentinelPassword: 'x+y',
        tls: true,
      },
    ],
    [
      'redis+sentinel://a/main?sentinel-password=x@y',
      { sentinels: [{ host: 'a' }], sentinelPassword: 'x@y', password: undefined },
    ],
    ['redis+cluster://a:1,b:2', { kind: 'cluster', nodes: [{ host: 'a' }, { host: 'b' }] }],
  ])('%s', (url, address) => expect(parseRedisUrl(url)).toMatchObject(address));

  test.each([
    ['http://:SECRET@cache', 'must start with redis://'],
    ['redis://user:SECRET', 'host:port'],
    ['redis://:SECRET@cache:99999', 'host:port'],
    ['redis://:SECRET%@cache', '%25'],
    ['redis://cache/SECRET', 'whole number'],
    ['redis://cache?password=SECRET', 'only parameters'],
    ['redis://:SECRET@a,b', 'several hosts'],
    ['redis+sentinel://:SECRET@a', 'name the master'],
    ['redis+cluster://:SECRET@a/1', 'only database 0'],
  ])('%s is refused without being quoted', (url, cause) => {
    expect(() => parseRedisUrl(url)).toThrow(cause);
    expect(() => parseRedisUrl(url)).not.toThrow('SECRET');
  });
});

describe.concurrent('the store', () => {
  test('runs scripts with many and large arguments, and keeps them out of errors', async () => {
    const { store } = await open();
    const args = ['x'.repeat(8 * 2 ** 20), ...Array(200_000).fill(1)];
    expect(await store.script('return #ARGV + #ARGV[1]', [store.key('a')], args)).toBe(200_001 + 8 * 2 ** 20);
    const error = await store.script('return nothing.at_all', [store.key('a')], ['SECRET']).catch((e) => e);
    expect(error).not.toBeInstanceOf(UserError);
    expect(JSON.stringify({ ...error, message: error.message })).toMatch(/^(?!.*SECRET).*nothing/);
  });

  test('keeps namespaces apart, and refuses a bad name or a newer format', async () => {
    const namespace = freshNamespace();
    const [one, other] = [await open(testRedisUrl(), namespace), await open()];
    expect([await one.write(), await one.write(), await other.write()]).toEqual([1, 2, 1]);
    expect(await one.store.redis.getset(`{${namespace}}:format`, 3)).toBe('2');
    await expect(openTestStore(namespace)).rejects.toThrow(/format 3.*upgrade Tocsin/);
    await expect(openTestStore('a}b')).rejects.toThrow('bad --namespace');
  });

  test('says why it cannot connect', async () => {
    const { port } = await startRedisServer(['requirepass right']);
    const at = `127.0.0.1:${port}`;
    await expect(open(`redis://${at}`)).rejects.toThrow(`Redis at redis://${at}: it needs a password`);
    await expect(open(`redis://:wrong@${at}`)).rejects.toThrow(`${at}: it refused the user name or password`);
    await expect(open(`redis://:right@${at}/99`)).rejects.toThrow('DB index is out of range');
    await expect(open(`redis+cluster://:right@${at}`)).rejects.toThrow('cluster support disabled');
    await expect(open(`redis+sentinel://:right@${at}/main`)).rejects.toThrow('sentinels are unreachable');
    await expect(open(`redis://127.0.0.1:${await freePort()}`)).rejects.toThrow('ECONNREFUSED');
    expect(await (await open(`redis://:right@${at}/2`)).store.redis.client('INFO')).toContain('db=2');
  });

  test.each([
    [[], []],
    [
      ['appendonly no', 'maxmemory-policy allkeys-lru'],
      [/may evict keys/, /nothing on disk/],
    ],
    [['appendonly no', 'rename-command CONFIG ""'], [/no append-only file/]],
  ])('warns of a server with %j', async (settings, warnings) => {
    const { messages } = await open((await startRedisServer(settings)).url);
    expect(messages()).toEqual(warnings.map((warning) => expect.stringMatching(warning)));
  });

  test('fails while Redis is dead or loading, sends nothing later, and heals with its queues', async () => {
    const server = await startRedisServer(['aof-use-rdb-preamble no']);
    const { store, write, messages } = await open(server.url);
    const done = [];
    const queue = new Queue('jobs', store.bull).on('error', () => {});
    const worker = new Worker('jobs', async ({ name }) => done.push(name), store.bull).on('error', () => {});
    await worker.waitUntilReady();
    await store.script(`for i = 1, 3000 do redis.call('SET', i, i) end`, [], []);
    await write();
    await server.stop('SIGKILL');
    await expect(write()).rejects.toBeInstanceOf(RedisUnavailableError);
    const added = queue.add('waited', {});

    const reviving = server.revive(['key-load-delay 200']);
    await expect(write()).rejects.toMatchObject({ httpStatus: 503 });
    await Promise.all([reviving, added]);
    await until(() => expect([messages(), done]).toEqual([OUTAGE, ['waited']]));
    expect(await write()).toBe(2);
    await Promise.all([queue.close(), worker.close()]);
  });

  test('fails while Redis is frozen, and heals', async () => {
    const server = await startRedisServer();
    const { write, messages } = await open(server.url);
    server.child.kill('SIGSTOP');
    await expect(write()).rejects.toThrow('Redis is unavailable: no answer in 4 s');
    await expect(write()).rejects.toBeInstanceOf(RedisUnavailableError);
    server.child.kill('SIGCONT');
    await until(() => expect(messages()).toEqual(OUTAGE));
    await expect(write()).resolves.toBeGreaterThan(0);
  });

  test('fails while the master is demoted, and heals', async () => {
    const server = await startRedisServer();
    const { write, messages } = await open(server.url);
    const admin = new Redis(server.url);
    await admin.replicaof('127.0.0.1', await freePort());
    await expect(write()).rejects.toThrow('Redis is unavailable: READONLY');
    await expect(open(server.url)).rejects.toThrow('it is a replica');
    await admin.replicaof('NO', 'ONE');
    admin.disconnect();
    await until(() => expect(messages()).toEqual(OUTAGE));
    expect(await write()).toBe(1);
  });
});

describe.concurrent('a lease', () => {
  function contend(store, work = async () => {}) {
    const terms = [];
    const service = withLease(store, 'consul', recordingLog(), (lease) => (terms.push(lease), work()));
    return { ...service, terms, holding: (count = 1) => until(() => expect(terms).toHaveLength(count)) };
  }

  test('has one holder, and is free as soon as that stops', async () => {
    const { store } = await open();
    const first = contend(store);
    await first.holding();
    const second = contend(store);
    const [{ fence, signal }] = first.terms;
    expect(await store.redis.get(fence.key)).toBe(fence.value);
    expect(second.terms).toEqual([]);
    await first.stop();
    expect(signal.aborted).toBe(true);
    expect(await store.redis.get(fence.key)).not.toBe(fence.value);
    await second.holding();
    expect(second.terms[0].fence.value).not.toBe(fence.value);
    await second.stop();
  });

  test('is renewed, and expires in under ten seconds if it is not', async () => {
    const { store } = await open();
    const holder = contend(store);
    await holder.holding();
    const { key } = holder.terms[0].fence;
    await store.redis.pexpire(key, 3_600_000);
    await until(async () => expect(await store.redis.pttl(key)).toBeLessThan(9000));
    expect(await store.redis.pttl(key)).toBeGreaterThan(0);
    expect(holder.terms).toHaveLength(1);
    await holder.stop();
  });

  test('once lost, ends the work and is not taken from the new holder', async () => {
    const { store } = await open();
    const holder = contend(store);
    await holder.holding();
    const [{ fence, signal }] = holder.terms;
    await store.redis.set(fence.key, 'another');
    await until(() => expect(signal.aborted).toBe(true));
    expect(await store.redis.getdel(fence.key)).toBe('another');
    await holder.holding(2);
    expect(holder.terms[1].fence.value).not.toBe(fence.value);
    await holder.stop();
  });

  test('starts failed work again', async () => {
    const holder = contend((await open()).store, () => Promise.reject(new Error('broken')));
    await holder.holding(2);
    expect(holder.terms[0].signal.aborted).toBe(true);
    await holder.stop();
  });

  test('is taken after an outage of Redis', async () => {
    const server = await startRedisServer();
    const { store } = await open(server.url);
    await server.stop('SIGKILL');
    const holder = contend(store);
    await server.revive();
    await holder.holding();
    await holder.stop();
  });
});

test('a connection that fails twice as it closes, as a cut TLS handshake does, throws nothing', async () => {
  const store = await connectRedis({ redisUrl: testRedisUrl(), namespace: freshNamespace() }, recordingLog());
  await store.close();
  const fail = () => store.redis.stream.emit('error', new Error('tlsv1 alert decode error'));
  expect(() => [fail(), fail()]).not.toThrow();
});
