import { expect, test } from 'vitest';
import { button, DISK, field, PHONE, row, startRig, textOf } from './rig.js';

const TITLES = '.alert-row .row-title > a';

test('a pushed failure appears with no reload, and a phone acknowledges and silences it in two taps each', async () => {
  const { open, push, api } = await startRig();
  const page = await open('', PHONE);
  await page.getByText('No checks have arrived yet').waitFor();
  await page.getByText('Live', { exact: true }).waitFor();
  let loads = 0;
  page.on('load', () => loads++);

  await push(DISK);
  await textOf(row(page, 'disk')).toMatch(/Firing shop web-1 dc1 for \d+s 98% full/);
  await expect.poll(() => page.title()).toBe('(1) Tocsin');

  await button(page, 'Acknowledge').tap();
  await button(page.getByRole('dialog'), 'Acknowledge').tap();
  await textOf(row(page, 'disk')).toContain('Acknowledged');
  expect((await api('alerts')).items).toMatchObject([{ state: 'acknowledged' }]);

  await button(page, 'Silence').tap();
  await button(page, '4 hours').tap();
  await textOf(row(page, 'disk')).toContain('Muted: silence');
  const [silence] = (await api('silences')).items;
  expect(silence.match).toEqual({ datacenter: 'dc1', node: 'web-1', serviceId: 'shop', checkId: 'disk' });
  expect(Date.parse(silence.endsAt) - Date.parse(silence.startsAt)).toBe(4 * 3600_000);

  await push({ ...DISK, status: 'passing' });
  await page.getByText('All clear').waitFor();
  expect(loads).toBe(0);
});

test('a change is shown because the stream told of it, and not by polling', async () => {
  const { open, push } = await startRig();
  const page = await open('alerts');
  // Only timers shorter than the polling interval and the stream's watchdog are left to fire.
  await page.addInitScript(() => {
    const real = setTimeout;
    Object.assign(globalThis, { setTimeout: (run, ms) => real(run, ms > 2000 ? 600_000 : ms) });
  });
  await page.reload();
  await page.getByText('Live', { exact: true }).waitFor();
  for (const output of ['first', 'second', 'third']) {
    await push({ ...DISK, output });
    await textOf(row(page, 'disk')).toContain(output);
  }
});

