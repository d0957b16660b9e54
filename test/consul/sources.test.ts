/** The Consul sources on their own: what they ask of Consul, and what they report. */
import { hostname } from 'node:os';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { RedisUnavailableError } from '../../src/lib/errors.js';
import { readSourceHealth } from '../../src/sources/consul/freshness.js';
import { startConsul } from '../../src/sources/consul/index.js';
import { abandonedOwnChecks } from '../../src/sources/consul/own-checks.js';
import { consulCheck, readRecording, startConsulStandIn } from '../support/consul.js';
import { temporaryFolder } from '../support/process.js';
import { it, PACE, waitFor } from './rig.js';

const serf = consulCheck('server-1', 'serfHealth');
const disk = (status, node = 'server-1') => consulCheck(node, 'disk', status);
const web = (node) => consulCheck(node, 'service:web', 'passing', { ServiceID: 'web', ServiceName: 'web' });

describe.concurrent('--watch-checks', () => {
  it('has a stand-in that answers as Consul was recorded to', async ({ rig: { consul } }) => {
    const replay = async (about) => {
      const { request, status, headers, body } = readRecording('consul-http-api').find(
        (call) => call.about === about,
      );
      const reply = await fetch(`http://${consul.address}${request.path}`, { headers: request.headers });
      expect([reply.status, await reply.text()]).toEqual([
        status,
        typeof body === 'string' ? body : JSON.stringify(body),
      ]);
      expect(reply.headers.get('x-consul-default-acl-policy')).toBe(headers['x-consul-default-acl-policy']);
    };
    consul.setChecks(readRecording('consul-http-api').find(({ about }) => about === 'all checks').body);
    consul.setChecks([], { dc: 'dc2' });
    consul.killServers('dc2');
    const open = ['empty prefix', 'datacenters', 'all checks', 'one node', 'unknown datacenter'];
    for (const about of [...open, 'datacenter whose servers died']) await replay(about);
    consul.setAcls({});
    await replay('ACLs deny by default, no token: success and an empty list');
    await replay('ACLs, unknown token');
    await replay('ACLs, no token, KV prefix');
  });

  it('blocks on the index, sends the token on every call, and writes nothing', async ({ rig }) => {
    rig.consul.setAcls({ reader: { agent: false } });
    rig.start({ consulAclToken: 'reader', watchEvents: true });
    await waitFor(() => rig.healthReads().length > 3);
    expect(rig.listings()).toHaveLength(1);
    rig.consul.setChecks([serf, disk('critical')]);
    await waitFor(() => rig.seen('disk'));
    expect(rig.listings()[1]).toMatchObject({
      complete: { datacenter: 'dc1' },
      order: { watch: 'all:dc1', index: 12, authoritative: true },
    });
    expect(rig.healthReads()[1].query).toEqual({ index: '11', wait: '150ms' });
    expect(rig.reports.every(({ fence }) => fence.value)).toBe(true);
    expect(new Set(rig.consul.requests.map(({ method, token }) => `${method} ${token}`))).toEqual(
      new Set(['GET reader']),
    );
  });

  it.for([0, undefined, 5])('goes on when the index becomes %s', async (index, { rig }) => {
    rig.start();
    await waitFor(() => rig.seen('serfHealth'));
    rig.consul.intercept = (_, answer) => ({ ...answer, index });
    for (const status of ['critical', 'passing']) {
      rig.consul.setChecks([serf, disk(status)]);
      await waitFor(() => rig.seen('disk') === status);
    }
    expect(rig.healthReads().map(({ query }) => query.index)).not.toContain('0');
    expect(rig.own().status).toBe('passing');
  });

  it('gives up on a request that hangs, and says so', async ({ rig }) => {
    rig.consul.intercept = (path, answer) => (path.includes('health') ? 'hang' : answer);
    rig.start({}, { patienceMs: 200 });
    await waitFor(() => rig.own()?.output.includes('no answer in'));
    rig.consul.intercept = undefined;
    await waitFor(() => rig.own().status === 'passing');
  });

  it('starts while Consul is down, and copies the configuration before any check', async ({ rig }) => {
    await rig.consul.stop();
    await rig.start().ready;
    await waitFor(() => rig.own());
    expect(rig.own()).toMatchObject({
      node: 'tocsin',
      status: 'critical',
      output: expect.stringContaining('ECONNREFUSED'),
    });
    expect(await readSourceHealth(rig.store)).toMatchObject([{ name: 'consul:dc1', stale: true }]);

    rig.consul.setKeys({ 'checks/enabled': 'true' });
    rig.consul.intercept = (path, answer) =>
      path.includes('kv') && rig.healthReads().length === 0 ? { status: 500 } : answer;
    await rig.consul.start();
    await waitFor(() => rig.own().status === 'passing');
    expect(rig.listings()[0].copies).toBe(1);
  });

  it.for([
    ['an empty list', { body: [] }, 'empty list'],
    ['a page of HTML', { body: '<html>' }, 'not valid JSON'],
    ['a 429 with no body', { status: 429, body: '' }, 'any: too many requests'],
    ['an object', { body: {} }, 'not a list'],
    [
      'a refusal',
      { status: 403, body: 'no such token: s3cret' },
      '403 to /v1/health/state/any: no such token: [token]',
    ],
  ])('takes %s for a fault, not for data', async ([, reply, output], { rig }) => {
    rig.consul.intercept = (path, answer) => (path.includes('health') ? { ...answer, ...reply } : answer);
    rig.start({ consulAclToken: 's3cret' });
    await waitFor(() => rig.own());
    expect(rig.own()).toMatchObject({ status: 'critical', output: expect.stringContaining(output) });
    expect(rig.listings()).toEqual([]);
    expect(await readSourceHealth(rig.store)).toMatchObject([{ stale: true, error: rig.own().output }]);
  });

  it('takes a filtered list as partial', async ({ rig }) => {
    rig.consul.setChecks([serf, disk('critical', 'hidden')]);
    rig.consul.setAcls({ narrow: { nodes: ['server-1'] } });
    rig.start({ consulAclToken: 'narrow' });
    await waitFor(() => rig.own());
    expect(rig.own()).toMatchObject({ status: 'warning', output: expect.stringContaining('ACLs hide') });
    expect(rig.listings()[0].complete).toBeUndefined();
    expect(rig.listings()[0].gone).toMatchObject([{ node: 'server-1', checkId: '_node_maintenance' }]);
  });

  it('submits a change that came while Redis was away, and does not blame Consul', async ({ rig }) => {
    rig.start();
    await waitFor(() => rig.own());
    rig.redisIsAway = true;
    rig.consul.setChecks([serf, disk('critical')]);
    const before = rig.healthReads().length;
    await waitFor(() => rig.healthReads().length > before + 3);
    expect(await readSourceHealth(rig.store)).toMatchObject([{ stale: false }]);
    rig.redisIsAway = false;
    await waitFor(() => rig.seen('disk') === 'critical');
  });

  it('is fresh while watched, stale once nobody watches, and at last forgotten', async ({ rig }) => {
    const watcher = rig.start();
    await waitFor(() => rig.own());
    const source = { name: 'consul:dc1', datacenter: 'dc1', agentNode: 'server-1', stale: false };
    expect(await readSourceHealth(rig.store)).toEqual([
      { ...source, lastReadAt: expect.closeTo(Date.now(), -5) },
    ]);
    await watcher.stop();
    expect(await readSourceHealth(rig.store)).toMatchObject([
      { stale: true, error: 'no instance is watching Consul' },
    ]);
    const key = rig.store.key('consul:sources');
    const stored = JSON.parse(await rig.store.redis.hget(key, source.name));
    await rig.store.redis.hset(
      key,
      source.name,
      JSON.stringify({ ...stored, triedAt: Date.now() - 16 * 60_000 }),
    );
    expect(await readSourceHealth(rig.store)).toHaveLength(1);
    const checks = { datacenters: () => ['dc1'], onNode: () => [{ origin: 'self', check: rig.own() }] };
    expect(await abandonedOwnChecks({ store: rig.store, checks })).toEqual([rig.own()]);
    expect(await readSourceHealth(rig.store)).toEqual([]);
  });

  it('hands over to an instance whose agent is well', async ({ rig }) => {
    const broken = await startConsulStandIn();
    rig.keep(broken).intercept = () => ({ status: 500, body: 'No cluster leader' });
    rig.start({ consulAddr: broken.address, consulKv: false }, { yieldAfterMs: 200 });
    await waitFor(() => rig.own()?.status === 'critical');
    rig.start({ consulKv: false });
    await waitFor(() => rig.own().status === 'passing');
  });

  it('follows the federation, where a lost datacenter disturbs no other', async ({ rig }) => {
    rig.start({ consulDc: 'all' });
    await waitFor(() => rig.own());
    rig.consul.setChecks([serf], { dc: 'dc2' });
    await waitFor(() => rig.own('dc2')?.status === 'passing');
    rig.consul.removeDatacenter('dc2');
    await waitFor(() => rig.own('dc2').output.includes('No path to datacenter'));
    rig.consul.setChecks([serf, disk('critical')]);
    await waitFor(() => rig.seen('disk'));
    expect(await readSourceHealth(rig.store)).toMatchObject([
      { stale: false },
      { datacenter: 'dc2', stale: true },
    ]);

    const surveys = () => rig.consul.requests.filter(({ path }) => path.includes('datacenters')).length;
    const before = surveys();
    await waitFor(() => surveys() > before + 1);
    rig.now += 61 * 60_000;
    await waitFor(async () => (await readSourceHealth(rig.store)).length === 1);
    expect(rig.listings().at(-1)).toMatchObject({ checks: [], complete: { datacenter: 'dc2' } });
  });

  it.for([
    ['local', 'local', { 'consul:checks:server-1': ['server-1 disk', 'server-1 service:web'] }],
    [
      'local',
      'global',
      {
        'consul:nodes:server-1': ['server-1 disk'],
        'consul:services': ['server-1 service:web', 'web-1 service:web'],
      },
    ],
    [
      'global',
      'local',
      {
        'consul:nodes': ['server-1 disk', 'web-1 disk'],
        'consul:services:server-1': ['server-1 service:web'],
      },
    ],
  ])('watches %s nodes and %s services', async ([nodeWatch, serviceWatch, expected], { rig }) => {
    rig.consul.setChecks([disk('passing'), web('server-1'), disk('passing', 'web-1'), web('web-1')]);
    rig.start({ nodeWatch, serviceWatch });
    await waitFor(() => rig.listings().length === Object.keys(expected).length);
    const listed = rig
      .listings()
      .map(({ complete, checks }) => [
        complete.snapshot,
        checks.map(({ node, checkId }) => `${node} ${checkId}`),
      ]);
    expect(Object.fromEntries(listed)).toEqual(expected);
  });

  it("gives each instance its own agent's node, whoever holds the lease", async ({ rig }) => {
    rig.start();
    await waitFor(() => rig.own());
    const agent = rig.keep(await startConsulStandIn({ node: 'web-1' }));
    const store = { ...rig.store };
    const context = { ...rig.context({ consulAddr: agent.address, watchChecks: true }), store };
    rig.keep(startConsul(context, async () => undefined, PACE));
    await waitFor(async () => (await readSourceHealth(store))[0].agentNode === 'web-1');
    expect(await readSourceHealth(rig.store)).toMatchObject([{ agentNode: 'server-1' }]);
  });

  it('says what a local watch lacks', async ({ rig }) => {
    rig.consul.setAcls({ '': { agent: false } });
    rig.start({ nodeWatch: 'local', serviceWatch: 'local', consulPartialView: true });
    await waitFor(() => rig.own('dc1:local'));
    expect(rig.own('dc1:local').output).toContain('let the ACL token read the agent');
    rig.consul.setAcls({ '': {} });
    await waitFor(
      async () =>
        (await readSourceHealth(rig.store)).map(({ name }) => name).join() === 'consul:dc1:checks:server-1',
    );
  });

  it('reaches an agent on a socket', async ({ rig }) => {
    const agent = rig.keep(await startConsulStandIn({ socketPath: join(temporaryFolder(), 's') }));
    rig.start({ consulAddr: agent.address });
    await waitFor(() => rig.seen('serfHealth'));
    expect(rig.consul.requests).toEqual([]);
  });
});

