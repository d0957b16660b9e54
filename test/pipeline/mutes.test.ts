import { describe, expect, it } from 'vitest';
import { startPagerDuty } from '../support/providers/pagerduty.js';
import { startTocsin, type Setup } from '../support/tocsin.js';
import { only, pagerDutySettings } from './settings.js';

const WEB = { serviceId: 'web-a', service: 'web' };
const PROBLEM = 'hook: problem critical web-1/web-a/http';
const RECOVERY = 'hook: recovery passing web-1/web-a/http';

const start = (config?: Setup['config'], hooks?: string[]) =>
  startTocsin({ hooks, config: { 'checks/change-threshold': 0, ...config } });
const silence = (tocsin, more: object = { duration: '1h' }) =>
  tocsin.call('POST', '/v1/silences', { match: { service: 'web' }, author: 'on-call', ...more });

describe.concurrent('the blacklist', () => {
  it('mutes by each kind of key, and announces on lifting only what still fails', async () => {
    await using tocsin = await start();
    const mutes = {
      'checks/blacklist/nodes/web-1': '',
      'checks/blacklist/nodes': ['^db', '^web-\\d$'],
      'checks/blacklist/services/web-a': 'true',
      'checks/blacklist/services': ['-a$'],
      'checks/blacklist/checks/http': '',
      'checks/blacklist/checks': ['tt'],
      'checks/blacklist/status/critical': '',
      'checks/blacklist/single/web-1/web-a/http': '',
      'checks/enabled': false,
    };
    for (const [key, value] of Object.entries(mutes)) {
      await tocsin.configure({ [key]: value });
      for (const status of ['critical', 'passing', 'critical']) await tocsin.report('http', status, WEB);
      expect(tocsin.sent(), key).toEqual([]);
      await tocsin.configure({ [key]: null });
      await tocsin.report('http', 'passing', WEB);
      expect(tocsin.sent(), key).toEqual([PROBLEM, RECOVERY]);
    }
  });

  it('goes by ID and not by name', async () => {
    await using tocsin = await start({ 'checks/blacklist/services/web': '' });
    await tocsin.report('http', 'critical', WEB);
    expect(tocsin.sent()).toEqual([PROBLEM]);
  });

  it('is read again when a retry is sent', async () => {
    await using tocsin = await start();
    tocsin.receiver.failNext({ status: 500 });
    await tocsin.report('http', 'critical', WEB);
    await tocsin.configure({ 'checks/blacklist/nodes/web-1': '' });
    await tocsin.advance('48h');
    expect(tocsin.sent()).toEqual([]);
    await tocsin.configure({ 'checks/blacklist/nodes/web-1': null });
    expect(tocsin.sent()).toEqual([PROBLEM]);
  });

  it('still owes a failure that was held back while its status came and went', async () => {
    await using tocsin = await start();
    tocsin.receiver.failNext({ status: 500 });
    await tocsin.report('http', 'critical', WEB);
    await tocsin.configure({ 'checks/enabled': false });
    await tocsin.advance('5s');
    for (const status of ['warning', 'critical']) await tocsin.report('http', status, WEB);
    await tocsin.configure({ 'checks/enabled': true });
    expect(tocsin.sent()).toEqual([PROBLEM]);
  });
});

