/** Needs Debian's prometheus-alertmanager. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { freePort, startProcess, temporaryFolder } from '../support/process.js';
import { startTocsin } from '../support/tocsin.js';
import { until } from '../support/until.js';

test('a real Alertmanager fires and resolves an alert', async () => {
  const options = { ingestToken: 'test-ingest-token' };
  await using tocsin = await startTocsin({
    config: { 'checks/change-threshold': 0 },
    options,
    realTime: true,
  });
  const webhook = {
    url: `${tocsin.url}/v1/webhooks/alertmanager`,
    send_resolved: true,
    http_config: { authorization: { credentials: options.ingestToken } },
  };
  const folder = temporaryFolder();
  const file = join(folder, 'alertmanager.yml');
  const route = { receiver: 'tocsin', group_wait: '100ms', group_interval: '500ms' };
  writeFileSync(file, JSON.stringify({ route, receivers: [{ name: 'tocsin', webhook_configs: [webhook] }] }));
  const address = `127.0.0.1:${await freePort()}`;
  const alertmanager = startProcess('prometheus-alertmanager', [
    `--config.file=${file}`,
    `--storage.path=${folder}`,
    `--web.listen-address=${address}`,
    '--cluster.listen-address=',
  ]);
  await until(async () => expect((await fetch(`http://${address}/-/ready`)).ok).toBe(true));

  const labels = { alertname: 'DiskFull', instance: 'db-1:9100', job: 'node', severity: 'warning' };
  async function post(times: object) {
    const body = JSON.stringify([{ labels, annotations: { summary: '91% used' }, ...times }]);
    const headers = { 'content-type': 'application/json' };
    expect((await fetch(`http://${address}/api/v2/alerts`, { method: 'POST', headers, body })).status).toBe(
      200,
    );
  }
  const startsAt = new Date(Date.now() - 60_000);
  const alert = { node: 'db-1:9100', service: 'node', check: 'DiskFull', output: '91% used', labels };

  await post({ startsAt });
  await expect.poll(() => tocsin.alerts()).toMatchObject([{ ...alert, kind: 'problem', status: 'warning' }]);
  await post({ startsAt, endsAt: new Date() });
  await expect.poll(() => tocsin.alerts()).toMatchObject([{ ...alert, kind: 'recovery', status: 'passing' }]);
  await alertmanager.stop();
});
