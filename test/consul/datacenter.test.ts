import { expect, it, vi } from 'vitest';
import { pagerDutySettings } from '../pipeline/settings.js';
import { consulCheck, startConsulStandIn } from '../support/consul.js';
import { freePort } from '../support/process.js';
import { startPagerDuty } from '../support/providers/pagerduty.js';
import { startTocsin } from '../support/tocsin.js';
import { until } from '../support/until.js';

it('gives a datacenter that was tracked as dc1 its real name, and keeps its incidents', async ({
  onTestFinished,
}) => {
  const [consul, pager] = await Promise.all([startConsulStandIn({ datacenter: 'eu' }), startPagerDuty()]);
  onTestFinished(async () => void (await Promise.all([consul.stop(), pager.stop()])));
  const listing = (status: string) => [consulCheck('n1', 'serfHealth'), consulCheck('n1', 'disk', status)];
  await using tocsin = await startTocsin({
    hooks: [],
    config: { ...pagerDutySettings(pager), 'checks/change-threshold': 0 },
  });
  await tocsin.push(listing('critical'), { index: 1 });
  await tocsin.report('backup', 'critical');
  await tocsin.call('POST', '/v1/silences', {
    match: { datacenter: 'dc1', checkId: 'noisy' },
    duration: '1h',
  });
  expect(pager.openKeys()).toEqual(['n1:disk', 'web-1:backup']);

  consul.setChecks(listing('critical'), { dc: 'eu' });
  Object.assign(tocsin.options, { watchChecks: true, consulAddr: consul.address });
  await tocsin.restart();
  await tocsin.report('noisy', 'critical');
  expect([...tocsin.app.tracking.engine.table.datacenters()]).toEqual(['eu']);
  for (const dc of ['eu', 'dc1']) {
    for (const path of [`/v1/health/wildcard?dc=${dc}&check=disk`, `/verify/checks/id/disk?dc=${dc}&node=n1`])
      await expect.poll(async () => (await tocsin.request('GET', path)).status).toBe(503);
  }

  Object.assign(tocsin.options, { consulDc: 'us,eu' });
  await tocsin.restart();
  consul.setChecks(listing('passing'), { dc: 'eu' });
  await tocsin.report('backup', 'passing');
  await vi.waitUntil(() => !pager.openKeys().includes('n1:disk'), { timeout: 20_000 });
  const ours = pager.events
    .filter(({ key }) => !key.includes('tocsin'))
    .map(({ action, key }) => `${action} ${key}`);
  expect(ours.sort()).toEqual([
    'resolve n1:disk',
    'resolve web-1:backup',
    'trigger n1:disk',
    'trigger web-1:backup',
  ]);
});

it('leaves no source behind under the old name, to look stale or to keep its alert open', async ({
  onTestFinished,
}) => {
  const consul = await startConsulStandIn({ datacenter: 'eu' });
  onTestFinished(() => consul.stop());
  consul.setChecks([consulCheck('n1', 'serfHealth'), consulCheck('n1', 'disk')], { dc: 'eu' });
  // With no agent to ask, the first start has to use the makeshift name.
  await using tocsin = await startTocsin({
    config: { 'checks/change-threshold': 0 },
    options: { watchChecks: true, consulKv: false, consulAddr: `127.0.0.1:${await freePort()}` },
  });
  await until(() => expect(tocsin.sent()).toEqual(['hook: problem critical tocsin/tocsin:consul:dc1']));

  tocsin.options.consulAddr = consul.address;
  await tocsin.restart();
  await until(() => expect(tocsin.sent()).toEqual(['hook: removed passing tocsin/tocsin:consul:dc1']));
  const { sources } = await tocsin.call('GET', '/v1/status');
  expect(sources).toMatchObject([{ name: 'consul:eu', stale: false }]);
  expect((await tocsin.request('GET', '/verify/checks/id/disk?node=n1')).status).toBe(200);
});
