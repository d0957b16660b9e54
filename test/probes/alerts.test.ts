import { writeFileSync } from 'node:fs';
import net from 'node:net';
import Consul from 'consul';
import { describe, expect, onTestFinished, test } from 'vitest';
import { probeKeys } from '../../src/sources/probes/records.js';
import { readRecording } from '../support/consul.js';
import { openTestStore } from '../support/redis.js';
import { scratchFile } from '../support/scratch.js';
import type { Tocsin } from '../support/tocsin.js';
import { certificate, dockerEngine, grpcServer, listen, webServer } from './counterparts.js';
import { checkNamed, expectAlertAndRecovery, expectSent, startProbing } from './timeline.js';

const recorded = (about: string) => readRecording('consul-http-api').find((row) => row.about === about);

async function site(tls?: object) {
  const state = { code: 200, hits: [] as string[], url: '' };
  state.url = await webServer(({ url }, response) => {
    state.hits.push(url!);
    response.writeHead(state.code).end();
  }, tls);
  return state;
}

async function storeOf(tocsin: Tocsin) {
  const store = await openTestStore(tocsin.options.namespace);
  onTestFinished(() => store.close());
  return store;
}

describe('a failure and its recovery are delivered', () => {
  test.each(['http', 'https'])('%s', async (scheme) => {
    const { trust, ...pair } = certificate();
    const target = await site(scheme === 'https' ? pair : undefined);
    await expectAlertAndRecovery(
      { http: target.url, ...trust },
      '503',
      (up) => (target.code = up ? 200 : 503),
    );
  });

  test('tcp', async () => {
    const server = net.createServer();
    const tcp = await listen(server);
    const port = Number(tcp.split(':')[1]);
    await expectAlertAndRecovery({ tcp }, 'ECONNREFUSED', (up) =>
      up ? server.listen(port, '127.0.0.1') : server.close(),
    );
  });

  test('grpc', async () => {
    const statuses = { '': 'SERVING' };
    const grpc = await grpcServer(statuses);
    await expectAlertAndRecovery(
      { grpc },
      'NOT_SERVING',
      (up) => (statuses[''] = up ? 'SERVING' : 'NOT_SERVING'),
    );
  });

  test('script', async () => {
    const file = scratchFile('state', 'up');
    await expectAlertAndRecovery({ script: `! grep down ${file} || exit 2` }, 'down', (up) =>
      writeFileSync(file, up ? 'up' : 'down'),
    );
  });

  test('docker', async () => {
    const engine = await dockerEngine();
    const probe = { docker_host: engine.host, docker_container_id: 'db', args: ['pg_isready'] };
    await expectAlertAndRecovery(probe, 'ready', (up) => (engine.exitCode = up ? 0 : 2));
  });

  test('module', async () => {
    const file = scratchFile('state', 'up');
    const module = scratchFile(
      'check.cjs',
      `exports.check = ({ file }) => {
         if (require('node:fs').readFileSync(file, 'utf8') === 'down') throw new Error('it is down');
         return 'passing';
       };`,
    );
    await expectAlertAndRecovery({ module, module_args: { file } }, 'it is down', (up) =>
      writeFileSync(file, up ? 'up' : 'down'),
    );
  });

  test('prepared query', async () => {
    let healthy = true;
    const consulAddr = await webServer((_, response) => {
      const about = healthy ? 'prepared query, served locally' : 'prepared query with nothing healthy';
      response.end(JSON.stringify(recorded(about).body));
    });
    await expectAlertAndRecovery({ prepared_query: 'redis-primary' }, 'no healthy', (up) => (healthy = up), {
      consulAddr,
    });
  });

  test('alias, even in a ring of aliases', async () => {
    const alias = { node: 'web-1', alias_service: 'cart' };
    await using tocsin = await startProbing({});
    await tocsin.report('http', 'passing', { serviceId: 'cart' });
    await tocsin.configure({ 'probes/a': alias, 'probes/b': alias });
    await expect.poll(() => checkNamed(tocsin, 'b')?.status).toBe('passing');
    for (const [kind, status] of [
      ['problem', 'critical'],
      ['recovery', 'passing'],
    ]) {
      await tocsin.report('http', status, { serviceId: 'cart' });
      await expectSent(
        tocsin,
        ...['a', 'b', 'cart/http'].map((check) => `hook: ${kind} ${status} web-1/${check}`),
      );
    }
  });
});

