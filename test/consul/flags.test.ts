/** What the Consul flags mean for the rest of the app. */
import { expect, test } from 'vitest';
import { consulCheck, startConsulStandIn } from '../support/consul.js';
import { forThisTest } from '../support/scratch.js';
import { startTocsin } from '../support/tocsin.js';
import { until } from '../support/until.js';

const serf = (node) => consulCheck(node, 'serfHealth');
const watching = ({ address }, options = {}) =>
  startTocsin({
    config: { 'checks/change-threshold': 0 },
    options: { watchChecks: true, consulAddr: address, ...options },
  });
const codeOf = async (tocsin, path) => (await tocsin.request('GET', path)).status;

test("with all datacenters, a webhook's check is in the agent's", async () => {
  const consul = await forThisTest(startConsulStandIn({ datacenter: 'prod' }));
  consul.setChecks([serf('web-1'), consulCheck('web-1', '_node_maintenance', 'critical')]);
  await using tocsin = await watching(consul, { consulDc: 'all' });
  await until(async () => expect((await tocsin.call('GET', '/v1/alerts')).items).toHaveLength(1));
  await tocsin.report('disk', 'critical');
  await tocsin.report('disk', 'critical', { node: 'web-2' });
  expect(tocsin.alerts()).toMatchObject([{ datacenter: 'prod', node: 'web-2' }]);
});

test('--no-consul-kv drops the copy from earlier, unless another instance keeps it up', async () => {
  const consul = await forThisTest(startConsulStandIn());
  consul.setKeys({ 'checks/blacklist/nodes/web-1': '' });
  await using tocsin = await watching(consul, { watchChecks: false, consulKv: true });
  await until(() => expect(tocsin.app.config.current.blacklist.nodes.exact).toContain('web-1'));
  await tocsin.addInstance({ consulKv: false });
  await tocsin.report('disk', 'critical');
  expect(tocsin.sent()).toEqual([]);
  tocsin.options.consulKv = false;
  await tocsin.restart();
  expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);
});

test('a worker leaves Consul to the others', async () => {
  const consul = await forThisTest(startConsulStandIn());
  consul.setChecks([serf('web-1')]);
  await using tocsin = await watching(consul, { role: 'worker', consulRegister: true });
  await until(() => expect([...consul.agentChecks.values()]).toMatchObject([{ Status: 'passing' }]));
  await tocsin.settle();
  // It asks once for the datacenter's name, which its incident keys depend on.
  const paths = consul.requests.map(({ path }) => path);
  expect(paths.filter((path) => !/^\/v1\/agent\/(check|service)\//.test(path))).toEqual(['/v1/agent/self']);
});

test('/verify/ gives no old 200 for a node that ACLs have come to hide', async () => {
  const consul = await forThisTest(startConsulStandIn());
  consul.setChecks([serf('web-1'), serf('web-2')]);
  await using tocsin = await watching(consul, { consulAclToken: 'reader' });
  await until(async () => expect(await codeOf(tocsin, '/verify/checks?node=web-1')).toBe(200));
  consul.setAcls({ reader: { nodes: ['web-2'] } });
  consul.setChecks([consulCheck('web-1', 'serfHealth', 'critical'), serf('web-2')]);
  await until(async () => expect(await codeOf(tocsin, '/verify/checks?node=web-1')).toBe(504));
  expect(await codeOf(tocsin, '/verify/checks?node=web-2')).toBe(200);
  await until(() => expect(tocsin.sent()).toEqual(['hook: problem warning tocsin/tocsin:consul:dc1']));
});
