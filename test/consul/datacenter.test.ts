import { expect, it, vi } from 'vitest';
import { pagerDutySettings } from '../pipeline/settings.js';
import { consulCheck, startConsulStandIn } from '../support/consul.js';
import { startPagerDuty } from '../support/providers/pagerduty.js';
import { startTocsin } from '../support/tocsin.js';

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
