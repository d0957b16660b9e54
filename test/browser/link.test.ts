import { expect, test } from 'vitest';
import { until } from '../support/until.js';
import { button, DISK, PHONE, startRig, textOf } from './rig.js';

test("a link's page fits a phone, needs no token, and acknowledges only when its button is pressed", async () => {
  const { daemon, hook, api, configure, push, open } = await startRig({ token: 'admin-token' });
  await configure({ 'actions/links': true, 'external-url': daemon.url });
  await push({ ...DISK, node: `web-${'long'.repeat(20)}` });
  const { ackUrl } = await until(() => hook.accepted[0].json.alerts[0]);
  const page = await open('alerts', PHONE);
  await page.goto(ackUrl, { waitUntil: 'networkidle' });
  expect((await api('alerts')).items[0].state).toBe('firing');
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(PHONE.viewport.width);
  const box = (await button(page, 'Acknowledge').boundingBox())!;
  expect(box.height).toBeGreaterThanOrEqual(44);
  expect(box.y + box.height).toBeLessThan(PHONE.viewport.height);

  await page.getByLabel('Your name').fill('primary');
  await button(page, 'Acknowledge').tap();
  await textOf(page.locator('p')).toBe('Acknowledged by primary.');
  expect((await api('alerts')).items[0].acknowledgement).toMatchObject({ author: 'primary' });
});
