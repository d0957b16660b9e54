import { expect, test } from 'vitest';
import { startTocsin } from '../support/tocsin.js';

const WEB = 'all-nodes/web/service-health';

const instance = (node, status = 'passing', fields = {}) => ({
  node,
  service: 'web',
  serviceId: 'web-a',
  check: 'HTTP',
  status,
  ...fields,
});
const nodeCheck = (node, check, status) => ({ node, check, status });

async function start(config) {
  const tocsin = await startTocsin({ config: { 'checks/change-threshold': 0, ...config } });
  /** Lists the whole cluster, and gives the messages that follow. */
  const list = async (...checks) => {
    await tocsin.call('POST', '/v1/webhooks/check?snapshot=all', checks);
    return tocsin.sent();
  };
  return Object.assign(tocsin, { list });
}

test('one alert lists the failing checks, after one threshold, across a restart', async () => {
  await using tocsin = await start({ 'services/web': {}, 'checks/service/web/change-threshold': 30 });
  const failing = [
    instance('n2', 'warning'),
    instance('n1', 'critical', { output: '503\nbusy' }),
    instance('n3'),
  ];
  expect(await tocsin.list(...failing)).toEqual([]);
  await tocsin.restart('29s');
  expect(tocsin.sent()).toEqual([]);
  await tocsin.advance('1s');
  expect(tocsin.alerts()).toMatchObject([
    {
      service: 'web',
      checkId: 'service-health',
      status: 'critical',
      labels: { healthy: '1', instances: '3' },
      output:
        'Healthy instances: 1 of 3\nn1 (web-a): HTTP is critical: 503 busy\nn2 (web-a): HTTP is warning',
    },
  ]);
  await tocsin.restart();
  expect(await tocsin.list(instance('n1'), instance('n2'), instance('n3'))).toEqual([]);
  await tocsin.advance('30s');
  expect(tocsin.sent()).toEqual([`hook: recovery passing ${WEB}`]);
});

test('minHealthy', async () => {
  await using tocsin = await start({ 'services/web': { minHealthy: 2 } });
  const statuses = (...list) => tocsin.list(...list.map((status, at) => instance(`n${at}`, status)));
  expect(await statuses('passing', 'passing', 'critical')).toEqual([]);
  expect(await statuses('passing', 'warning', 'critical')).toEqual([`hook: problem warning ${WEB}`]);
  expect(await statuses('passing', 'critical', 'critical')).toEqual([`hook: problem critical ${WEB}`]);
  expect(await statuses('passing', 'passing')).toEqual([`hook: recovery passing ${WEB}`]);
  expect(await statuses('passing')).toEqual([`hook: problem critical ${WEB}`]);
});

test('a dead node takes its instances down, and its own alert names them', async () => {
  await using tocsin = await start({ 'services/*': {}, 'checks/aggregate-nodes': true });
  const others = [instance('n1'), instance('n2'), nodeCheck('n1', 'disk', 'passing')];
  expect(await tocsin.list(...others, nodeCheck('n1', 'serfHealth', 'passing'))).toEqual([]);
  await tocsin.call('POST', '/v1/webhooks/check?snapshot=all', [
    ...others,
    nodeCheck('n1', 'serfHealth', 'critical'),
  ]);
  expect(
    tocsin
      .alerts()
      .map(({ node, output }) => `${node}: ${output}`)
      .sort(),
  ).toEqual([
    'all-nodes: Healthy instances: 1 of 2\nn1: serfHealth is critical',
    'n1: Failing checks: 1 of 2; services down: web\nserfHealth is critical',
  ]);
  expect(await tocsin.list(instance('n2'))).toEqual([
    `hook: recovery passing ${WEB}`,
    'hook: removed passing n1/tocsin-node-health',
  ]);
});

test('maintenance pages nobody, but leaves fewer to spare', async () => {
  await using tocsin = await start({ 'services/web': { minHealthy: 2 }, 'checks/aggregate-nodes': true });
  const service = instance('n1', 'critical', { check: '_service_maintenance:web-a' });
  const node = [nodeCheck('n2', '_node_maintenance', 'critical'), nodeCheck('n2', 'disk', 'critical')];
  const broken = [instance('n1', 'critical'), instance('n2', 'critical')];
  expect(await tocsin.list(service, ...node, ...broken, instance('n3'))).toEqual([]);
  expect(await tocsin.list(...node, ...broken, instance('n3'))).toEqual([`hook: problem critical ${WEB}`]);
});

test.each(['nodes/n1', 'services/web-a', 'checks/HTTP', 'single/n1/web-a/HTTP'])(
  'a member under the blacklist key %s raises nothing until the key goes',
  async (key) => {
    await using tocsin = await start({ 'services/web': {}, [`checks/blacklist/${key}`]: '' });
    expect(await tocsin.list(instance('n1', 'critical'), instance('n2'))).toEqual([]);
    await tocsin.configure({ [`checks/blacklist/${key}`]: null });
    expect(tocsin.sent()).toEqual([`hook: problem critical ${WEB}`]);
  },
);