test('the worst comes first, a pending alert counts down, and filters live in the URL', async () => {
  const { open, push } = await startRig({
    config: { 'checks/check/slow/change-threshold': '5m', 'checks/blacklist/checks/ntp': '' },
  });
  await push(
    { ...DISK, check: 'ntp' },
    { ...DISK, check: 'slow' },
    { ...DISK, check: 'load', status: 'warning' },
  );
  await push({ ...DISK, node: 'db-1' });
  const page = await open('alerts');
  const titles = page.locator(TITLES);
  await textOf(titles).toBe('disk | load | slow | ntp');
  await textOf(row(page, 'ntp')).toContain('Muted: checks/blacklist/checks/ntp');
  const countdown = row(page, 'slow').locator('.badge');
  await textOf(countdown).toMatch(/^Pending, fires in 4m \d+s$/);
  const before = await countdown.innerText();
  await expect.poll(() => countdown.innerText()).not.toBe(before);

  await page.getByRole('searchbox').fill('WEB-1');
  await field(page, 'Status').selectOption('critical');
  await textOf(titles).toBe('slow | ntp');
  await page.getByRole('link', { name: /^Pending/ }).click();
  await textOf(titles).toBe('slow');
  expect(page.url()).toMatch(/#\/alerts\?q=WEB-1&status=critical&state=pending$/);
  await page.reload();
  await textOf(titles).toBe('slow');
  expect(await page.getByRole('searchbox').inputValue()).toBe('WEB-1');
});

test('a long list is shown a part at a time', async () => {
  const { open, push } = await startRig();
  await push(...Array.from({ length: 120 }, (_, at) => ({ ...DISK, node: `web-${at}` })));
  const page = await open('alerts');
  await page.getByText('The first 50 of 120').waitFor();
  await button(page, 'Show more').click();
  await expect.poll(() => page.locator(TITLES).count()).toBe(120);
});

test('the keyboard alone finds, acknowledges and opens an alert', async () => {
  const { open, push, api } = await startRig();
  await push(DISK, { ...DISK, check: 'load', status: 'warning' }, { ...DISK, node: 'db-1', check: 'lag' });
  const page = await open('alerts');
  await row(page, 'lag').waitFor();
  await page.keyboard.press('/');
  await page.keyboard.type('web-1');
  await textOf(page.locator(TITLES)).toBe('disk | load');
  for (const key of ['Escape', 'j', 'j', 'a']) await page.keyboard.press(key);
  await textOf(page.getByRole('dialog')).toContain('load on web-1');
  await page.keyboard.press('Enter');
  await textOf(row(page, 'load')).toContain('Acknowledged');
  expect((await api('alerts?state=acknowledged')).items).toMatchObject([{ check: 'load' }]);

  for (const key of ['j', 's']) await page.keyboard.press(key);
  await textOf(page.getByRole('dialog')).toContain('disk on web-1');
  await page.keyboard.press('Escape');
  await page.getByRole('dialog').waitFor({ state: 'detached' });
  for (const key of ['j', 'Enter']) await page.keyboard.press(key);
  await textOf(page.locator('h1')).toBe('load');
  await page.keyboard.press('3');
  await textOf(page.locator('h1')).toBe('Silences');
});

test("a message's link opens its alert, with its strip, history, deliveries and routing", async () => {
  const { open, push, configure, daemon, hook } = await startRig({
    config: { 'notif-profiles/shop': { Interval: 30 }, 'notif-selection/services/shop': 'shop' },
  });
  await configure({
    'external-url': daemon.url,
    'notifiers/teams/enabled': 'true',
    'notifiers/teams/url': `${hook.url}/teams`,
  });
  await push({ ...DISK, status: 'warning' });
  const message = () => hook.accepted.find(({ path }) => path === '/teams')?.text;
  await expect.poll(message).toContain(`${daemon.url}/#/alerts/`);
  const page = await open(/#\/(alerts\/\w+)/.exec(message()!)![1]!);
  const card = (name: string) => page.getByRole('region', { name, exact: true });
  await textOf(card('Deliveries')).toContain('Problem to webhook Delivered');

  await push(DISK);
  await textOf(card('History')).toMatch(
    /Confirmed critical.*Problem to webhook delivered.*Confirmed warning/,
  );
  await textOf(card('Routing')).toMatch(/shop \(notif-selection\/services\/shop\).*reminds every 30m/);
  await expect
    .poll(() =>
      page.locator('.strip span').evaluateAll((spans) => spans.map(({ title }) => title.split(' ')[0])),
    )
    .toEqual(['Warning', 'Critical']);

  await page.goto(`${daemon.url}/#/alerts/gone`);
  await page.getByText('Tocsin does not know this check').waitFor();
});

test('HTML in names and output shows as text, and no view outgrows a phone', async () => {
  const html = '<img src=x onerror="document.title=1"><b id=marked>bold</b>';
  const { open, push, hook, api, daemon } = await startRig();
  hook.failAlways({ status: 400, body: html });
  await push({ node: html, service: html, check: html, status: 'critical', output: html + 'x'.repeat(4000) });
  await api('silences', { match: { tag: html }, duration: '1h', comment: html });
  const page = await open('alerts', PHONE);
  await textOf(page.locator(TITLES)).toBe(html);
  await textOf(page.locator('.output')).toContain(html);

  const [{ id }] = (await api('alerts')).items;
  const marks = {
    alerts: '.output',
    [`alerts/${id}`]: '.timeline p',
    checks: '.check-row .row-title',
    history: '.figures',
    'alerts?by=node': '.disclosure',
    deliveries: '.notifier .output',
    silences: '.chip',
    'config/notifiers': '.card .notifier .output',
    wallboard: '.tile b',
  };
  for (const [path, mark] of Object.entries(marks)) {
    await page.goto(`${daemon.url}/#/${path}`);
    await textOf(page.locator(mark)).toContain(html);
    expect(await page.locator('#marked, img[src=x]').count()).toBe(0);
    expect(await page.evaluate(() => document.documentElement.scrollWidth), path).toBe(PHONE.viewport.width);
  }
});