describe.concurrent('silences', () => {
  it('fail, silence, recover closes the incident', async () => {
    const pagerDuty = await startPagerDuty();
    await using tocsin = await start(pagerDutySettings(pagerDuty), []);
    await tocsin.report('http', 'critical', WEB);
    expect((await silence(tocsin)).hides).toMatchObject({
      count: 1,
      alerts: [{ subject: 'web-1/web-a/http' }],
    });
    await tocsin.report('http', 'passing', WEB);
    expect(pagerDuty.accepted.map(({ json }) => json.event_action)).toEqual(['trigger', 'resolve']);
    await pagerDuty.stop();
  });

  it('silence, fail, recover, lift sends nothing, and silence, fail, lift pages', async () => {
    await using tocsin = await start();
    const first = await silence(tocsin);
    for (const status of ['critical', 'passing']) await tocsin.report('http', status, WEB);
    await tocsin.call('DELETE', `/v1/silences/${first.id}`);
    expect(tocsin.sent()).toEqual([]);

    const second = await silence(tocsin);
    await tocsin.report('http', 'critical', WEB);
    const [alert] = (await tocsin.call('GET', '/v1/alerts')).items;
    expect(alert).toMatchObject({ state: 'muted', mute: { type: 'silence', silenceId: second.id } });
    await tocsin.call('DELETE', `/v1/silences/${second.id}`);
    expect(tocsin.sent()).toEqual([PROBLEM]);
  });

  it('start and end on time, also across a restart, and repeat nothing already told', async () => {
    await using tocsin = await start();
    await silence(tocsin, { startsAt: '2030-01-07T13:10:00+01:00', duration: '20m' });
    await tocsin.report('told', 'critical', WEB);
    expect(tocsin.sent()).toHaveLength(1);
    await tocsin.advance('10m');
    await tocsin.report('http', 'critical', WEB);
    await tocsin.restart('19m59s');
    expect(tocsin.sent()).toEqual([]);
    await tocsin.advance('1s');
    expect(tocsin.sent()).toEqual([PROBLEM]);
    expect((await tocsin.call('GET', '/v1/silences')).items).toEqual([]);
  });

  it('recur in a window', async () => {
    await using tocsin = await start({ 'windows/backup': { from: '12:00', to: '12:05' } });
    await silence(tocsin, { during: 'backup' });
    for (let day = 0; day < 2; day++) {
      await tocsin.report('http', 'critical', WEB);
      await tocsin.advance('4m59s');
      expect(tocsin.sent()).toEqual([]);
      await tocsin.advance('1s');
      await tocsin.report('http', 'passing', WEB);
      expect(tocsin.sent()).toEqual([PROBLEM, RECOVERY]);
      await tocsin.restart('23h55m');
    }
  });

  it('are refused with the cause', async () => {
    await using tocsin = await start();
    const refusals = [
      [{ match: {} }, /hide every alert/],
      [{}, /needs duration, endsAt or during/],
      [{ endsAt: '2020-01-01T00:00:00Z' }, /in the future/],
      [{ duration: 'soon' }, /duration: expected/],
      [{ during: 'never' }, /windows\/never is not set/],
      [{ match: { host: 'a' }, duration: 5 }, /unknown field .*host/],
      [{ match: { node: { regex: '(' } }, duration: 5 }, /RE2/],
    ] as const;
    for (const [body, error] of refusals) await expect(silence(tocsin, body)).rejects.toThrow(error);
  });
});

describe.concurrent('what other checks mute', () => {
  const check = (CheckID: string, Status: string, ServiceID = '', Node = 'web-1') => ({
    ...{ Node, CheckID, Status, ServiceID, ServiceName: ServiceID.replace(/-a/, '') },
  });
  const ALIVE = check('serfHealth', 'passing');
  const FAILING = [ALIVE, check('http', 'critical', 'web-a'), check('disk', 'critical')];

  it('maintenance mutes its node or service until its check disappears', async () => {
    await using tocsin = await start();
    const service = check('_service_maintenance:web-a', 'critical', 'web-a');
    await tocsin.push([...FAILING, service, check('_node_maintenance', 'critical')], { index: 1 });
    await tocsin.restart();
    expect(tocsin.sent()).toEqual([]);
    await tocsin.push([...FAILING, service], { index: 2 });
    expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);
    await tocsin.push(FAILING, { index: 3 });
    expect(tocsin.sent()).toEqual([PROBLEM]);
  });

  it('checks/maintenance=alert makes it an ordinary failure', async () => {
    await using tocsin = await start({ 'checks/maintenance': 'alert' });
    await tocsin.push([check('_node_maintenance', 'critical'), check('http', 'critical', 'web-a')]);
    expect(tocsin.sent()).toEqual(['hook: problem critical web-1/_node_maintenance', PROBLEM]);
  });

  it('an inhibition holds where the fields agree, even in a storm, until its source recovers', async () => {
    const rule = { source: { checkId: 'serfHealth' }, target: { status: 'critical' }, equal: ['node'] };
    await using tocsin = await start({ 'inhibit/node-down': rule });
    const many = Array.from({ length: 700 }, (_, at) => check(`c${at}`, 'critical'));
    await tocsin.push([
      ...many,
      check('http', 'critical', 'web-a'),
      check('disk', 'critical', '', 'db-1'),
      check('serfHealth', 'critical'),
    ]);
    const alerts = tocsin
      .alerts()
      .map(({ node, checkId, affectedServices }) => [node, checkId, affectedServices]);
    expect(alerts.sort()).toEqual([
      ['db-1', 'disk', undefined],
      ['web-1', 'serfHealth', ['web']],
    ]);
    await tocsin.restart();
    await tocsin.push([ALIVE, ...many.map((one) => ({ ...one, Status: 'passing' }))]);
    expect(tocsin.sent()).toEqual(['hook: recovery passing web-1/serfHealth', PROBLEM]);
  });

  it('instances that would name different sources leave the record alone', async () => {
    await using tocsin = await start({
      'inhibit/any': { source: { checkId: ['a', 'b'] }, target: { checkId: 'c' } },
    });
    await tocsin.report('a', 'passing');
    for (const name of ['b', 'a', 'c']) await tocsin.report(name, 'critical');
    await tocsin.addInstance();
    await tocsin.report('b', 'passing');
    await tocsin.report('b', 'critical');
    await tocsin.addInstance();
    await tocsin.settle();
    expect(tocsin.sent()).toHaveLength(4);
    expect((await tocsin.call('GET', '/v1/history?type=muted')).items).toHaveLength(1);
  });

  it('checks that inhibit each other are both announced', async () => {
    await using tocsin = await start({
      'inhibit/one': { source: { checkId: 'a' }, target: { checkId: 'b' } },
      'inhibit/other': { source: { checkId: 'b' }, target: { checkId: 'a' } },
    });
    await tocsin.push([check('a', 'critical'), check('b', 'critical')]);
    expect(tocsin.sent()).toHaveLength(2);
  });

  it('a sidecar is routed as its parent, and is quiet while the parent fails', async () => {
    await using tocsin = await start(
      { 'notif-profiles/shop': only('shop'), 'notif-selection/services/web': 'shop' },
      ['hook', 'shop'],
    );
    const both = (parent: string, proxy: string) => [
      check('proxy', proxy, 'web-a-sidecar-proxy'),
      check('http', parent, 'web-a'),
    ];
    await tocsin.push(both('critical', 'critical'));
    await tocsin.push(both('passing', 'passing'));
    await tocsin.push(both('critical', 'critical'));
    await tocsin.restart();
    expect(tocsin.alerts().map(({ to, serviceId }) => `${to} ${serviceId}`)).toEqual(
      Array(3).fill('shop web-a'),
    );
    await tocsin.push(both('passing', 'critical'));
    expect(tocsin.sent()).toEqual([
      'shop: problem critical web-1/web-a-sidecar-proxy/proxy',
      'shop: recovery passing web-1/web-a/http',
    ]);
  });
});

