import { expect, test } from 'vitest';
import { button, DISK, field, row, startRig, textOf } from './rig.js';

const fleet = (service: string, count: number) =>
  Array.from({ length: count }, (_, at) => ({ ...DISK, service, node: `${service}-${at}` }));

test('alerts are gathered by service, and a selection is silenced with one silence that hides no other', async () => {
  const { open, push, api } = await startRig();
  await push(...fleet('shop', 60), ...fleet('db', 3));
  const page = await open('alerts');
  const dialog = page.getByRole('dialog');
  await field(page, 'Gather').selectOption('service');
  await textOf(row(page, '60 firing')).toMatch(/^shop 60 firing 60 nodes dc1 for \w+ 98% full/);
  await button(row(page, '60 firing'), 'Acknowledge').click();
  await button(dialog, 'Acknowledge').click();
  await row(page, '60 acknowledged').waitFor();

  await button(page, 'db').click();
  for (const node of ['db-0', 'db-2']) await field(page, `Select disk on ${node}`).check();
  await button(page, 'Silence 2').click();
  await button(dialog, '15 min').click();
  await row(page, '2 muted').waitFor();
  expect((await api('alerts?state=firing')).items).toMatchObject([{ node: 'db-1' }]);

  await page.getByRole('link', { name: /^Silences/ }).click();
  await button(page, 'Extend').click();
  await button(dialog, '1 hour').click();
  await textOf(row(page, 'Hides 2 alerts')).toMatch(/ends in 1h 1\dm/);
  await button(page, 'Edit').click();
  await field(dialog, 'Comment').fill('new disks');
  await button(dialog, 'Save').click();
  await textOf(row(page, 'new disks')).toMatch(/ends in 1h 1\dm.*Hides 2 alerts/);
});

test("a group's link opens the group, which is acknowledged and taken back as one", async () => {
  const { open, push, api } = await startRig();
  const page = await open('config/profiles');
  const dialog = page.getByRole('dialog');
  await button(page, 'New profile').click();
  await field(dialog, 'Name').fill('default');
  await field(dialog, 'An acknowledgement ends after').fill('4h');
  await field(dialog, 'Send alerts that belong together as one').check();
  await field(dialog, 'First message after').fill('1');
  await button(dialog, 'Save').click();
  await textOf(row(page, 'default')).toContain('groups by service acknowledgements last 4h');

  await push(...fleet('shop', 3), ...fleet('db', 2));
  await expect.poll(async () => (await api('groups')).total).toBe(2);
  const [{ id }] = (await api('groups')).items;
  await page.goto(page.url().replace(/#.*/, `#/alerts?group=${id}`));
  await textOf(page.getByRole('region', { name: 'Group' })).toMatch(/shop 3 alerts told as one to webhook/);
  await button(page, 'Acknowledge all').click();
  await button(dialog, 'Acknowledge').click();
  await textOf(row(page, 'shop-1')).toMatch(/Acknowledged.*ends in [34]h/);
  expect((await api('status')).alerts).toMatchObject({ acknowledged: 3, firing: 2 });
  await button(row(page, 'shop-1'), 'Unacknowledge').click();
  await expect.poll(async () => (await api('status')).alerts.firing).toBe(5);

  await page.goto(page.url().replace(/#.*/, '#/alerts?by=group'));
  await expect.poll(() => page.locator('.gathering').count()).toBe(2);
});

test('after an acknowledgement by keyboard, the focus is on the next alert', async () => {
  const { open, push } = await startRig();
  await push(...fleet('shop', 8));
  const page = await open('alerts');
  const nodes = page.locator('.alert-row .where a:nth-child(2)');
  await expect.poll(() => nodes.count()).toBe(8);
  const order = await nodes.allInnerTexts();
  for (const key of ['j', 'j', 'j', 'j']) await page.keyboard.press(key);
  for (const next of order.slice(4, 6)) {
    await page.keyboard.press('a');
    await page.getByRole('dialog').waitFor();
    await page.keyboard.press('Enter');
    await textOf(page.locator('.alert-row:focus-within')).toContain(next);
  }
});

test("a dead node's red tile leads to that node's alert, and one failure in thirty looks like it", async () => {
  const { open, push } = await startRig();
  await push(
    { node: 'db-0', checkId: 'serfHealth', check: 'Serf Health Status', status: 'critical' },
    { ...DISK, service: 'db', node: 'db-0', status: 'passing' },
    ...fleet('shop', 30).map((check, at) => ({ ...check, status: at === 0 ? 'critical' : 'passing' })),
  );
  const page = await open('wallboard');
  await textOf(page.locator('.tile.partly b')).toBe('shop');
  for (const tile of ['db: critical', 'Node checks: critical']) {
    await page.getByRole('link', { name: tile }).click();
    await textOf(page.locator('.alert-row .row-title > a')).toBe('Serf Health Status');
    await page.goBack();
  }
});