test('distinct tags alert apart, and an instance with only ignored tags is not left out', async () => {
  await using tocsin = await start({ 'services/web': { distinctTags: true, ignoredTags: ['main'] } });
  const tagged = (node, status, ...tags) => instance(node, status, { tags });
  const green = tagged('n2', 'passing', 'green', 'main');
  expect(
    await tocsin.list(tagged('n1', 'critical', 'blue', 'main'), green, tagged('n3', 'warning', 'main')),
  ).toEqual([`hook: problem warning ${WEB}`, `hook: problem critical ${WEB}:blue`]);
  expect(await tocsin.list(green)).toEqual([`hook: removed passing ${WEB}`]);
  await tocsin.configure({ 'services/web': { distinctTags: true, ignoredTags: ['main', 'blue'] } });
  expect(tocsin.sent()).toEqual([`hook: removed passing ${WEB}:blue`]);
});

test('a service whose last instance left is down until its rule goes, or for an hour under *', async () => {
  await using tocsin = await start({ 'services/web': {}, 'services/*': {} });
  const JOB = 'all-nodes/job/service-health';
  await tocsin.list(instance('n1'), instance('n1', 'passing', { service: 'job', serviceId: 'job-1' }));
  expect(await tocsin.list()).toEqual([`hook: problem critical ${JOB}`, `hook: problem critical ${WEB}`]);
  await tocsin.restart('59m');
  expect(tocsin.sent()).toEqual([]);
  await tocsin.advance('1m');
  expect(tocsin.sent()).toEqual([`hook: removed passing ${JOB}`]);
  await tocsin.advance('24h');
  expect(tocsin.sent()).toEqual([]);
  await tocsin.configure({ 'services/web': { aggregate: false } });
  expect(tocsin.sent()).toEqual([`hook: removed passing ${WEB}`]);
});

test('a loss is announced before it is forgotten, however long the threshold', async () => {
  await using tocsin = await start({ 'services/*': {}, 'checks/change-threshold': '2h' });
  await tocsin.list(instance('n1'));
  await tocsin.list();
  await tocsin.advance('5h');
  expect(tocsin.sent()).toEqual([`hook: problem critical ${WEB}`, `hook: removed passing ${WEB}`]);
});

test('with two instances there is one alert, and a deleted rule hands back to the checks', async () => {
  await using tocsin = await start({ 'services/web': {} });
  await tocsin.addInstance();
  expect(await tocsin.list(instance('n1', 'critical'))).toEqual([`hook: problem critical ${WEB}`]);
  await tocsin.configure({ 'services/web': null });
  await expect.poll(() => tocsin.receiver.accepted.flatMap(({ json }) => json.alerts)).toHaveLength(3);
  expect(tocsin.sent()).toEqual([`hook: removed passing ${WEB}`, 'hook: problem critical n1/web-a/HTTP']);
});

test('a real check named node-health is one more check of its node', async () => {
  await using tocsin = await start({ 'checks/aggregate-nodes': true });
  expect(await tocsin.list(nodeCheck('n1', 'node-health', 'critical'))).toEqual([
    'hook: problem critical n1/tocsin-node-health',
  ]);
});

test('an instance that was blacklisted, or known only by its maintenance, is not missed', async () => {
  await using tocsin = await start({ 'services/*': { minHealthy: 1 }, 'checks/blacklist/nodes/n1': '' });
  const stays = nodeCheck('n3', 'disk', 'passing');
  const maintenance = instance('n2', 'critical', {
    service: 'api',
    serviceId: 'api',
    check: '_service_maintenance:api',
  });
  expect(await tocsin.list(stays, instance('n1'), maintenance)).toEqual([]);
  expect(await tocsin.list(stays)).toEqual([]);
});

test('explain does not call a failing check passing because its service is', async () => {
  await using tocsin = await start({ 'services/web': { minHealthy: 1 } });
  await tocsin.list(instance('n1', 'critical'), instance('n2'));
  const { summary } = await tocsin.call('POST', '/v1/explain', { q: 'n1/web-a/HTTP' });
  expect(summary).toContain(`${WEB} speaks for it, and what follows is about that alert. It is passing`);
});

test('explaining or acknowledging a check leads to the alert that speaks for it', async () => {
  await using tocsin = await start({ 'services/web': {} });
  expect(await tocsin.list(instance('n1', 'critical'))).toEqual([`hook: problem critical ${WEB}`]);
  const { id, summary, lastSent } = await tocsin.call('POST', '/v1/explain', { q: 'n1/web-a/HTTP' });
  expect(summary).toBe(`The alert ${WEB} speaks for it. It went to hook.`);
  expect(lastSent).toMatchObject([{ notifier: 'hook', subject: WEB }]);
  await expect(tocsin.call('POST', `/v1/alerts/${id}/ack`, {})).rejects.toThrow(`the alert ${WEB} speaks`);
});
