import { once } from 'node:events';
import { createServer } from 'node:tls';
import { Redis } from 'ioredis';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { parseRedisUrl } from '../../src/redis/address.js';
import { createClient } from '../../src/redis/clients.js';
import { readCa } from '../../src/redis/connect.js';
import { inspectServer } from '../../src/redis/preflight.js';
import { recordingLog } from '../support/redis.js';
import { loopbackCertificate } from '../support/certificate.js';
import { startRedisServer } from '../support/redis-server.js';
import { scratchFile } from '../support/scratch.js';
import { startTocsin, type Setup } from '../support/tocsin.js';
import { until } from '../support/until.js';

async function startOnOwnRedis(settings: string[] = [], config: Setup['config'] = {}) {
  const server = await startRedisServer(settings);
  const admin = new Redis(server.url, { enableReadyCheck: false });
  const tocsin = await startTocsin({
    options: { redisUrl: server.url },
    config: { 'checks/change-threshold': 0, ...config },
  });
  return {
    tocsin,
    admin,
    run: (command: string) => admin.call(...(command.split(' ') as [string])),
    logged: (text: string) => until(() => expect(JSON.stringify(tocsin.log.lines)).toContain(text)),
    async [Symbol.asyncDispose]() {
      admin.disconnect();
      await tocsin.stop().finally(() => server.stop());
    },
  };
}

describe.concurrent('a Redis that answers', () => {
  test('but would refuse a page turns /ready and the metrics red, until it is mended', async () => {
    await using rig = await startOnOwnRedis();
    const { tocsin, run } = rig;
    for (const [fault, cure, cause] of [
      ['config set maxmemory 1', 'config set maxmemory 0', 'OOM'],
      ['config set min-replicas-to-write 1', 'config set min-replicas-to-write 0', 'NOREPLICAS'],
      ['acl setuser default -@scripting', 'acl setuser default +@all', 'NOPERM'],
      ['acl setuser default -set', 'acl setuser default +@all', 'script'],
      ['acl setuser default -bzpopmin', 'acl setuser default +@all', 'BZPOPMIN'],
      ['config set requirepass rotated', 'acl setuser default nopass', 'password'],
      ['config set maxclients 1', 'config set maxclients 100', 'max number of clients|closed the connection'],
    ]) {
      await run(fault);
      await tocsin.app.selfCheck.round().catch(() => undefined);
      expect(await tocsin.request('GET', '/ready'), fault).toMatchObject({
        status: 503,
        text: expect.stringMatching(cause),
      });
      expect((await tocsin.request('GET', '/metrics')).text, fault).toMatch(
        /^tocsin_redis_up 0.*^tocsin_can_page 0/ms,
      );
      await run(cure);
      await until(async () => expect((await tocsin.request('GET', '/ready')).status, cure).toBe(200));
    }
    await run('script flush');
    await tocsin.report('disk', 'critical');
    expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);
  });

  test('but has been emptied gets back the configuration, the silences and the open alerts', async () => {
    await using rig = await startOnOwnRedis([], { 'checks/check/load/change-threshold': 60 });
    const { tocsin, run, logged } = rig;
    await tocsin.addInstance();
    await tocsin.call('POST', '/v1/silences', { match: { checkId: 'noisy' }, duration: '1h' });
    for (const check of ['disk', 'load', 'noisy']) await tocsin.report(check, 'critical');
    expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);
    await tocsin.configure({ 'external-url': 'http://localhost' });

    await run('flushall');
    await logged('Redis was emptied');
    await until(async () =>
      expect(await tocsin.call('GET', '/v1/status')).toMatchObject({
        alerts: { firing: 1, pending: 1, muted: 1 },
        hints: [expect.stringContaining('Redis was emptied')],
      }),
    );
    await tocsin.report('disk', 'passing');
    await tocsin.advance('60s');
    expect(tocsin.sent()).toEqual(['hook: recovery passing web-1/disk', 'hook: problem critical web-1/load']);
    await until(async () => expect(await run(`exists {${tocsin.options.namespace}}:format`)).toBe(1));
  });

  test('with older data is reported, and gets only the keys of the configuration file', async () => {
    await using rig = await startOnOwnRedis();
    const { tocsin, admin, logged } = rig;
    const { config, selfCheck } = tocsin.app;
    const restore = admin.multi().flushall();
    for (const key of await admin.keys('*')) restore.restore(key, 0, await admin.dumpBuffer(key));
    await config.applyFile({
      path: '/etc/tocsin.json',
      role: 'all',
      entries: new Map([['heartbeat/interval', '5m']]),
    });
    await tocsin.configure({ 'external-url': 'http://localhost' });
    await selfCheck.round();

    await restore.exec();
    await logged('Redis went back to older data');
    await until(async () => expect((await tocsin.call('GET', '/v1/status')).hints).toHaveLength(1));
    await config.refresh();
    expect(['heartbeat/interval', 'external-url'].map((key) => config.current.values.has(key))).toEqual([
      true,
      false,
    ]);
  });

  test.for(['rename-command INFO ""', 'user default on nopass ~* &* +@all -info'])(
    'with %s is used',
    async (setting) => {
      await using rig = await startOnOwnRedis([setting]);
      await rig.tocsin.report('disk', 'critical');
      expect(rig.tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);
    },
  );
});

