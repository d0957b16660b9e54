import { expect, test } from 'vitest';
import { startDaemon } from '../support/process.js';
import { startSlackApp } from '../support/providers/slack-app.js';
import { forThisTest } from '../support/scratch.js';
import { until } from '../support/until.js';

test('the daemon outlives odd frames, a dropped connection and a revoked token, and then takes a press', async () => {
  const slack = await forThisTest(startSlackApp());
  const daemon = await forThisTest(startDaemon([]));
  const post = (path: string, body: object) =>
    fetch(`${daemon.url}/v1/${path}`, { method: 'POST', body: JSON.stringify(body) });
  const settings = Object.entries({ ...slack.settings, enabled: 'true' });
  const changes = settings.map(([key, value]) => ({ key: `notifiers/slack/${key}`, value }));
  await post('config', { changes: [...changes, { key: 'checks/change-threshold', value: '0' }] });

  await until(() => expect(slack.sockets).toHaveLength(1));
  for (const frame of [
    'null',
    '{',
    '{"type":"interactive"}',
    '{"type":"interactive","payload":{"actions":7}}',
  ])
    slack.sockets[0].send(frame);
  slack.state.revoked = true;
  slack.sockets[0].close();
  await until(() => expect(slack.violations.join()).toMatch(/token_revoked.*token_revoked/));
  await post('webhooks/check', { node: 'web-1', check: 'disk', status: 'critical' });
  await until(() => expect(slack.messages).toHaveLength(1));

  slack.state.revoked = false;
  await slack.button(0, 'Acknowledge')('primary');
  const { items } = await (await fetch(`${daemon.url}/v1/alerts`)).json();
  expect(items).toMatchObject([{ state: 'acknowledged' }]);
});
