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

test("consul-alerting's file", async () => {
  const consul = await failingCluster();
  const text = `consul_address = "${consul.address}"\nconsul_token = "test-token"\nchange_threshold = 0\n`;
  const daemon = await startDaemon(['--config-file', scratchFile('config.hcl', text)]);
  await expect.poll(() => daemon.output.stdout).toContain('Healthy instances: 0 of 1');
  expect((await daemon.stop()).code).toBe(0);
});
