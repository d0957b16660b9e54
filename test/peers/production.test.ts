/** The files in examples/production, with the real systemd-analyze and nginx. */
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Agent, fetch, type RequestInit } from 'undici';
import { expect, onTestFinished, test } from 'vitest';
import { loopbackCertificate } from '../support/certificate.js';
import { freePort, ROOT, startDaemon, startProcess, temporaryFolder } from '../support/process.js';
import { until } from '../support/until.js';

const PRODUCTION = join(ROOT, 'examples/production');
const TOKEN = 'an-admin-token-for-tests';

test.each(readdirSync(PRODUCTION).filter((file) => /\.(service|timer)$/.test(file)))(
  'systemd accepts %s',
  async (unit) => {
    const { code, stderr } = await startProcess('systemd-analyze', ['verify', join(PRODUCTION, unit)]).exited;
    // A setting that systemd does not know is only a warning, and so are the faults of the machine's own units.
    const complaints = stderr.split('\n').filter((line) => line.includes(unit));
    expect({ code, complaints }).toEqual({ code: 0, complaints: [] });
  },
);

/** Runs the example, with this test's addresses and certificate in place of its own. */
async function startProxy(daemonUrl: string, path: string) {
  const [folder, port, { cert, key }] = [temporaryFolder(), await freePort(), loopbackCertificate()];
  const site = readFileSync(join(PRODUCTION, 'nginx.conf'), 'utf8')
    .replace('listen 443', `listen 127.0.0.1:${port}`)
    .replace(/\/etc\/ssl\/\w+/g, folder)
    .replace('location / {', `location ${path} {`)
    .replace('http://127.0.0.1:9000', daemonUrl);
  const scratch = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${kind};`,
  );
  const main = 'daemon off; master_process off; pid nginx.pid; events {}';
  writeFileSync(join(folder, 'nginx.conf'), `${main} http { access_log off; ${scratch.join(' ')}\n${site}}`);
  writeFileSync(join(folder, 'tocsin.pem'), cert);
  writeFileSync(join(folder, 'tocsin.key'), key);
  startProcess('/usr/sbin/nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr']);
  const dispatcher = new Agent({ connect: { ca: cert } });
  onTestFinished(() => dispatcher.destroy());
  const origin = `https://127.0.0.1:${port}`;
  const headers = { authorization: `Bearer ${TOKEN}`, origin };
  const ask = (route: string, init?: RequestInit) =>
    fetch(origin + path + route, { dispatcher, headers, ...init });
  await until(async () => expect((await ask('ready')).status).toBe(200));
  return ask;
}

test.each(['/', '/tocsin/'])('nginx serves Tocsin at %s', async (path) => {
  const daemon = await startDaemon(['--admin-token', TOKEN, '--private-status']);
  const ask = await startProxy(daemon.url, path);
  expect(await (await ask('', { headers: {} })).text()).toContain('<html');
  expect((await ask('v1/health/wildcard', { headers: {} })).status).toBe(401);

  const checks = Array.from({ length: 200 }, (_, n) => ({
    check: `c${n}`,
    status: 'ok',
    notes: 'x'.repeat(8000),
  }));
  const pushed = await ask('v1/webhooks/check', { method: 'POST', body: JSON.stringify(checks) });
  expect(await pushed.json()).toMatchObject({ accepted: 200 });

  const stream = await ask('v1/stream', { signal: AbortSignal.timeout(15_000) });
  const reader = stream.body.pipeThrough(new TextDecoderStream()).getReader();
  let events = '';
  while (!events.includes('event: heartbeat')) events += (await reader.read()).value;
  await reader.cancel();

  const command = await ask('v1/kv/consul-alerts/config/notifiers/custom/x', {
    method: 'PUT',
    body: '/bin/true',
  });
  expect([command.status, await command.text()]).toEqual([
    403,
    expect.stringContaining('--allow-remote-commands'),
  ]);
});
