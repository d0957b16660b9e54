import { expect, test } from 'vitest';
import { button, DISK, row, startRig, textOf } from './rig.js';

test("a dead letter shows the provider's error, and is retried", async () => {
  const { open, push, hook, told } = await startRig();
  hook.failAlways({ status: 400, body: 'no such room' });
  const page = await open('deliveries');
  await push(DISK);
  await textOf(row(page, 'web-1/shop/disk')).toMatch(/Dead.*HTTP 400: no such room/);
  await textOf(page.locator('.notifier').first()).toMatch(/^webhook Failing.*1 dead/);

  hook.heal();
  await button(page, 'Retry').click();
  await textOf(row(page, 'web-1/shop/disk')).toMatch(/^Problem to webhook Delivered[^|]*$/);
  await textOf(page.locator('.notifier').first()).toContain('webhook Healthy');
  expect(told()).toEqual(['/main problem disk']);
});

test('a wait for a retry can be ended, and all dead letters retried at once', async () => {
  const { open, push, hook, told } = await startRig({
    config: { 'notifiers/webhook/retry-base-interval': '4m' },
  });
  hook.failNext({ status: 503, body: 'busy' });
  const page = await open('deliveries?state=retrying');
  await push(DISK);
  await textOf(row(page, 'disk')).toMatch(/Retrying.*next in.*HTTP 503: busy/);
  await button(page, 'Retry now').click();
  await page.getByText('Nothing is retrying').waitFor();

  hook.failAlways({ status: 400 });
  await push({ ...DISK, check: 'load' }, { ...DISK, check: 'swap' });
  await button(page, 'Retry 2 dead letters').waitFor();
  hook.heal();
  await button(page, 'Retry 2 dead letters').click();
  await expect
    .poll(() => told().sort())
    .toEqual(['disk', 'load', 'swap'].map((check) => `/main problem ${check}`));
});

test("the test button gives the provider's answer", async () => {
  const { open, hook } = await startRig();
  const card = (await open('deliveries')).locator('.notifier', { hasText: 'webhook' });
  hook.failNext({ status: 401, body: 'bad key' });
  await button(card, 'Send a test').click();
  await textOf(card.getByRole('alert')).toContain('HTTP 401: bad key');
  await button(card, 'Send a test').click();
  await textOf(card).toContain('The test was sent');
  expect(hook.accepted).toHaveLength(1);
});
