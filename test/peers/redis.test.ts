import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { describe, expect, test } from 'vitest';
import { connectRedis } from '../../src/redis/connect.js';
import { withLease } from '../../src/redis/lease.js';
import { mainJob } from '../support/main-job.js';
import { builtCli, freePort, startDaemon, startProcess, temporaryFolder } from '../support/process.js';
import { recordingLog } from '../support/redis.js';
import { startRedisServer } from '../support/redis-server.js';
import { until } from '../support/until.js';

const PASSWORD = 'marked-secret';
const folder = temporaryFolder();
const [cert, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=redis -addext';
execFileSync(
  'openssl',
  [...request.split(' '), 'subjectAltName=IP:127.0.0.1', '-out', cert, '-keyout', key],
  {
    stdio: 'ignore',
  },
);

/** A server that speaks only TLS, to clients and to its peers, and asks for the password. */
async function secureServer(settings = [], sentinel = false) {
  const port = await freePort();
  const tls = [
    `tls-port ${port}`,
    `tls-cert-file ${cert}`,
    `tls-key-file ${key}`,
    `tls-ca-cert-file ${cert}`,
  ];
  const secure = ['port 0', ...tls, 'tls-auth-clients no', 'tls-replication yes', `requirepass ${PASSWORD}`];
  const replication = sentinel ? [] : [`masterauth ${PASSWORD}`, 'repl-diskless-sync-delay 0'];
  const server = await startRedisServer([...secure, ...replication, ...settings], { port, sentinel });
  async function call(command, ...args) {
    const client = new Redis({
      host: '127.0.0.1',
      port,
      password: PASSWORD,
      tls: { rejectUnauthorized: false },
    });
    return client.call(command, ...args).finally(() => client.disconnect());
  }
  return { ...server, call, address: `127.0.0.1:${port}` };
}

const several = (count, start) => Promise.all(Array.from({ length: count }, start));
const addresses = (servers) => servers.map(({ address }) => address).join(',');

/** Pages, lets `disturb` happen, then expects the recovery and a new page, each once. */
async function playTimeline(redisUrl, onTestFinished, disturb = async (_job) => {}) {
  const daemon = await startDaemon(['--redis-url', redisUrl, '--redis-ca', cert, '--namespace', 'tocsin']);
  const job = await mainJob(daemon, onTestFinished);
  await job.report('web-1', 'critical');
  await daemon.printed(/delivered/);
  await disturb(job);
  await job.report('web-1', 'passing');
  await job.hears('problem web-1', 'recovery web-1');
  await job.report('web-2', 'critical');
  await job.hears('problem web-1', 'recovery web-1', 'problem web-2');
  const { code, stderr } = await daemon.stop();
  expect(code).toBe(0);
  expect(stderr).not.toContain(PASSWORD);
}

/** Waits until the replica has all that the master has now. */
async function caughtUp(master, replica) {
  const offset = async (server) => Number(/master_repl_offset:(\d+)/.exec(await server.call('INFO'))[1]);
  await until(async () => expect(await replica.call('INFO')).toContain('master_link_status:up'));
  const written = await offset(master);
  await until(async () => expect(await offset(replica)).toBeGreaterThanOrEqual(written));
}

describe.concurrent('the main timeline', { timeout: 120_000 }, () => {
  test('runs over TLS as an ACL user, and only with a trusted certificate', async ({ onTestFinished }) => {
    const { address } = await secureServer([
      `user tocsin on >${PASSWORD} ~{tocsin}:* &{tocsin}:* +@all -@admin`,
    ]);
    const connect = (redisUrl) => connectRedis({ redisUrl, namespace: 'tocsin' }, recordingLog());
    await expect(connect(`rediss://${address}`)).rejects.toThrow('name its CA with --redis-ca');
    await expect(connect(`redis://${address}`)).rejects.toThrow('if it expects TLS, use rediss://');
    await playTimeline(`rediss://tocsin:${PASSWORD}@${address}/3`, onTestFinished);
  });

  test.for(['SIGKILL', 'SIGSTOP'])(
    'crosses a Sentinel failover after %s',
    async (signal, { onTestFinished }) => {
      const master = await secureServer();
      const replica = await secureServer([`replicaof 127.0.0.1 ${master.port}`]);
      await caughtUp(master, replica);
      const watching = [
        `sentinel monitor main 127.0.0.1 ${master.port} 2`,
        `sentinel auth-pass main ${PASSWORD}`,
        'sentinel down-after-milliseconds main 3000',
        'sentinel failover-timeout main 5000',
      ];
      const sentinels = await several(3, () => secureServer(watching, true));
      const url = `rediss+sentinel://:${PASSWORD}@${addresses(sentinels)}/main?sentinel-password=${PASSWORD}`;
      await playTimeline(url, onTestFinished, async (job) => {
        await Promise.all(sentinels.map(({ printed }) => printed(/\+sentinel .*\+sentinel /s)));
        await caughtUp(master, replica);
        master.child.kill(signal);
        await job.report('web-3', 'passing');
        expect(await replica.call('INFO')).toContain('role:master');
      });
    },
  );

  test('runs on a Cluster, and crosses the failover of its master', async ({ onTestFinished }) => {
    const clustered = ['cluster-enabled yes', 'tls-cluster yes', 'cluster-node-timeout 3000'];
    const node = async () => {
      const bus = await freePort();
      return { ...(await secureServer([...clustered, `cluster-port ${bus}`])), bus };
    };
    const [replica, ...masters] = await several(4, node);
    const slots = [
      [0, 5460],
      [5461, 10922],
      [10923, 16383],
    ];
    for (const [index, master] of masters.entries()) {
      await master.call('CLUSTER', 'SET-CONFIG-EPOCH', index + 1);
      await master.call('CLUSTER', 'ADDSLOTSRANGE', ...slots[index]);
    }
    for (const master of masters) await replica.call('CLUSTER', 'MEET', '127.0.0.1', master.port, master.bus);
    for (const { call } of [replica, ...masters]) {
      await until(async () => expect(await call('CLUSTER', 'INFO')).toMatch(/state:ok.*known_nodes:4/s));
    }
    const slot = await replica.call('CLUSTER', 'KEYSLOT', 'tocsin');
    const owner = masters[slots.findIndex(([, last]) => slot <= last)];
    await replica.call('CLUSTER', 'REPLICATE', await owner.call('CLUSTER', 'MYID'));

    await playTimeline(`rediss+cluster://:${PASSWORD}@${addresses(masters)}`, onTestFinished, async (job) => {
      await caughtUp(owner, replica);
      owner.child.kill('SIGSTOP');
      expect((await job.push('web-3', 'passing')).status).toBe(503);
    });
  });
});

test('a lease moves away from a frozen holder, which learns of it on waking', async () => {
  const { url: redisUrl } = await startRedisServer();
  const store = await connectRedis({ redisUrl, namespace: 'tocsin' }, recordingLog());
  const built = join(await builtCli(), '../../redis');
  const script = `
    const [{ connectRedis }, { withLease }] = [await import('${built}/connect.js'), await import('${built}/lease.js')];
    withLease(await connectRedis({ redisUrl: '${redisUrl}', namespace: 'tocsin' }, console), 'consul', console,
      async ({ signal }) => { console.log('holding'); signal.onabort = () => console.log('aborted'); });`;
  const holder = startProcess(process.execPath, ['--input-type=module', '-e', script]);
  await holder.printed(/holding/);
  holder.child.kill('SIGSTOP');
  const fences = [];
  const rival = withLease(store, 'consul', recordingLog(), async ({ fence }) => void fences.push(fence));
  await until(() => expect(fences).toHaveLength(1));
  holder.child.kill('SIGCONT');
  await holder.printed(/aborted/);
  expect(await store.redis.get(fences[0].key)).toBe(fences[0].value);
  await rival.stop();
  await store.close();
});