test('an alias waits for a probe that has yet to run, and is critical once there is none', async () => {
  await using tocsin = await startProbing({
    target: { service_id: 'cart', ttl: '1h' },
    unrelated: { ttl: '1h', status: 'warning' },
    mirror: { alias_service: 'cart' },
  });
  await expectSent(tocsin, 'hook: problem warning probes/unrelated');
  await tocsin.call('PUT', '/v1/agent/check/pass/target');
  await expect.poll(() => checkNamed(tocsin, 'mirror')?.status).toBe('passing');
  await tocsin.configure({ 'probes/target': null });
  await expectSent(tocsin, 'hook: problem critical probes/mirror');
});

describe('TTL', () => {
  test("answers Consul's calls as Consul does", async () => {
    await using tocsin = await startProbing({ 'service:redis': { ttl: '1h' }, 'jobs/é': { ttl: '1h' } });
    for (const { request, status, body } of ['TTL check fail', 'TTL update of an unknown check'].map(
      recorded,
    )) {
      expect(await tocsin.request(request.method, request.path)).toMatchObject({ status, text: body });
    }
    await expectSent(tocsin, 'hook: problem critical probes/service:redis');
    expect(checkNamed(tocsin, 'service:redis')?.output).toBe('down');

    const { hostname: host, port } = new URL(tocsin.url);
    await new Consul({ host, port }).agent.check.pass('service:redis');
    await expectSent(tocsin, 'hook: recovery passing probes/service:redis');

    await tocsin.call('PUT', '/v1/agent/check/update/jobs/é', { Status: 'passing', Output: 'done' });
    expect(checkNamed(tocsin, 'jobs/é')?.output).toBe('done');
    expect((await tocsin.request('PUT', '/v1/agent/check/update/jobs/é', { Status: 'fine' })).status).toBe(
      400,
    );
  });

  test('takes heartbeats on any instance, and keeps the deadline through a restart', async () => {
    await using tocsin = await startProbing({ backup: { ttl: '10m' } });
    const other = await tocsin.addInstance({ role: 'ingest' });
    await tocsin.advance('9m');
    expect(
      (await fetch(`${other.url}/v1/agent/check/pass/backup?note=42+GB`, { method: 'PUT' })).status,
    ).toBe(200);
    await tocsin.advance('5m');
    await tocsin.restart('4m');
    await tocsin.advance('59s');
    expect((await tocsin.call('POST', '/v1/probes/backup/run')).status).toBe('passing');
    expect(tocsin.sent()).toEqual([]);

    await tocsin.advance('1s');
    await expectSent(tocsin, 'hook: problem critical probes/backup');
    expect(checkNamed(tocsin, 'backup')?.output).toBe(
      'TTL expired: no heartbeat for 10m. The last one said: 42 GB',
    );
    await tocsin.call('PUT', '/v1/agent/check/pass/backup');
    await expectSent(tocsin, 'hook: recovery passing probes/backup');
    await tocsin.advance('10m');
    await expectSent(tocsin, 'hook: problem critical probes/backup');
  });

  test('expires with no heartbeat at all', async () => {
    await using tocsin = await startProbing({ job: { ttl: '1m', status: 'passing' } });
    await expect.poll(() => checkNamed(tocsin, 'job')?.output).toBe('No heartbeat yet');
    await tocsin.advance('1m');
    await expectSent(tocsin, 'hook: problem critical probes/job');
  });
});