describe.concurrent('a circle of mutes still pages', () => {
  const inhibit = (source: object, target: object) => ({ source, target, equal: ['node'] });
  const report = (tocsin, ...checks) =>
    tocsin.call(
      'POST',
      '/v1/webhooks/check',
      checks.map((check) => ({ node: 'web-1', status: 'critical', ...check })),
    );

  it('through three inhibitions', async () => {
    await using tocsin = await start({
      'inhibit/ab': inhibit({ checkId: 'a' }, { checkId: 'b' }),
      'inhibit/bc': inhibit({ checkId: 'b' }, { checkId: 'c' }),
      'inhibit/ca': inhibit({ checkId: 'c' }, { checkId: ['a', 'outside'] }),
      'checks/change-threshold': 1,
      'checks/check/outside/change-threshold': 2,
    });
    await report(tocsin, ...['a', 'b', 'c', 'outside'].map((check) => ({ check })));
    await tocsin.advance('2s');
    expect(
      tocsin
        .alerts()
        .map(({ checkId }) => checkId)
        .sort(),
    ).toEqual(['a', 'b', 'c']);
  });

  it('through rules whose sources are among their targets', async () => {
    const rules = ['ab a', 'bc b', 'cd c', 'a d'].map((rule) => rule.split(' '));
    const config = rules.map(([sources, target]) => [
      `inhibit/${target}`,
      inhibit({ checkId: [...sources] }, { checkId: target }),
    ]);
    await using tocsin = await start({ ...Object.fromEntries(config), 'checks/enabled': false });
    await report(tocsin, ...['a', 'b', 'c', 'd'].map((check) => ({ check })));
    await tocsin.configure({ 'checks/enabled': true });
    expect(tocsin.sent()).toHaveLength(4);
  });

  it('through a ring of large groups', async () => {
    const ring = ['a', 'b', 'c', 'd'];
    const rules = ring.map((service, at) => [
      `inhibit/${service}`,
      inhibit({ service }, { service: ring[(at + 1) % 4] }),
    ]);
    await using tocsin = await start({ ...Object.fromEntries(rules), 'checks/enabled': false });
    await report(
      tocsin,
      ...[70, 70, 5, 5].flatMap((length, group) =>
        Array.from({ length }, (_, at) => ({ check: `c${at}`, service: ring[group] })),
      ),
    );
    await tocsin.configure({ 'checks/enabled': true });
    expect(tocsin.sent()).toHaveLength(150);
  });

  it('through the alert that speaks for the source', async () => {
    await using tocsin = await start({
      'checks/aggregate-nodes': true,
      'inhibit/node-down': inhibit({ checkId: 'serfHealth' }, { status: 'critical' }),
    });
    await report(tocsin, { check: 'serfHealth' });
    expect(tocsin.sent()).toEqual(['hook: problem critical web-1/tocsin-node-health']);
  });

  it("through a sidecar's parent", async () => {
    await using tocsin = await start({
      'inhibit/proxy-down': inhibit({ checkId: 'proxy' }, { checkId: 'http' }),
      'checks/service/web-a-sidecar-proxy/change-threshold': 0,
      'checks/change-threshold': 5,
    });
    await report(
      tocsin,
      { check: 'http', status: 'warning', ...WEB },
      { check: 'proxy', status: 'warning', serviceId: 'web-a-sidecar-proxy' },
    );
    await tocsin.advance('5s');
    expect(tocsin.sent()).toEqual(['hook: problem warning web-1/web-a/http']);
  });
});
