import { describe, expect, test } from 'vitest';
import { consulCheck, readRecording, startConsulStandIn } from '../support/consul.js';
import { startRedisServer } from '../support/redis-server.js';
import { forThisTest } from '../support/scratch.js';
import { startTocsin } from '../support/tocsin.js';

const quiet = { hooks: [] };
const codeOf = async (tocsin, path, method = 'GET') => (await tocsin.request(method, path)).status;
const web = { ServiceID: 'web-a', ServiceName: 'web', Name: "Service 'web' check" };

describe('consul-alerts', () => {
  const cluster = [
    consulCheck('server-1', 'serfHealth', 'passing', { Output: 'Agent alive and reachable' }),
    consulCheck('server-1', 'service:web-a', 'critical', {
      ...web,
      Output: '503 Service Unavailable',
      Notes: 'Storefront front end',
    }),
  ];

  test('every recorded reply, also after a restart', async () => {
    await using tocsin = await startTocsin(quiet);
    await tocsin.push(cluster);
    await tocsin.advance('1m');
    await tocsin.restart();
    const recorded = readRecording('consul-alerts-outputs').filter(({ about }) => about.startsWith('GET '));
    expect(recorded).toHaveLength(6);
    for (const { about, status, body } of recorded) {
      const reply = await tocsin.request('GET', about.slice('GET '.length));
      expect([about, reply.status, reply.json || reply.text]).toEqual([about, status, body]);
    }
    expect((await tocsin.request('GET', '/v1/info')).headers.get('version')).toMatch(/^Tocsin \d/);
  });

  test('/v1/health gives the confirmed status with its own output, in any datacenter', async () => {
    await using tocsin = await startTocsin(quiet);
    const health = async (query = '') =>
      (await tocsin.request('GET', `/v1/health?node=web-1&check=disk${query}`)).text;
    const report = (status, output) => tocsin.report('disk', status, { datacenter: 'east', output });
    await report('warning', '90%');
    expect(await health()).toBe('status: unknown\n');
    await tocsin.advance('1m');
    expect(await codeOf(tocsin, '/v1/health?node=web-1&check=disk')).toBe(503);
    await report('passing', '');
    expect(await health('&service=_')).toBe('status: warning\noutput: 90%\n');
    await tocsin.advance('1m');
    expect(await health('&dc=east')).toBe('status: passing\n');
    expect(await health('&dc=dc1')).toBe('status: unknown\n');
  });

  test('/v1/health/wildcard', async () => {
    await using tocsin = await startTocsin({ ...quiet, config: { 'checks/blacklist/nodes/lab': '' } });
    await tocsin.push([
      ...cluster,
      consulCheck('db-1', 'disk', 'warning'),
      consulCheck('lab', 'fan', 'critical'),
    ]);
    for (const [query, code, ids] of [
      ['', 503, ['disk', 'serfHealth', 'service:web-a']],
      ['node=db-1', 503, ['disk']],
      ['service=web-a&check=service:web-a', 503, ['service:web-a']],
      ['service=web-b', 200, []],
      ["check=Service 'web' check&alwaysOk=false", 503, ['service:web-a']],
      ['status=passing', 200, ['serfHealth']],
      ['status=warning,critical&alwaysOk=true', 200, ['disk', 'service:web-a']],
      ['node=lab', 200, []],
      ['node=lab&ignoreBlacklist=true', 503, ['fan']],
      ['dc=east', 200, []],
    ]) {
      const { status, json } = await tocsin.request('GET', `/v1/health/wildcard?${query}`);
      expect([query, status, json.map(({ CheckID }) => CheckID).sort()]).toEqual([query, code, ids]);
    }
    expect(await codeOf(tocsin, '/v1/health/wildcard?status=sideways')).toBe(400);
  });
});