test.for(['redis_mode', 'server_mode'])(
  'a Sentinel is known by its %s, as Redis or Valkey says it',
  async (field) => {
    const client = new Redis({ path: scratchFile('no-socket', ''), lazyConnect: true });
    vi.spyOn(client, 'info').mockResolvedValue(`# Server\r\nredis_version:7.2.4\r\n${field}:sentinel\r\n`);
    await expect(inspectServer(client, 'there', recordingLog())).rejects.toThrow('it is a Sentinel');
  },
);

describe.concurrent('over TLS', () => {
  /** Notes the name that each client asks for, and answers every command with `reply`. */
  async function listen(credentials, reply = (_command: string) => '') {
    const names: unknown[] = [];
    const server = createServer(credentials, (socket) => {
      names.push(socket.servername);
      socket
        .on('error', () => {})
        .on('data', (data) =>
          socket.write(
            String(data)
              .split(/^(?=\*\d)/m)
              .map(reply)
              .join(''),
          ),
        );
    });
    await new Promise<void>((listening) => server.listen(0, 'localhost', listening));
    return {
      names,
      port: (server.address() as { port: number }).port,
      [Symbol.dispose]: () => void server.close(),
    };
  }

  test.for(['rediss://HOST', 'rediss+cluster://HOST', 'rediss+sentinel://HOST/main'])(
    '%s asks for each server by name',
    async (url) => {
      const credentials = loopbackCertificate();
      using master = await listen(credentials);
      const address = `*2\r\n$9\r\nlocalhost\r\n$${String(master.port).length}\r\n${master.port}\r\n`;
      using sentinel = await listen(credentials, (command) =>
        command.includes('get-master-addr') ? address : '*0\r\n',
      );
      const first = url.includes('sentinel') ? sentinel : master;
      const client = createClient(
        parseRedisUrl(url.replace('HOST', `localhost:${first.port}`)),
        credentials.cert,
        'fail',
      );
      client.on('error', () => {});
      await until(() => expect(master.names.length).toBeGreaterThan(0)).finally(() => client.disconnect());
      expect(new Set([...first.names, ...master.names])).toEqual(new Set(['localhost']));
    },
  );
});

test("Redis's CA may be in the host's store, or in a file that PowerShell wrote", async () => {
  const credentials = loopbackCertificate();
  const server = createServer(credentials, (socket) => socket.on('error', () => {}).resume());
  await once(server.listen(0, 'localhost'), 'listening');
  onTestFinished(() => void server.close());
  const address = parseRedisUrl(`rediss://localhost:${(server.address() as { port: number }).port}`);
  const utf16 = scratchFile('ca.pem', Buffer.from(`\ufeff${credentials.cert}`, 'utf16le'));
  expect(await readCa(utf16, address)).toBe(credentials.cert);

  vi.stubEnv('SSL_CERT_FILE', scratchFile('store.pem', credentials.cert));
  const client = createClient(address, undefined, 'fail');
  vi.unstubAllEnvs();
  await once(client, 'connect').finally(() => client.on('error', () => {}).disconnect());
});
