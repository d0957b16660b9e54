/** A catalog too large to read at each change is followed by its failures. */
import { expect, test } from 'vitest';
import { consulCheck, startConsulStandIn, type Listed } from '../support/consul.js';
import { forThisTest } from '../support/scratch.js';
import { startTocsin } from '../support/tocsin.js';
import { until } from '../support/until.js';

const serf = (node: string, status?: string) => consulCheck(node, 'serfHealth', status);
const service = (node: string, name: string, status = 'passing', fields = {}) =>
  consulCheck(node, 'http', status, {
    ServiceID: name,
    ServiceName: name,
    CheckID: `service:${name}`,
    ...fields,
  });
/** Long outputs make the list large, and its next whole read half a minute away, with few checks to store. */
const BULK = [0, 1, 2, 3].map((at) =>
  service('bulk', `bulk-${at}`, 'passing', { Output: 'x'.repeat(2_000_000) }),
);
const NODES = [serf('server-1'), serf('web-1'), serf('bulk')];

async function watch(first: Listed[], { config = {}, options = {}, acls = undefined } = {}) {
  const consul = await forThisTest(startConsulStandIn());
  if (acls) consul.setAcls(acls);
  const set = (checks: Listed[], index?: number) =>
    consul.setChecks([...NODES, ...BULK, ...checks], { index });
  set(first, 100);
  const tocsin = await startTocsin({
    config: { 'checks/change-threshold': 0, ...config },
    options: { watchChecks: true, consulKv: false, consulAddr: consul.address, ...options },
  });
  const reads = (path: string) => consul.requests.filter((call) => call.path === `/v1/health/${path}`);
  const asleepAt = (state: string, index: number) =>
    until(() => expect(reads(`state/${state}`).at(-1)?.query.index).toBe(String(index)));
  await Promise.all([asleepAt('critical', 100), asleepAt('warning', 100)]);
  const told = (...lines: string[]) =>
    until(() => expect(tocsin.receiver.accepted.length).toBeGreaterThanOrEqual(seen + lines.length)).then(
      async () => {
        await tocsin.settle();
        seen += lines.length;
        expect(tocsin.sent().map((line) => line.slice('hook: '.length))).toEqual(lines);
      },
    );
  let seen = 0;
  return { consul, tocsin, set, reads, asleepAt, told, [Symbol.asyncDispose]: tocsin.stop };
}

test('each change of a failure is one change, and none costs a read of the whole', async () => {
  await using rig = await watch([service('web-1', 'web')]);
  const { set, told, reads } = rig;
  for (let round = 0; round < 20; round++)
    set([service('web-1', 'web', 'passing', { Output: `${round} ms` })]);
  for (const status of ['warning', 'critical', 'warning']) {
    set([service('web-1', 'web', status)]);
    await told(`problem ${status} web-1/web/service:web`);
  }
  set([service('web-1', 'web')]);
  await told('recovery passing web-1/web/service:web');
  set([service('web-1', 'web', 'critical')]);
  await told('problem critical web-1/web/service:web');
  set([]);
  await told('removed passing web-1/web/service:web');
  expect(reads('state/any')).toMatchObject([{ sentBytes: expect.toSatisfy((bytes) => bytes < 100_000) }]);
  expect(reads('state/critical').length).toBeLessThan(12);
});

test('a check that left the list stays failing until its node can be read', async () => {
  await using rig = await watch([service('web-1', 'web', 'critical')], {
    config: { 'checks/blacklist/nodes/tocsin': '' },
  });
  await rig.told('problem critical web-1/web/service:web');
  rig.consul.intercept = (path, answer) => (path.includes('/node/') ? { status: 429 } : answer);
  rig.set([service('web-1', 'web')]);
  await until(() => expect(rig.reads('node/web-1').length).toBeGreaterThan(1));
  await rig.told();
  rig.consul.intercept = undefined;
  await rig.told('recovery passing web-1/web/service:web');
});

test('a list that was overtaken on its way undoes nothing', async () => {
  await using rig = await watch([service('web-1', 'web')]);
  rig.set([service('web-1', 'web', 'critical')], 102);
  await rig.told('problem critical web-1/web/service:web');
  const late = { body: [service('web-1', 'web', 'warning')], index: 101 };
  rig.consul.intercept = (path, answer) =>
    path.endsWith('warning') ? ((rig.consul.intercept = undefined), late) : answer;
  rig.consul.setServers(['server-1']);
  await rig.asleepAt('warning', 102);
  await rig.told();
});

test('a token that loses its services, unmarked, closes nothing', async () => {
  const failing = [service('web-1', 'web', 'critical')];
  await using rig = await watch(failing, { acls: { ours: {} }, options: { consulAclToken: 'ours' } });
  await rig.told('problem critical web-1/web/service:web');
  rig.consul.intercept = (_, answer) => ({ ...answer, filtered: false });
  rig.consul.setAcls({ ours: { services: [] } });
  rig.set([service('web-1', 'web', 'critical', { Output: 'again' })]);
  await rig.told('problem warning tocsin/tocsin:consul:dc1');
});

test('a restore holds a recovery for three minutes', async () => {
  await using rig = await watch([service('web-1', 'web', 'critical')]);
  await rig.told('problem critical web-1/web/service:web');
  rig.set([service('web-1', 'web')], 50);
  await Promise.all([rig.asleepAt('critical', 50), rig.asleepAt('warning', 50)]);
  await rig.tocsin.advance('179s');
  await rig.told();
  await rig.tocsin.advance('1s');
  await rig.told('recovery passing web-1/web/service:web');
});

test('a service-level alert counts an instance that came since the whole read', async () => {
  await using rig = await watch([service('web-1', 'web')], { config: { 'services/web': { minHealthy: 1 } } });
  rig.set([service('web-1', 'web', 'critical'), service('server-1', 'web')]);
  await rig.asleepAt('critical', 101);
  await rig.told();
  rig.set([service('web-1', 'web', 'critical'), service('server-1', 'web', 'critical')]);
  await rig.told('problem critical all-nodes/web/service-health');
});

test('maintenance that ends is noticed at once', async () => {
  const down = service('web-1', 'web', 'critical');
  await using rig = await watch([consulCheck('web-1', '_node_maintenance', 'critical'), down]);
  await rig.told();
  rig.set([down]);
  await rig.told('problem critical web-1/web/service:web');
});