describe('Consulate', () => {
  const of = (ServiceID, ServiceName) => ({ ServiceID, ServiceName, Name: 'check 1' });
  const checks = [
    consulCheck('n1', 'a', 'passing', of('s1', 'service 1')),
    consulCheck('n1', 'b/c', 'warning', of('s2', 'service 1')),
    consulCheck('n1', 'd', 'critical', { ServiceID: 's3', ServiceName: 'db', Output: 'refused' }),
    consulCheck('n1', '_service_maintenance:s4', 'critical', { ServiceID: 's4', ServiceName: 'cache' }),
    consulCheck('n2', 'a', 'passing', { ServiceID: 's5', ServiceName: 'queue' }),
    consulCheck('n2', 'serfHealth', 'critical'),
  ];

  test('every route gives its code, by GET and HEAD, with or without a slash', async () => {
    await using tocsin = await startTocsin({ ...quiet, config: { 'services/*': {} } });
    expect(await codeOf(tocsin, '/verify/checks')).toBe(404);
    await tocsin.push(checks);
    for (const [path, query, code] of [
      ['/about', '', 200],
      ['/health', '', 200],
      ['/verify/checks', '', 503],
      ['/verify/checks', 'status=critical', 200],
      ['/verify/checks', 'status=bad', 400],
      ['/verify/checks', 'node=n3', 404],
      ['/verify/checks', 'dc=east', 404],
      ['/verify/checks/id/a', 'node=n1', 200],
      ['/verify/checks/id/b/c', '', 503],
      ['/verify/checks/id/b%2Fc', 'status=warning', 200],
      ['/verify/checks/id/b%2Fc', 'status=maintenance', 503],
      ['/verify/checks/id/service-health', '', 404],
      ['/verify/checks/name/check%201', '', 429],
      ['/verify/service/id/s1', '', 200],
      ['/verify/service/id/s3', 'status=warning', 503],
      ['/verify/service/id/s4', '', 503],
      ['/verify/service/id/s4', 'status=maintenance', 200],
      ['/verify/service/name/service%201', '', 429],
      ['/verify/service/name/queue', '', 503],
      ['/verify/service/name/s1', '', 404],
    ]) {
      const codes = [
        await codeOf(tocsin, `${path}?${query}`),
        await codeOf(tocsin, `${path}/?${query}`, 'HEAD'),
      ];
      expect([path, query, codes]).toEqual([path, query, [code, code]]);
    }
  });

  test('bodies, and codes of your own', async () => {
    await using tocsin = await startTocsin({ ...quiet, config: { 'verify/error-code': 500 } });
    await tocsin.push(checks);
    const get = (path) => tocsin.request('GET', path);
    const failed = await get('/verify/checks/id/d');
    expect([failed.status, failed.headers.get('content-type')]).toEqual([
      500,
      'application/json; charset=utf-8',
    ]);
    expect(failed.json).toEqual({
      Status: 'Failed',
      Counts: { failed: 1, passing: 0, warning: 0 },
      Checks: {
        d: {
          Node: 'n1',
          CheckID: 'd',
          Name: 'd',
          Status: 'critical',
          Output: 'refused',
          ServiceID: 's3',
          ServiceName: 'db',
        },
      },
    });
    expect((await get('/verify/service/id/s1')).text).toBe('{"Status":"Ok"}');
    expect((await get('/health?pretty')).text).toBe('{\n    "Status": "Ok"\n}');
    const verbose = await get('/verify/checks/id/a?verbose');
    expect(Object.keys(verbose.json.Checks).sort()).toEqual(['n1/s1/a', 'n2/_/serfHealth', 'n2/s5/a']);
    expect((await get('/about')).json.Version).toMatch(/^\d/);
  });

  test("probes make an application's overall health", async () => {
    await using tocsin = await startTocsin({
      ...quiet,
      config: { 'probes/job': { ttl: '1h', status: 'critical' } },
    });
    await expect.poll(() => codeOf(tocsin, '/verify/checks')).toBe(503);
    await tocsin.call('PUT', '/v1/agent/check/pass/job');
    await expect.poll(() => codeOf(tocsin, '/verify/checks')).toBe(200);
  });

  test.each(['global', 'local'])('with a %s watch, each instance speaks for its own node', async (scope) => {
    const agents = [];
    for (const node of ['n1', 'n2']) {
      const agent = await forThisTest(startConsulStandIn({ node }));
      const serf = ['n1', 'n2'].map((name) => consulCheck(name, 'serfHealth'));
      agent.setChecks([...serf, consulCheck('n1', 'disk'), consulCheck('n2', 'disk', 'warning')]);
      agents.push(agent);
    }
    const options = {
      watchChecks: true,
      consulAddr: agents[0].address,
      nodeWatch: scope,
      serviceWatch: scope,
    };
    await using tocsin = await startTocsin({ ...quiet, options, realTime: true });
    const { url } = await tocsin.addInstance({ consulAddr: agents[1].address });
    await expect.poll(async () => (await fetch(`${url}/verify/checks`)).status).toBe(503);
    await expect.poll(() => codeOf(tocsin, '/verify/checks')).toBe(200);
    await expect.poll(() => codeOf(tocsin, '/verify/checks?node=*')).toBe(429);
    if (scope === 'global') return;
    await agents[1].stop();
    await expect.poll(async () => (await fetch(`${url}/verify/checks`)).status).toBe(504);
    expect(await codeOf(tocsin, '/verify/checks')).toBe(200);
  });

  test('never an old 200: Consul garbles its answer, then goes away', async () => {
    const consul = await forThisTest(startConsulStandIn());
    consul.setChecks([consulCheck('server-1', 'disk')]);
    const options = { watchChecks: true, consulAddr: consul.address };
    await using tocsin = await startTocsin({ ...quiet, options, realTime: true });
    await expect.poll(() => codeOf(tocsin, '/verify/checks')).toBe(200);
    consul.intercept = (path, answer) =>
      path.startsWith('/v1/health') ? { ...answer, body: '<html>' } : answer;
    consul.setChecks([consulCheck('server-1', 'disk')]);
    await expect.poll(() => codeOf(tocsin, '/verify/checks')).toBe(502);
    await consul.stop();
    await expect.poll(() => codeOf(tocsin, '/verify/checks')).toBe(504);
    expect(await tocsin.request('GET', '/health')).toMatchObject({ status: 504, json: { Status: 'Failed' } });
  });

  test('while Redis is away /verify gives 504, and afterwards service alerts resume', async () => {
    const redis = await startRedisServer();
    const config = { 'checks/change-threshold': 0, 'services/web': {} };
    await using tocsin = await startTocsin({ config, options: { redisUrl: redis.url }, realTime: true });
    const check = { node: 'n1', service: 'web', check: 'http' };
    const report = async (status) =>
      (await tocsin.request('POST', '/v1/webhooks/check', { ...check, status })).status;
    await report('passing');
    expect(await codeOf(tocsin, '/verify/checks')).toBe(200);
    await redis.stop('SIGKILL');
    expect(await codeOf(tocsin, '/verify/checks')).toBe(504);
    expect(await report('critical')).toBe(503);
    expect(await codeOf(tocsin, '/v1/health?node=n1&service=web&check=http')).toBe(200);
    await redis.revive();
    await expect.poll(() => report('critical')).toBe(200);
    await expect.poll(() => tocsin.sent()).toEqual(['hook: problem critical all-nodes/web/service-health']);
  });
});