describe.concurrent('the KV mirror', () => {
  it('follows changes, and keeps its copy through errors and denials', async ({ rig }) => {
    const warned = (cause) =>
      waitFor(() => rig.log.lines.some(({ fields }) => fields.cause?.includes(cause)));
    rig.consul.setKeys({ 'notif-profiles/': null, 'checks/change-threshold': '30', a: 'é' });
    await rig.start({ watchChecks: false, consulKv: true }).ready;
    expect(rig.copies).toEqual([{ 'checks/change-threshold': '30', a: 'é' }]);
    rig.consul.setKeys({ a: undefined });
    await waitFor(() => rig.copies.length === 2);

    rig.consul.intercept = () => ({ status: 500, body: 'No cluster leader' });
    await warned('No cluster leader');
    rig.consul.setAcls({});
    rig.consul.intercept = undefined;
    await warned('ACLs may be hiding');
    expect(rig.copies.slice(1)).toEqual([{ 'checks/change-threshold': '30' }]);
  });

  it('empties where no ACL can be the cause', async ({ rig }) => {
    rig.consul.setKeys({ a: '1' });
    await rig.start().ready;
    rig.consul.setKeys({ a: undefined });
    await waitFor(() => rig.copies.length === 2);
    expect(rig.copies[1]).toEqual({});
  });

  it('is off with --no-consul-kv', async ({ rig }) => {
    rig.start({ consulKv: false });
    await waitFor(() => rig.own());
    expect(rig.consul.requests.filter(({ path }) => path.includes('kv'))).toEqual([]);
  });
});

