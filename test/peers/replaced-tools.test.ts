/** The daemon as a process, started as the replaced tools were. */
import { expect, test } from 'vitest';
import { consulCheck, startConsulStandIn } from '../support/consul.js';
import { startDaemon } from '../support/process.js';
import { forThisTest, scratchFile } from '../support/scratch.js';

async function failingCluster() {
  const consul = await forThisTest(startConsulStandIn({ datacenter: 'east' }));
  const web = { ServiceID: 'web-a', ServiceName: 'web' };
  consul.setChecks([consulCheck('server-1', 'serfHealth'), consulCheck('server-1', 'http', 'critical', web)]);
  consul.setAcls({ 'test-token': {} });
  return consul;
}

test("consul-alerts' flags, with the configuration left in Consul", async () => {
  const consul = await failingCluster();
  consul.setKeys({
    'checks/change-threshold': '0',
    'notifiers/log/enabled': 'false',
    'notifiers/stdout/enabled': 'true',
  });
  const daemon = await startDaemon([
    `--consul-addr=${consul.address}`,
    '--consul-dc=east',
    '--consul-acl-token=test-token',
    '--log-level=info',
    '--watch-events',
    '--watch-checks',
  ]);
  await expect.poll(() => daemon.output.stdout).toContain('CRITICAL: web: http on server-1');
  expect((await fetch(`${daemon.url}/v1/health?node=server-1&service=web-a&check=http`)).status).toBe(503);
  expect(consul.requests.map(({ path }) => path)).toContain('/v1/event/list');
  expect((await daemon.stop()).code).toBe(0);
});

test("consul-alerts' file of flags, with the empty token of its manual", async () => {
  const consul = await failingCluster();
  consul.setAcls({ '': {} });
  consul.setKeys({ 'notifiers/log/enabled': 'false' });
  const flags = { 'consul-addr': consul.address, 'consul-dc': 'east', 'watch-checks': true };
  const file = scratchFile('consul-alerts.json', `\uFEFF${JSON.stringify(flags)}\r\n`);
  const daemon = await startDaemon([`--config-file=${file}`, '--consul-acl-token=']);
  await expect
    .poll(async () => (await fetch(`${daemon.url}/v1/health/wildcard?service=web`)).status)
    .toBe(503);
  expect((await daemon.cli(['config', 'list'])).stdout).toMatch(/log\/enabled +consul +false/);
  expect((await daemon.stop()).code).toBe(0);
});

test("Consulate's file", async () => {
  const consul = await failingCluster();
  const file = scratchFile('.consulate.yaml', `consul-address: ${consul.address}\nerror-status-code: 500\n`);
  const daemon = await startDaemon(['--config-file', file], { env: { CONSUL_HTTP_TOKEN: 'test-token' } });
  await expect.poll(async () => (await fetch(`${daemon.url}/verify/service/name/web`)).status).toBe(500);
  expect((await daemon.stop()).code).toBe(0);
});

test("consul-alerting's file", async () => {
  const consul = await failingCluster();
  const text = `consul_address = "${consul.address}"\nconsul_token = "test-token"\nchange_threshold = 0\n`;
  const daemon = await startDaemon(['--config-file', scratchFile('config.hcl', text)]);
  await expect.poll(() => daemon.output.stdout).toContain('Healthy instances: 0 of 1');
  expect((await daemon.stop()).code).toBe(0);
});
