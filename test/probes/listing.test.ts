import { expect, test } from 'vitest';
import { startServer } from '../support/providers/server.js';
import { forThisTest } from '../support/scratch.js';
import { expectSent, startProbing } from './timeline.js';

test('a TTL probe is known before its first heartbeat, with its deadline', async () => {
  await using tocsin = await startProbing({ nightly: { ttl: '1h' } });
  const listed = async (query = '') => (await tocsin.call('GET', `/v1/probes${query}`)).items;
  await expect.poll(async () => (await listed('?unreported=true'))[0]?.deadline).toBeDefined();
  expect((await tocsin.call('POST', '/v1/explain', { q: 'nightly' })).summary).toBe(
    'The probe waits for its first heartbeat, and fails if none comes within 1h. Once critical, it would go to hook.',
  );

  await tocsin.advance('10m');
  await tocsin.call('PUT', '/v1/agent/check/pass/nightly?note=done');
  const [{ status, lastRun, deadline }] = await listed();
  expect([status, lastRun.verdict, Date.parse(lastRun.at)]).toEqual(['passing', 'done', tocsin.clock.now()]);
  expect(Date.parse(deadline) - tocsin.clock.now()).toBe(3600_000);
  expect(await listed('?unreported=true')).toEqual([]);
});

test("every instance knows a probe's last run and response times", async () => {
  const site = await forThisTest(startServer());
  const shop = { http: `${site.url}/?token=hidden`, interval: '100ms', timeout: '20s' };
  await using tocsin = await startProbing({ shop }, { realTime: true });
  await expect.poll(() => site.requests.length).toBeGreaterThan(0);
  const other = await tocsin.addInstance();
  const read = async () => (await (await fetch(`${other.url}/v1/probes`)).json()).items[0];
  await expect.poll(async () => (await read()).responsesMs.length).toBeGreaterThan(2);
  expect(await read()).toMatchObject({ target: `${site.url}/`, lastRun: { status: 'passing' } });

  site.failAlways({ status: 502 });
  await expectSent(tocsin, 'hook: problem critical probes/shop');
  await expect.poll(async () => (await read()).lastRun.verdict).toContain('502');
});

test('a definition is tried without being saved, under the rules for saving it', async () => {
  const site = await forThisTest(startServer());
  await using tocsin = await startProbing({}, { options: { adminToken: 'admin-key' } });
  const attempt = (definition: object, headers = {}) =>
    tocsin.request('POST', '/v1/probes/new/try', { definition: { interval: '1m', ...definition } }, headers);
  expect((await attempt({ http: site.url })).json).toMatchObject({ kind: 'http', status: 'passing' });
  expect((await attempt({ url: site.url })).json.error).toContain('did you mean http');
  expect((await attempt({ http: site.url, body: '********' })).json.error).toContain('holds a mask');
  expect((await attempt({ script: 'exit 1' })).json.status).toBe('warning');
  for (const privileged of [{ script: 'exit 1' }, { http: site.url, body: '${env:HOME}' }])
    expect((await attempt(privileged, { via: 'a proxy' })).status).toBe(403);
  expect(site.requests).toHaveLength(1);
  expect(
    (await tocsin.call('GET', '/v1/probes')).total + (await tocsin.call('GET', '/v1/checks')).total,
  ).toBe(0);
});