describe.concurrent('--consul-register', () => {
  it('keeps a TTL check that follows Redis and outlives an agent restart', async ({ rig }) => {
    let away = false;
    const context = rig.context({ consulRegister: true, alertAddr: '127.0.0.1:1234' });
    const run = (commands) =>
      away ? Promise.reject(new RedisUnavailableError('away')) : rig.store.run(commands);
    const service = startConsul({ ...context, store: { ...rig.store, run } }, async () => undefined, PACE);
    const check = () => [...rig.consul.agentChecks.values()][0];
    await waitFor(check);
    expect(check()).toMatchObject({ Name: 'Tocsin', TTL: '30s', Status: 'passing' });
    rig.consul.agentChecks.clear();
    await waitFor(check);
    away = true;
    await waitFor(() => check().Status === 'critical');
    await service.stop();
    expect([check(), ...rig.consul.agentServices]).toEqual([undefined]);
  });

  const oldCheck = [`tocsin:${hostname()}:1234`, { Name: 'Tocsin', TTL: '30s', Status: 'critical' }] as const;
  const registering = { watchChecks: false, consulRegister: true, alertAddr: '127.0.0.1:1234' };

  it("takes no other service out of discovery when it dies, and removes the node's check of old", async ({
    rig,
  }) => {
    rig.consul.setChecks([serf, web('server-1')]);
    rig.consul.agentChecks.set(...oldCheck);
    expect(rig.consul.discover('web')).toEqual([]);
    rig.start(registering, { waitMs: 60_000 });
    await waitFor(() =>
      rig.consul.requests.some(({ path, sentBytes }) => path.includes('update') && sentBytes === 0),
    );
    expect(rig.consul.discover('tocsin')).toEqual(['server-1']);
    for (const check of rig.consul.agentChecks.values()) check.Status = 'critical';
    expect([rig.consul.discover('tocsin'), rig.consul.discover('web')]).toEqual([[], ['server-1']]);
  });

  it('names the right that a token lacks', async ({ rig }) => {
    rig.consul.setAcls({ old: { register: false } });
    rig.consul.agentChecks.set(...oldCheck);
    rig.start({ ...registering, consulAclToken: 'old' });
    await waitFor(() =>
      JSON.stringify(rig.log.lines).includes('needs service \\"tocsin\\" { policy = \\"write\\" }'),
    );
    expect(rig.consul.agentChecks.size).toBe(0);
  });
});
