import type { Page } from 'playwright-core';
import { expect, test } from 'vitest';
import { button, DISK, field, row, startRig, textOf } from './rig.js';

async function save(page: Page, name = 'Save'): Promise<void> {
  await button(page, name).click();
  await page.getByRole('dialog').waitFor({ state: 'detached' });
}

const preview = (page: Page) => textOf(page.locator('.preview[aria-busy=false] h3'));
const section = (page: Page, name: string) => page.getByRole('link', { name, exact: true }).click();

test('a profile is checked as it is typed, keeps what the form does not touch, and takes effect', async () => {
  const { open, push, configure, stored, hook, told } = await startRig();
  const varOverrides = { pager: { url: `${hook.url}/overridden` } };
  await configure({
    'notifiers/pager/type': 'webhook',
    'notifiers/pager/enabled': 'true',
    'notifiers/pager/url': `${hook.url}/pager`,
    'notif-profiles/default': { interval: 5, notifList: ['webhook'], varOverrides, Owner: 'ops' },
  });
  const page = await open('config');
  await button(row(page, 'default'), 'Edit').click();
  await field(page, 'Remind every').fill('often');
  await textOf(page.getByRole('alert')).toMatch(/Interval.*expected a number or a duration/);
  expect(await button(page, 'Save').isDisabled()).toBe(true);

  await field(page, 'Remind every').fill('2h');
  const tell = page.getByRole('group', { name: 'Tell' });
  await field(tell, 'pager').check();
  await field(tell, 'webhook').uncheck();
  await button(page, 'Add step').click();
  await field(page.getByRole('group', { name: 'Escalation' }), 'pager').uncheck();
  await field(page, 'Edit as JSON').check();
  expect(await field(page, 'JSON').inputValue()).toContain('"url": "********"');
  await save(page);
  await textOf(row(page, 'default')).toContain('Tells pager reminds every 2h escalates to webhook after 15m');
  expect(JSON.parse(await stored('notif-profiles/default'))).toEqual({
    interval: '2h',
    notifList: { pager: true },
    varOverrides,
    Owner: 'ops',
    Escalate: [{ After: '15m', NotifList: { webhook: true } }],
  });

  await push(DISK);
  await expect.poll(told).toEqual(['/overridden problem disk']);
});

test('two people editing one profile do not overwrite each other', async () => {
  const { open, stored } = await startRig({ config: { 'notif-profiles/default': { Interval: 5 } } });
  const [first, second] = [await open('config'), await open('config')];
  for (const [page, interval] of [
    [first, '10'],
    [second, '20'],
  ] as const) {
    await button(page, 'Edit').click();
    await field(page, 'Remind every').fill(interval);
  }
  await save(first);
  await textOf(row(second, 'default')).toContain('reminds every 10m');
  await button(second, 'Save').click();
  await textOf(second.getByRole('alert')).toContain('Someone else has changed this key');
  expect(await field(second, 'Remind every').inputValue()).toBe('20');
  expect(await stored('notif-profiles/default')).toBe('{"Interval":10}');

  await button(second, 'Discard mine and load theirs').click();
  await expect.poll(() => field(second, 'Remind every').inputValue()).toBe('10');
  await field(second, 'Remind every').fill('30');
  await save(second);
  expect(await stored('notif-profiles/default')).toBe('{"Interval":30}');
});

test('routes are added with a preview, reordered and deleted', async () => {
  const old = { name: 'old', match: { 'label.team': { present: true, invert: true } }, profile: 'quiet' };
  const { open, push, api, stored } = await startRig({
    config: { 'notif-profiles/quiet': {}, routes: [old] },
  });
  await push(DISK, { ...DISK, service: 'cart' }, { ...DISK, service: 'mail' });
  const page = await open('config/profiles');
  await button(page, 'New profile').click();
  await field(page, 'Name').fill('loud');
  await save(page);
  await row(page, 'loud').waitFor();

  await section(page, 'Routes');
  await textOf(row(page, 'old')).toContain('label.team is not set');
  await button(page, 'New route').click();
  await field(page, 'Name').fill('sales');
  await field(page, 'Profile').selectOption('loud');
  await field(page, 'Test').selectOption('is one of');
  await field(page, 'Value').fill('shop\ncart');
  await preview(page).toBe('Matches 2 checks now');
  await save(page);
  await button(row(page, 'sales'), 'Move up').click();
  await row(page, '1. sales').waitFor();
  expect((await api('explain', { service: 'cart' })).profiles.at(-1)).toMatchObject({
    name: 'loud',
    via: 'route sales',
  });

  await button(row(page, 'sales'), 'Edit').click();
  await button(page, 'Delete').click();
  await save(page, 'Really delete?');
  expect(JSON.parse(await stored('routes'))).toEqual([old]);
});

