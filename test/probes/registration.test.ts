import Consul from 'consul';
import { describe, expect, test } from 'vitest';
import { startTocsin, type Setup } from '../support/tocsin.js';
import { until } from '../support/until.js';
import { checkNamed, expectSent } from './timeline.js';

async function start(setup: Setup = {}) {
  const tocsin = await startTocsin({ config: { 'checks/change-threshold': 0 }, ...setup });
  const { agent } = new Consul({ host: '127.0.0.1', port: Number(new URL(tocsin.app.url).port) });
  return Object.assign(tocsin, { agent });
}

describe.concurrent("npm's consul", () => {
  test('registers a check, sends heartbeats, and deregisters it', async () => {
    await using tocsin = await start();
    const { check } = tocsin.agent;
    await check.register({ name: 'jobs/backup', ttl: '1h' });
    expect(await check.list()).toMatchObject({ 'jobs/backup': { Status: 'critical' } });
    await check.pass({ id: 'jobs/backup', note: 'done' });
    expect(await check.list()).toMatchObject({ 'jobs/backup': { Status: 'passing', Output: 'done' } });
    await check.fail('jobs/backup');
    await expectSent(tocsin, 'hook: problem critical probes/jobs/backup');
    await check.deregister('jobs/backup');
    await expectSent(tocsin, 'hook: removed passing probes/jobs/backup');
    await expect(check.deregister('jobs/backup')).rejects.toMatchObject({ statusCode: 404 });
  });

  test('registers a service, adds a check to it, and takes both away', async () => {
    await using tocsin = await start();
    const { check, service } = tocsin.agent;
    const web = { name: 'web', id: 'web-1', tags: ['blue'], port: 80 };
    await service.register(web);
    await check.register({ name: 'queue', serviceid: 'web-1', ttl: '1h' });
    await service.register({ ...web, check: { ttl: '1h' } });
    await tocsin.restart();
    expect(await tocsin.call('GET', '/v1/agent/services')).toMatchObject({
      'web-1': { ID: 'web-1', Service: 'web', Tags: ['blue'], Port: 80 },
    });
    const bound = { ServiceID: 'web-1', ServiceName: 'web', ServiceTags: ['blue'] };
    expect(await tocsin.call('GET', '/v1/agent/checks')).toMatchObject({
      queue: bound,
      'service:web-1': bound,
    });

    const again = { ...web, Check: { TTL: '1h' } };
    await tocsin.request('PUT', '/v1/agent/service/register?replace-existing-checks', again);
    expect(Object.keys(await tocsin.call('GET', '/v1/agent/checks'))).toEqual(['service:web-1']);
    await tocsin.request('PUT', '/v1/agent/service/deregister/web-1');
    for (const list of ['checks', 'services'])
      expect(await tocsin.call('GET', `/v1/agent/${list}`)).toEqual({});
  });

  test('has a service that stays critical deregistered, and its alert stays open until it is back', async () => {
    const check = { ttl: '1d', deregistercriticalserviceafter: '10s' };
    const own = { ttl: '1d', service_id: 'db', deregister_critical_service_after: '1m' };
    await using tocsin = await start({ config: { 'checks/change-threshold': 30, 'probes/own': own } });
    const { agent } = tocsin;
    await agent.service.register({ name: 'web', check });
    for (const id of ['service:web', 'own']) await agent.check.fail(id);
    await tocsin.advance('59s');
    expect(tocsin.sent()).toHaveLength(2);
    expect(Object.keys(await agent.service.list()).sort()).toEqual(['db', 'web']);
    await tocsin.advance('1s');
    await until(() => expect(checkNamed(tocsin, 'service:web')?.output).toContain('removed it'));
    await tocsin.advance('10m');
    expect([Object.keys(await agent.service.list()), tocsin.sent()]).toEqual([['db'], []]);

    await agent.service.register({ name: 'web', check });
    await agent.check.pass('service:web');
    await tocsin.advance('30s');
    expect(tocsin.sent()).toEqual(['hook: recovery passing probes/web/service:web']);
  });

  test('pages once for a service whose instances are all deregistered before the threshold', async () => {
    await using tocsin = await start({ config: { 'checks/change-threshold': 300 } });
    const { agent } = tocsin;
    const check = { ttl: '1d', deregistercriticalserviceafter: '1m' };
    for (const id of ['web-1', 'web-2']) {
      const connect = { sidecar_service: { check: { ttl: '1d' } } };
      await tocsin.call('PUT', '/v1/agent/service/register', { name: 'web', id, check, connect });
      await agent.check.fail(`service:${id}`);
    }
    await tocsin.advance('1m');
    await until(async () => expect(await agent.check.list()).toEqual({}));
    await tocsin.restart();
    await until(() => expect(checkNamed(tocsin, 'service:web-2')?.output).toContain('removed it'));
    await tocsin.advance('4m');
    expect(tocsin.sent()).toEqual(['hook: problem critical probes/web-2/service:web-2']);
  });

  test("neither replaces nor deletes another node's probe", async () => {
    const ping = { ttl: '1h', node: 'shop-1', service_id: 'shop' };
    await using tocsin = await start({ config: { 'probes/ping': ping } });
    const { check, service } = tocsin.agent;
    await expect(check.register({ name: 'ping', ttl: '1h' })).rejects.toMatchObject({ statusCode: 409 });
    await expect(check.deregister('ping')).rejects.toMatchObject({ statusCode: 404 });
    await tocsin.call('PUT', '/v1/agent/service/register?replace-existing-checks', { Name: 'shop' });
    await service.deregister('shop');
    expect(await check.list()).toMatchObject({ ping: { Node: 'shop-1' } });
  });
});

test('a registration is taken whole or not at all, with the rights of a probe', async () => {
  await using tocsin = await startTocsin();
  const register = (kind: string, body: unknown) => tocsin.request('PUT', `/v1/agent/${kind}/register`, body);
  for (const [kind, body, cause] of [
    ['check', [], 'JSON object'],
    ['check', {}, 'no id or name'],
    ['check', { Name: 'a' }, 'needs one of'],
    ['service', { Port: 80 }, 'name'],
    ['service', { Name: 'web', Checks: [{ TTL: '1h' }, { TTL: 'soon' }] }, 'service:web:2: ttl'],
  ] as const) {
    expect(await register(kind, body)).toMatchObject({
      status: 400,
      json: { error: expect.stringContaining(cause) },
    });
  }
  expect(await tocsin.call('GET', '/v1/agent/services')).toEqual({});

  Object.assign(tocsin.options, { adminToken: 'admin', ingestToken: 'ingest' });
  await tocsin.restart();
  const fromAfar = async (token: string, kind: string, body: object) => {
    const headers = { authorization: `Bearer ${token}`, 'x-forwarded-for': '127.0.0.2' };
    return (await tocsin.request('PUT', `/v1/agent/${kind}/register`, body, headers)).status;
  };
  const script = { Args: ['true'], Interval: '1h' };
  expect([
    await fromAfar('ingest', 'check', { Name: 'a', TTL: '1h' }),
    await fromAfar('admin', 'check', { Name: 'a', ...script }),
    await fromAfar('admin', 'service', { Name: 'a', Check: script }),
    await fromAfar('admin', 'check', { Name: 'a', TTL: '1h', HTTP: '', Header: null }),
  ]).toEqual([403, 403, 403, 200]);
});
