/** What the replaced tools' users and Consul's own CLI take for granted. */
import { describe, expect, test } from 'vitest';
import { startConsulStandIn } from '../support/consul.js';
import { builtCli, startProcess, temporaryFolder } from '../support/process.js';
import { forThisTest, scratchFile } from '../support/scratch.js';
import { startTocsin } from '../support/tocsin.js';
import { until } from '../support/until.js';

test('`consul watch` is given a leader', async () => {
  await using tocsin = await startTocsin();
  expect(await tocsin.call('GET', '/v1/status/leader')).toBe(new URL(tocsin.app.url).host);
});

test('a folder that `consul kv import` stores without its slash is no unknown key', async () => {
  await using tocsin = await startTocsin();
  const warningFor = async (key: string, value: string) =>
    (await tocsin.request('PUT', `/v1/kv/consul-alerts/config/${key}`, value)).headers.get(
      'x-tocsin-warning',
    );
  for (const key of ['checks', 'checks/blacklist', 'notif-profiles'])
    expect(await warningFor(key, '')).toBeNull();
  expect(await warningFor('chekcs', '')).toContain('chekcs');
  expect(await warningFor('checks', 'true')).toContain('checks');
});

test('requests are timed by their route, whatever their URL', async () => {
  await using tocsin = await startTocsin();
  for (const path of ['/verify/checks/id/a', '/verify/checks/id/b', '/nowhere'])
    await tocsin.request('GET', path);
  const { text } = await tocsin.request('GET', '/metrics');
  expect(text).toContain(
    'tocsin_request_duration_seconds_count{method="GET",route="/verify/checks/id/*",code="404"} 2',
  );
  expect(text).not.toContain('nowhere');
});

describe("consul-alerting's -config", () => {
  test('starts the daemon on that file', async ({ onTestFinished }) => {
    const consul = await forThisTest(startConsulStandIn());
    const file = scratchFile('config.hcl', `consul_address = "${consul.address}"\nnode_watch = "global"\n`);
    const env = { TOCSIN_ALERT_ADDR: '127.0.0.1:0', TOCSIN_DATA_DIR: temporaryFolder() };
    const daemon = startProcess(process.execPath, [await builtCli(), `-config=${file}`], { env });
    onTestFinished(() => void daemon.child.kill());
    await daemon.printed(/listening on/);
    await until(() => expect(consul.requests.map(({ path }) => path).join()).toContain('/v1/health/'));
  });
});