test('selections, thresholds and blacklists are edited with a preview', async () => {
  const { open, push, stored } = await startRig({
    config: { 'notif-profiles/shop': {}, 'notif-selection/services': '{"^none":"shop"}' },
  });
  await push({ ...DISK, serviceId: 'instance-500' }, { ...DISK, node: 'db/1', service: '', check: 'lag' });
  const page = await open('config/selections');
  await button(page, 'Edit').click();
  await preview(page).toBe('Matches 0 checks now');
  await button(page, 'Add expression').click();
  await field(page, 'Expression').last().fill('500');
  await field(page, 'Profile').last().selectOption('shop');
  await preview(page).toBe('Matches 1 check now');
  await save(page);
  expect(await stored('notif-selection/services')).toBe('{"^none":"shop","500":"shop"}');

  await section(page, 'Thresholds');
  await button(page, 'New threshold').click();
  await field(page, 'Applies to').selectOption('Check on a node');
  await field(page, 'Name').fill('db/1/_/lag');
  await field(page, 'Threshold').fill('5m');
  await preview(page).toBe('Matches 1 check now');
  await save(page);
  expect(await stored('checks/single/db/1/_/lag/change-threshold')).toBe('5m');

  await section(page, 'Blacklists');
  await button(page, 'New blacklist entry').click();
  await field(page, 'Name').fill('shop');
  await preview(page).toBe('Matches 0 checks now');
  await save(page);
  await button(row(page, 'shop'), 'Edit').click();
  await field(page, 'Name').fill('instance-500');
  await preview(page).toBe('Matches 1 check now');
  await save(page);
  expect(await stored('checks/blacklist/services/shop')).toBeUndefined();
  await page.getByRole('link', { name: /^Alerts/ }).click();
  await textOf(row(page, 'disk')).toContain('Muted: checks/blacklist/services/instance-500');
});

test("a notifier's secret never reaches the page, survives other edits, and can be replaced", async () => {
  const { open, push, stored, hook, told } = await startRig({
    config: { 'notifiers/webhook/secret': 'hush-hush' },
  });
  const page = await open('alerts');
  const answers: Promise<string>[] = [];
  page.on('response', (response) => {
    if (response.url().includes('/v1/config')) answers.push(response.text().catch(() => ''));
  });
  await section(page, 'Configuration');
  await section(page, 'Notifiers');
  await button(page.locator('.notifier', { hasText: 'webhook' }), 'Edit').click();
  await field(page, 'secret').pressSequentially('x');
  await field(page, 'secret').press('Backspace');
  await field(page, 'url (required)').pressSequentially(`${hook.url}/new`);
  await save(page);
  expect(await stored('notifiers/webhook/secret')).toBe('hush-hush');

  await button(page, 'New notifier').click();
  await field(page, 'Type').selectOption('webhook');
  await field(page, 'Name').fill('second');
  await textOf(page.getByRole('dialog')).toContain('url is not set');
  await field(page, 'url (required)').fill(`${hook.url}/second`);
  await save(page);
  await push(DISK);
  await expect.poll(() => told().sort()).toEqual(['/new problem disk', '/second problem disk']);

  await section(page, 'All keys');
  await textOf(row(page, 'notifiers/webhook/secret')).toContain('********');
  const seen = (await Promise.all(answers)).join();
  expect(seen).toContain('notifiers/webhook/secret');
  expect(seen).not.toContain('hush-hush');
});

test('any other key can be set', async () => {
  const { open, stored } = await startRig();
  const page = await open('config/keys');
  await button(page, 'New key').click();
  await field(page, 'Start from').selectOption('windows/<name>');
  expect(await button(page, 'Save').isDisabled()).toBe(true);
  await field(page, 'Key').fill('windows/nights');
  await field(page, 'Value').fill('{"from": "25:00"}');
  await textOf(page.getByRole('alert')).toContain('a time from 00:00 to 24:00');
  await field(page, 'Value').fill('{"from": "22:00"}');
  await save(page);
  expect(await stored('windows/nights')).toBe('{"from": "22:00"}');
});

test("a key's preview selects the very checks that the key then governs", { timeout: 120_000 }, async () => {
  const { push, api, configure } = await startRig({ config: { 'notif-profiles/shop': {} } });
  await push(
    { ...DISK, serviceId: 'shop-a', checkId: 'df' },
    { node: 'db/1', check: 'lag', status: 'warning' },
  );
  const alerts = (await api('alerts')).items;
  const names = ['shop', 'shop-a', 'disk', 'df', '_', 'db/1', 'warning', 'db/1/_/lag'];
  const { keys } = await api('config/schema');
  const patterns = keys.filter(({ key }) => /^notif-selection|^checks\/(blacklist|.*>\/change)/.test(key));
  expect(patterns).toHaveLength(22);
  for (const { key: pattern, format } of patterns) {
    let matches = 0;
    for (const name of names.filter((one) => !pattern.includes('>/<') || one === 'db/1/_/lag')) {
      if (pattern.endsWith('<status>') && name !== 'warning') continue;
      const key = pattern.replace(/<.*>/, name);
      const values = { 'regex list': `["^${name}$"]`, 'regex map': `{"^${name}$":"shop"}`, duration: '1' };
      const value = values[format] ?? 'shop';
      const previewed = (await api('checks/match', { key, value })).items.map(({ id }) => id);
      await configure({ [key]: value });
      for (const { id } of alerts) {
        const { mute, threshold, profiles } = await api('explain', { id });
        const isGoverned = mute !== null || threshold.key === key || profiles.at(-1).name === 'shop';
        expect(previewed.includes(id), `${key} = ${value}`).toBe(isGoverned);
      }
      await api('config', { changes: [{ key, value: null }] });
      matches += previewed.length;
    }
    expect(matches, pattern).toBeGreaterThan(0);
  }
  await expect(api('checks/match', { key: 'external-url' })).rejects.toThrow(
    /400.*not the key of a blacklist/,
  );
  await expect(api('checks/match', {})).rejects.toThrow(/400.*either match or key/);
});
