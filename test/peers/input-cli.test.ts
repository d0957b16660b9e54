import { expect, test } from 'vitest';
import { flagFaults } from '../../src/cli/flag-check.js';
import { runCli, startDaemon } from '../support/process.js';
import { samplePath } from '../readers/support.js';

test.each([
  { 'admin-token': '${ADMIN_TOKEN}' },
  { 'admin-token': '$ADMIN_TOKEN' },
  { 'admin-token': '%ADMIN_TOKEN%' },
  { 'read-token': '${env:TOCSIN_TEST_UNSET}' },
  { 'redis-url': 'redis://:${vault:redis}@127.0.0.1' },
  { 'redis-url': 'http://127.0.0.1' },
  { 'alert-addr': 'localhost' },
  { namespace: 'a b' },
  { 'tls-cert': 'cert.pem' },
])('the flag %j is at fault', async (flags) => {
  expect(await flagFaults({ flags })).toMatchObject([{ level: 'error', key: Object.keys(flags)[0] }]);
});

test('config check and start refuse the same flags', async () => {
  const file = samplePath('bad-flags.yaml');
  const [check, start] = await Promise.all([
    runCli(['config', 'check', file]),
    runCli(['start', '--config-file', file]),
  ]);
  expect([check.code, start.code]).toEqual([1, 1]);
  expect(check.stdout.match(/^error: [\w-]+/gm)).toEqual([
    'error: log-level',
    'error: role',
    'error: watch-checks',
  ]);
  expect(await flagFaults({ flags: { 'admin-token': 'pa$$w0rd%', role: 'ALL' } })).toEqual([]);
});

test('a token may be a reference, and commands read local times and count what a matcher selects', async () => {
  const env = { ADMIN_TOKEN: 'hunter2', TZ: 'Asia/Tokyo' };
  const daemon = await startDaemon(['--config-file', samplePath('token-reference.yaml')], {
    env: { ...env, TZ: 'UTC' },
  });
  const post = (token) =>
    fetch(`${daemon.url}/v1/webhooks/check`, {
      method: 'POST',
      headers: { authorization: `Bearer ${token}` },
      body: 'node=app-eu-1&check=a&status=fail',
    });
  expect([(await post('${env:ADMIN_TOKEN}')).status, (await post('hunter2')).status]).toEqual([401, 200]);

  const run = (...args) =>
    runCli([...args, '--alert-addr', daemon.url, '--token', '${env:ADMIN_TOKEN}'], { env });
  const minuteAgoInTokyo = new Date(Date.now() + 9 * 3600_000 - 60_000)
    .toISOString()
    .slice(0, 16)
    .replace('T', ' ');
  const [silence, history, routes] = await Promise.all([
    run('silence', 'add', 'node=app-eu-*', '--ends-at', '2099-12-24 18:00'),
    run('history', '--since', minuteAgoInTokyo),
    run(
      'config',
      'set',
      'routes',
      '{"name": "eu", "match": {"node": {"prefix": "app-eu-"}}, "profile": "p"}',
    ),
  ]);
  expect(silence.stdout).toMatch(/until 2099-12-24 18:00.*\nIt matches no check\./);
  expect(silence.stderr).toContain('no glob');
  expect(history.stdout).toContain('app-eu-1');
  expect(routes.stdout).toContain('Route eu matches 1 check now.');
});