describe('scheduling', () => {
  test('counts failures in a row across a handover, at the interval of each stage', async () => {
    const target = await site();
    const intervals = {
      interval: '30s',
      failing_interval: '5s',
      broken_interval: '1h',
      initial_delay: '10s',
    };
    await using tocsin = await startProbing({
      p: { http: target.url, status: 'passing', failures_before_critical: 3, ...intervals },
    });
    const store = await storeOf(tocsin);
    const progress = async () => JSON.parse((await store.redis.hget(probeKeys(store).progress, 'p')) ?? '{}');
    async function runsAfter(duration: string, failures: number) {
      const before = target.hits.length;
      await tocsin.advance(duration);
      await expect.poll(progress).toMatchObject({ slot: tocsin.clock.now(), streak: { failures } });
      expect(target.hits.length).toBe(before + 1);
    }

    await expect.poll(() => checkNamed(tocsin, 'p')?.output).toContain('Initial status');
    await runsAfter('10s', 0);
    target.code = 500;
    await runsAfter('30s', 1);
    await runsAfter('5s', 2);
    await tocsin.restart();
    await expect.poll(() => tocsin.clock.next() - tocsin.clock.now()).toBe(5000);
    expect(tocsin.sent()).toEqual([]);
    await runsAfter('5s', 3);
    await expectSent(tocsin, 'hook: problem critical probes/p');

    // The hourly run falls into the downtime, and is made up once.
    target.code = 200;
    await tocsin.restart('3h');
    await expectSent(tocsin, 'hook: recovery passing probes/p');
    expect(target.hits).toHaveLength(5);
  });

  test('two instances run each probe once an interval, and a hanging one holds up no other', async () => {
    const target = await site();
    const probes = Object.fromEntries(
      [1, 2, 3, 4, 5].map((n) => [`p${n}`, { http: `${target.url}/${n}`, interval: '10s' }]),
    );
    const hanging = { http: await webServer(() => undefined), interval: '10s', timeout: '1h' };
    await using tocsin = await startProbing({ hanging, ...probes });
    await tocsin.addInstance();
    for (const round of [1, 2, 3]) {
      if (round > 1) await tocsin.advance('10s');
      await expect.poll(() => target.hits.length).toBe(round * 5);
    }
    await tocsin.settle();
    expect(target.hits.toSorted().join('')).toBe('/1/1/1/2/2/2/3/3/3/4/4/4/5/5/5');
  });

  test('a probe that is disabled, moved or deleted is removed, and so is the last', async () => {
    const target = Object.assign(await site(), { code: 500 });
    const probe = { http: target.url, interval: '1h', service_name: 'shop' };
    await using tocsin = await startProbing({ a: probe, b: probe });
    await expectSent(tocsin, 'hook: problem critical probes/shop/a', 'hook: problem critical probes/shop/b');
    expect((await tocsin.request('GET', '/verify/service/name/shop')).status).toBe(503);

    await tocsin.configure({
      'probes/a': { ...probe, disabled: true },
      'probes/b': { ...probe, node: 'edge' },
    });
    await expectSent(
      tocsin,
      'hook: problem critical edge/shop/b',
      'hook: removed passing probes/shop/a',
      'hook: removed passing probes/shop/b',
    );
    await tocsin.configure({ 'probes/a': null, 'probes/b': null });
    await expectSent(tocsin, 'hook: removed passing edge/shop/b');
  });

  test('a probe deleted while Tocsin was down is removed, with its records', async () => {
    await using tocsin = await startProbing({ job: { ttl: '1h' } });
    await tocsin.call('PUT', '/v1/agent/check/fail/job');
    await expectSent(tocsin, 'hook: problem critical probes/job');
    const store = await storeOf(tocsin);
    await tocsin.app.stop();
    await store.redis.hdel(store.key('config'), 'probes/job');
    await tocsin.restart();
    await expectSent(tocsin, 'hook: removed passing probes/job');
    await expect.poll(() => store.redis.exists(probeKeys(store).heartbeat('job'))).toBe(0);
  });
});
