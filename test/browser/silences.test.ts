import { expect, test } from 'vitest';
import { button, DISK, field, row, startRig, textOf } from './rig.js';

test('a silence is previewed, created, shows what it hides, and its end announces what still fails', async () => {
  const { open, push, told } = await startRig();
  await push(
    { ...DISK, status: 'passing' },
    { ...DISK, node: 'web-2', status: 'passing' },
    { ...DISK, node: 'db-1', check: 'lag' },
  );
  const page = await open('silences');
  await button(page, 'New silence').click();
  expect(await button(page, 'Create silence').isDisabled()).toBe(true);
  await field(page, 'Field').selectOption('node');
  await field(page, 'Test').selectOption('matches');
  await field(page, 'Value').fill('^web-(');
  await textOf(page.locator('.preview')).toContain('No preview');
  await field(page, 'Value').fill('^web-');
  await textOf(page.locator('.preview')).toContain('Matches 2 checks now');
  await field(page, 'Comment').fill('Kernel upgrade');
  await field(page, 'Duration').fill('a while');
  await button(page, 'Create silence').click();
  await textOf(page.getByRole('alert')).toContain('duration');
  await field(page, 'Duration').fill('90m');
  await button(page, 'Create silence').click();
  await textOf(row(page, 'Kernel upgrade')).toMatch(
    /Active ends in 1h (29|30)m node matches \^web- Hides nothing/,
  );

  await push(DISK);
  await page.getByRole('link', { name: 'Hides 1 alert' }).click();
  await textOf(page.locator('.alert-row')).toMatch(/^disk Muted[^|]*Kernel upgrade$/);
  await expect.poll(told).toEqual(['/main problem lag']);

  await page.goBack();
  await button(page, 'End silence').click();
  await page.getByText('Nothing is silenced').waitFor();
  await expect.poll(told).toEqual(['/main problem lag', '/main problem disk']);
});

test('a silence that starts later hides nothing yet', async () => {
  const { open, push, api } = await startRig();
  await push(DISK);
  const page = await open('silences', { timezoneId: 'Asia/Tokyo' });
  await button(page, 'New silence').click();
  await field(page, 'Value').fill('shop');
  await field(page, 'Start').fill('2099-01-01T09:00');
  await button(page, 'Create silence').click();
  await textOf(row(page, 'shop')).toMatch(/Scheduled.*Hides nothing now/);
  const [{ id, startsAt }] = (await api('silences')).items;
  expect(startsAt).toBe('2099-01-01T00:00:00.000Z');
  expect((await api(`alerts?silence=${id}`)).total).toBe(0);
});
