/** A built-in mute hides no news, and a mute hides an aggregate only if it covers all that fails. */
import { devNull } from 'node:os';
import { describe, expect, it } from 'vitest';
import { startTocsin } from '../support/tocsin.js';

const WEB = 'all-nodes/web/service-health';
const PROXY = 'web-sidecar-proxy';

const of = (service, node, status = 'critical', fields = {}) => ({
  node,
  service,
  check: 'http',
  status,
  ...fields,
});
const own = (node, check, status = 'critical') => ({ node, check, status });

async function start(config = {}, match?: object) {
  const log = { 'notifiers/log/enabled': true, 'notifiers/log/path': devNull };
  const tocsin = await startTocsin({ config: { 'checks/change-threshold': 0, ...log, ...config } });
  const silence = match && (await tocsin.call('POST', '/v1/silences', { match, duration: '1h' }));
  /** Lists the whole cluster, and gives the messages that follow. */
  const list = async (...checks) => {
    await tocsin.call('POST', '/v1/webhooks/check?snapshot=all', checks);
    return tocsin.sent().map((line) => line.replace('hook: ', ''));
  };
  return Object.assign(tocsin, { list, silence });
}

describe.concurrent('a sidecar', () => {
  const proxy = of(PROXY, 'n1');
  const PAGE = `problem critical n1/${PROXY}/http`;

  it('pages behind a parent that fails less severely, also once the parent has improved', async () => {
    await using tocsin = await start();
    expect(await tocsin.list(of('web', 'n1'), proxy)).toEqual(['problem critical n1/web/http']);
    expect(await tocsin.list(of('web', 'n1', 'warning'), proxy)).toEqual([
      PAGE,
      'problem warning n1/web/http',
    ]);
  });

  it.each([
    ['a blacklisted check', { 'checks/blacklist/checks/noisy': '' }, undefined, [PAGE]],
    ['a silenced check', {}, { checkId: 'noisy' }, [PAGE]],
    ['a silenced service', {}, { service: 'web' }, []],
  ])('behind %s', async (_, config, match, expected) => {
    await using tocsin = await start(config, match);
    expect(await tocsin.list(of('web', 'n1', 'critical', { check: 'noisy' }), proxy)).toEqual(expected);
  });

  it('that fails worse than its parent may inhibit it', async () => {
    await using tocsin = await start({
      'inhibit/worse': { source: { status: 'critical' }, target: { status: 'warning' } },
    });
    expect(await tocsin.list(of('web', 'n1', 'warning'), proxy)).toEqual([PAGE]);
  });

  it("is covered by its parent's maintenance", async () => {
    await using tocsin = await start();
    const maintenance = of('web', 'n1', 'critical', { check: '_service_maintenance:web' });
    expect(await tocsin.list(maintenance, proxy)).toEqual([]);
    expect(await tocsin.list(proxy)).toEqual([PAGE]);
  });

  it('under a service-level alert is quiet only behind its own parent', async () => {
    await using tocsin = await start({ 'services/*': {} });
    const both = (node, parent, status = parent) => [of('web', node, parent), of(PROXY, node, status)];
    const healthy = [...both('n1', 'passing'), ...both('n2', 'passing')];
    for (const broken of [both('n1', 'critical'), [...both('n1', 'passing'), own('n1', 'serfHealth')]]) {
      const sent = await tocsin.list(...broken, ...both('n2', 'passing'));
      sent.push(...(await tocsin.list(...healthy, own('n1', 'serfHealth', 'passing'))));
      expect(sent.filter((line) => line.includes('all-nodes'))).toEqual([
        `problem critical ${WEB}`,
        `recovery passing ${WEB}`,
      ]);
    }
    expect(
      await tocsin.list(...both('n1', 'critical', 'passing'), ...both('n2', 'passing', 'critical')),
    ).toContain(`problem critical all-nodes/${PROXY}/service-health`);
  });
});

