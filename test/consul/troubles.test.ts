/** Elections, restores, ACLs and odd entries, and the set-ups in which watches push. */
import { readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { consulCheck, startConsulStandIn, type Listed } from '../support/consul.js';
import { startPagerDuty } from '../support/providers/pagerduty.js';
import { forThisTest } from '../support/scratch.js';
import { startTocsin } from '../support/tocsin.js';
import { until } from '../support/until.js';

const AT_ONCE = { 'checks/change-threshold': 0 };
const serf = (node = 'server-1') => consulCheck(node, 'serfHealth');
const service = (name: string, status = 'passing', fields = {}) =>
  consulCheck('server-1', `service:${name}`, status, { ServiceID: name, ServiceName: name, ...fields });
const WEB = 'server-1/web/service:web';

async function start(options = {}, prepare = (_consul) => {}, config = {}) {
  const consul = await forThisTest(startConsulStandIn());
  prepare(consul);
  const tocsin = await startTocsin({
    config: { ...AT_ONCE, ...config },
    options: { watchChecks: true, consulAddr: consul.address, ...options },
  });
  const wholeReads = () => consul.requests.filter(({ path }) => path === '/v1/health/state/any');
  let last = 100;
  return {
    consul,
    tocsin,
    wholeReads,
    /** Gives what was sent once Tocsin has taken the list in. */
    async show(checks: Listed[], index = ++last) {
      consul.setChecks([serf(), ...checks], { index });
      await until(() => expect(wholeReads().at(-1)?.query.index).toBe(String(index)));
      await tocsin.settle();
      return tocsin.sent();
    },
    sources: async () => (await tocsin.call('GET', '/v1/status')).sources,
    [Symbol.asyncDispose]: tocsin.stop,
  };
}

describe('--watch-checks', () => {
  test('keeps its view for 30 s of an election, and no longer', async () => {
    await using rig = await start();
    const { consul, tocsin, wholeReads } = rig;
    const verify = async () => (await tocsin.request('GET', '/verify/service/name/web')).status;
    const loseLeader = async () => {
      const before = wholeReads().length;
      consul.loseLeader();
      await until(() => expect(wholeReads().length).toBeGreaterThan(before + 1));
      await tocsin.advance('29s');
      expect([await verify(), ...tocsin.sent()]).toEqual([200]);
    };
    await rig.show([service('web')]);
    await loseLeader();
    expect(await rig.show([service('web')])).toEqual([]);
    await loseLeader();
    await tocsin.advance('1s');
    await until(() =>
      expect(tocsin.alerts()).toMatchObject([{ status: 'critical', check: "Tocsin's view of Consul (dc1)" }]),
    );
    expect(await verify()).toBe(504);
  });

  test('holds recoveries after a restore, across a restart, and still tells of failures', async () => {
    await using rig = await start();
    expect(await rig.show([service('web', 'critical'), service('db')])).toEqual([
      `hook: problem critical ${WEB}`,
    ]);
    expect(await rig.show([service('web'), service('db', 'warning')], 20)).toEqual([
      'hook: problem warning server-1/db/service:db',
    ]);
    await rig.tocsin.restart('1m');
    expect(await rig.show([service('web')], 21)).toEqual([]);
    expect(await rig.show([service('web', 'critical'), service('db')], 22)).toEqual([]);
    await rig.tocsin.advance('2m');
    await until(() => expect(rig.tocsin.sent()).toEqual(['hook: recovery passing server-1/db/service:db']));
  });

  test("knows a restore by a check's own index, where a write has already lifted the list's", async () => {
    await using rig = await start();
    await rig.show([service('web', 'critical', { ModifyIndex: 90 })]);
    expect(await rig.show([service('web', 'passing', { ModifyIndex: 70 })])).toEqual([]);
    await rig.tocsin.advance('3m');
    await until(() => expect(rig.tocsin.sent()).toEqual([`hook: recovery passing ${WEB}`]));
  });

  test('is not held up by a long tag or an odd status', async () => {
    await using rig = await start();
    const tagged = service('web', 'critical', { ServiceTags: ['x'.repeat(1400)] });
    expect(await rig.show([tagged, service('db', 'maintenance')])).toEqual([`hook: problem critical ${WEB}`]);
    await rig.show([tagged, service('db', 'warning')]);
    expect(await rig.show([service('db', 'sideways')])).toEqual([
      `hook: removed passing ${WEB}`,
      'hook: problem warning tocsin/tocsin:consul:dc1',
    ]);
    expect((await rig.sources())[0].error).toContain('server-1/db/service:db: Status must be');
  });

  test('removes nothing when every service vanishes at once', async () => {
    await using rig = await start({ consulAclToken: 'ours' }, (consul) => consul.setAcls({ ours: {} }));
    await rig.show([service('web', 'critical'), service('db')]);
    expect(await rig.show([])).toEqual(['hook: problem warning tocsin/tocsin:consul:dc1']);
    expect(await rig.show([service('db')])).toEqual([
      `hook: removed passing ${WEB}`,
      'hook: recovery passing tocsin/tocsin:consul:dc1',
    ]);
  });

  test.each([
    ['no token', { '': {} }, undefined, 'no ACL token is set'],
    ['a narrow token', { ours: { nodes: ['server-1'] } }, 'ours', 'ACLs hide'],
  ])('with %s removes nothing, until the view is accepted', async (_, acls, consulAclToken, warning) => {
    const rest = [service('db'), serf('hidden')];
    await using rig = await start({ consulAclToken }, (consul) => consul.setAcls(acls));
    await rig.show([service('web', 'critical'), ...rest]);
    expect(await rig.show(rest)).toEqual([]);
    expect((await rig.sources())[0].error).toContain(warning);
    rig.tocsin.options.consulPartialView = true;
    await rig.tocsin.restart();
    expect(await rig.show(rest)).toEqual([
      `hook: removed passing ${WEB}`,
      'hook: recovery passing tocsin/tocsin:consul:dc1',
    ]);
  });

  test('keeps to CONSUL_NAMESPACE and CONSUL_PARTITION', async () => {
    vi.stubEnv('CONSUL_NAMESPACE', '*');
    vi.stubEnv('CONSUL_PARTITION', 'shop');
    onTestFinished(() => void vi.unstubAllEnvs());
    await using rig = await start();
    await rig.show([]);
    expect(rig.wholeReads()[0].query).toEqual({ ns: '*', partition: 'shop' });
    expect(rig.consul.requests.find(({ path }) => path.includes('/kv/')).query).toEqual({
      recurse: '',
      partition: 'shop',
    });
  });
});

test.each([
  [false, 'warning'],
  ['unlisted', 'critical'],
])('a KV store that the token may not read (%s) raises an alert of its own', async (kv, status) => {
  await using rig = await start({ consulAclToken: 'ours' }, (consul) => consul.setAcls({ ours: { kv } }));
  const { tocsin, consul } = rig;
  await until(() => expect(tocsin.sent()).toEqual([`hook: problem ${status} tocsin/tocsin:consul-kv`]));
  await rig.show([service('web')]);
  expect((await rig.sources())[1]).toMatchObject({
    name: 'consul-kv',
    error: expect.stringContaining('"list"'),
  });
  expect((await tocsin.request('GET', '/metrics')).text).toContain('tocsin_source_up{source="consul-kv"} 0');
  expect((await tocsin.request('GET', '/verify/service/name/web')).status).toBe(200);
  consul.setAcls({ ours: {} });
  consul.setKeys({ 'checks/enabled': 'true' });
  await until(() => expect(tocsin.sent()).toEqual(['hook: recovery passing tocsin/tocsin:consul-kv']));
});

test("the first start takes over consul-alerts' open alerts", async () => {
  const pagerduty = await forThisTest(startPagerDuty());
  const settings = Object.entries({ ...pagerduty.settings, enabled: true });
  const config = Object.fromEntries(settings.map(([key, value]) => [`notifiers/pagerduty/${key}`, value]));
  const state = JSON.parse(
    readFileSync(new URL('../fixtures/consul-alerts-state.json', import.meta.url), 'utf8'),
  );
  const onNode = (check) => ({ ...check, Node: 'n1' });
  const now = [serf(), consulCheck('', 'disk', 'warning'), service('db'), service('cache', 'critical')].map(
    onNode,
  );
  const prepare = (consul) => {
    consul.setKeys(Object.fromEntries(state.map(({ key, value }) => [key, atob(value)])), '');
    consul.setChecks(now);
  };
  await using rig = await start({}, prepare, config);
  expect(await rig.show(now)).toEqual([
    'hook: problem critical n1/cache/service:cache',
    'hook: recovery passing n1/db/service:db',
  ]);
  await rig.tocsin.restart();
  expect(await rig.show(now.with(1, consulCheck('n1', 'disk')))).toEqual(['hook: recovery passing n1/disk']);
  expect(pagerduty.events.map(({ action, key }) => `${action} ${key}`).sort()).toEqual([
    'resolve n1:db:service:db',
    'resolve n1:disk',
    'trigger n1:cache:service:cache',
  ]);

  const changes = [{ key: 'checks/blacklist/services/cache', value: '' }];
  const { current, proposed } = await rig.tocsin.call('POST', '/v1/replay', { changes });
  expect(current.byDestination).toEqual({ hook: 1, pagerduty: 1 });
  expect(proposed.pages).toBe(0);
});

describe('pushed watches', () => {
  test.each(['', '?snapshot=critical'])('of critical checks (%j) are a cue to read Consul', async (query) => {
    await using rig = await start({ watchChecks: false });
    let index = 100;
    const become = (status) => rig.consul.setChecks([serf(), service('web', status)], { index: ++index });
    const push = async (status) => {
      become(status);
      await rig.tocsin.push(status === 'critical' ? [service('web', status)] : [], { index, query });
      return rig.tocsin.sent();
    };
    expect(await push('critical')).toEqual([`hook: problem critical ${WEB}`]);
    expect(await push('passing')).toEqual([`hook: recovery passing ${WEB}`]);
    expect(await push('critical')).toEqual([`hook: problem critical ${WEB}`]);
    expect(await push('warning')).toEqual([`hook: problem warning ${WEB}`]);
    become('passing');
    await rig.tocsin.advance('30s');
    await until(() => expect(rig.tocsin.sent()).toEqual([`hook: recovery passing ${WEB}`]));
  });

  test('with tokens for one node each remove only their own checks', async () => {
    await using tocsin = await startTocsin({ config: AT_ONCE });
    const failing = (node) => [serf(node), consulCheck(node, 'disk', 'critical')];
    await tocsin.push(failing('a'), { index: 11 });
    await tocsin.push(failing('b'), { index: 10 });
    await tocsin.restart();
    await tocsin.push(failing('a'), { index: 12 });
    expect(tocsin.sent()).toEqual(['hook: problem critical a/disk', 'hook: problem critical b/disk']);
    await tocsin.push([serf('b')], { index: 13 });
    expect(tocsin.sent()).toEqual(['hook: removed passing b/disk']);
  });
});
