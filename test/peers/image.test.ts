import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loopbackCertificate } from '../support/certificate.js';
import { ROOT, startDaemon, startProcess, temporaryFolder } from '../support/process.js';

test("the image's health check follows the daemon's port, TLS and token", async () => {
  const cwd = temporaryFolder();
  for (const [name, pem] of Object.entries(loopbackCertificate())) writeFileSync(join(cwd, name), pem);
  const env = { TOCSIN_URL_FILE: join(cwd, 'url'), TOCSIN_ADMIN_TOKEN: 'a-token-for-this-test' };
  const check = () => startProcess(process.execPath, [join(ROOT, 'scripts/healthcheck.mjs')], { env }).exited;
  expect(await check()).toMatchObject({ code: 1 });

  const daemon = await startDaemon(['--tls-cert=cert', '--tls-key=key', '--private-status'], { cwd, env });
  expect(await check()).toMatchObject({ code: 0, stdout: `${daemon.url}/ready answered 200\n` });

  await daemon.stop();
  expect(await check()).toMatchObject({ code: 1, stdout: expect.stringContaining('ECONNREFUSED') });
});