describe.concurrent('a service-level alert', () => {
  const staging = (status?) =>
    of('web', 'stage-1', status, { tags: ['staging'], labels: { env: 'staging' } });
  const prod = (status?) => of('web', 'prod-1', status, { tags: ['prod'], labels: { env: 'prod' } });

  it.each([
    { tag: 'staging' },
    { node: 'stage-1' },
    { node: { exact: 'prod-1', invert: true } },
    { 'label.env': { exact: 'prod', invert: true } },
  ])('is hidden by the silence %j only while that covers all that fails', async (match) => {
    await using tocsin = await start({ 'services/web': {} }, match);
    expect(await tocsin.list(staging(), prod('passing'))).toEqual([]);
    expect((await tocsin.call('GET', '/v1/silences')).items[0].hides.count).toBe(2);
    expect(await tocsin.list(staging('passing'), prod('passing'))).toEqual([]);
    expect(await tocsin.list(staging(), prod('passing'))).toEqual([]);
    expect(await tocsin.list(staging(), prod())).toEqual([`problem critical ${WEB}`]);
  });

  it('stays hidden through a blip of a member that the silence does not cover', async () => {
    await using tocsin = await start(
      { 'services/web': {}, 'checks/change-threshold': 60 },
      { tag: 'staging' },
    );
    for (const status of ['passing', 'passing', 'critical', 'passing', 'critical', 'critical']) {
      expect(await tocsin.list(staging(), prod(status))).toEqual([]);
      await tocsin.advance('40s');
    }
    expect(tocsin.sent()).toEqual([`hook: problem critical ${WEB}`]);
  });

  it.each([
    [{ tag: 'staging' }, [`problem critical ${WEB}`]],
    [{ service: 'web' }, []],
  ])('for the loss of every instance, under the silence %j', async (match, expected) => {
    await using tocsin = await start({ 'services/web': {} }, match);
    await tocsin.list(staging('passing'), prod('passing'));
    expect(await tocsin.list()).toEqual(expected);
  });

  it('is inhibited only if each failing member is, and not as they recover with the source', async () => {
    const rule = { source: { checkId: 'disk' }, target: { service: 'web' }, equal: ['node'] };
    await using tocsin = await start({ 'services/web': {}, 'inhibit/disk': rule });
    const n1 = (status) => [own('n1', 'disk', status), of('web', 'n1', status)];
    expect(await tocsin.list(...n1('critical'))).toEqual(['problem critical n1/disk']);
    expect(await tocsin.list(...n1('passing'))).toEqual(['recovery passing n1/disk']);
    expect(await tocsin.list(...n1('critical'), of('web', 'n2'))).toContain(`problem critical ${WEB}`);
  });

  it('pages when it and another inhibit each other through their members', async () => {
    const inhibit = (service, node) => ({ source: { service, node: 'all-nodes' }, target: { node } });
    const rules = { 'inhibit/a': inhibit('web', 'n2'), 'inhibit/b': inhibit('db', 'n1') };
    await using tocsin = await start({ 'services/*': {}, 'checks/enabled': false, ...rules });
    await tocsin.list(of('web', 'n1'), of('db', 'n2'));
    await tocsin.configure({ 'checks/enabled': true });
    expect(tocsin.sent()).toHaveLength(2);
  });

  it('goes by the rules of maintenance that single checks do', async () => {
    await using tocsin = await start({ 'services/*': {} });
    const maintenance = (node, status?) => own(node, '_node_maintenance', status);
    const others = [maintenance('n2'), of('api', 'n2')];
    expect(await tocsin.list(maintenance('n1'), of('web', 'n1'), ...others)).toEqual([]);
    expect(await tocsin.list(maintenance('n1', 'passing'), of('web', 'n1'), ...others)).toEqual([
      `problem critical ${WEB}`,
    ]);
    await tocsin.configure({ 'checks/maintenance': 'alert' });
    expect(tocsin.sent()).toContain('hook: problem critical all-nodes/api/service-health');
  });

  it("takes no alert of Alertmanager's for an instance", async () => {
    await using tocsin = await start({ 'services/*': {} });
    const alert = (status) =>
      tocsin.call('POST', '/v1/webhooks/alertmanager', { alerts: [{ status, labels: { job: 'web' } }] });
    await tocsin.list(of('web', 'n1', 'passing'));
    await alert('resolved');
    expect(await tocsin.list()).toEqual([`problem critical ${WEB}`]);
    await alert('firing');
    await tocsin.advance('59m');
    await alert('resolved');
    expect(tocsin.sent()).toEqual([]);
    await tocsin.advance('1m');
    expect(tocsin.sent()).toEqual([`hook: removed passing ${WEB}`]);
  });
});

it('a node-level alert is hidden only while a silence covers each failing check', async () => {
  await using tocsin = await start({ 'checks/aggregate-nodes': true }, { checkId: 'disk' });
  expect(await tocsin.list(own('n1', 'disk'), own('n1', 'load', 'passing'))).toEqual([]);
  expect(await tocsin.list(own('n1', 'disk'), own('n1', 'load'))).toEqual([
    'problem critical n1/tocsin-node-health',
  ]);
});
