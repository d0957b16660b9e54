/** Debian's apprise command, sending to a receiver on loopback. */
import { expect, test } from 'vitest';
import { openChannel } from '../../notifiers/index.js';
import { itemOf, notificationOf } from '../support/notifications.js';
import { startServer } from '../support/providers/server.js';
import { forThisTest } from '../support/scratch.js';

const urlOf = ({ url }) => `${url.replace('http', 'json')}/secretPath0123456789`;
const openApprise = (urls: string) => openChannel('apprise', { urls, timeout: '60s' });

test('a failure and its recovery arrive, and a retry goes only where the first try failed', async () => {
  const [steady, shaky] = [await forThisTest(startServer()), await forThisTest(startServer())];
  const channel = await openApprise(`${urlOf(steady)}, ${urlOf(shaky)}`);
  const failure = notificationOf([itemOf({ output: '--help $(id) 障害' })]);
  shaky.failNext({ status: 503 });
  const first = await channel.send(failure);
  expect(first).toMatchObject({ ok: false, permanent: false, error: expect.stringContaining('503') });
  expect(JSON.stringify(first)).not.toContain('secretPath');
  expect(await channel.send(failure, { progress: first.progress })).toMatchObject({ ok: true });
  await channel.send(notificationOf([itemOf({ kind: 'recovery' })], { idempotencyKey: 'key-2' }));
  for (const { accepted } of [steady, shaky]) {
    expect(accepted.map(({ json }) => json)).toMatchObject([
      {
        type: 'failure',
        title: 'CRITICAL: web on server-1: --help $(id) 障害 [Consul Alerts]',
        message: expect.stringContaining('  --help $(id) 障害'),
      },
      { type: 'success', title: expect.stringMatching(/^RECOVERED: /) },
    ]);
  }
});

test('a URL that Apprise does not know is a failure, and is not shown', async () => {
  const outcome = await (await openApprise('nosuch://127.0.0.1/secretPath0123456789')).send(notificationOf());
  expect(outcome).toMatchObject({ ok: false, error: expect.stringContaining('exited with 1') });
  expect(outcome.error).not.toContain('secretPath');
});
