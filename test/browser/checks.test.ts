import { expect, test } from 'vitest';
import { startServer } from '../support/providers/server.js';
import { forThisTest } from '../support/scratch.js';
import { button, DISK, field, row, startRig, textOf } from './rig.js';

test('a new user watches a website and a cron job, acknowledges 300 alerts and previews a threshold, with no JSON', async () => {
  const { open, push, api, told } = await startRig({ config: { 'delivery/batch-window': '100ms' } });
  const site = await forThisTest(startServer());
  const page = await open('');
  const dialog = page.getByRole('dialog');
  const statusOf = (name: string) =>
    expect.poll(() => row(page, name).locator('.mark').getAttribute('aria-label'));

  await page.getByRole('link', { name: 'Add a website' }).click();
  await button(page, 'Add a check').click();
  await field(dialog, 'Name').fill('Web shop');
  await field(dialog, 'Address').fill(site.url);
  await field(dialog, 'Check every').fill('1s');
  await button(dialog, 'Try it now').click();
  await textOf(dialog.getByRole('status')).toMatch(/Passing, in [\d,]+ ms/);
  await button(dialog, 'Save').click();
  await statusOf('Web shop').toBe('passing');
  await textOf(row(page, 'Web shop')).toMatch(/every 1s last run \d+s ago [\d,]+ ms/);
  site.failAlways({ status: 502 });
  await statusOf('Web shop').toBe('critical');
  await textOf(row(page, 'Web shop')).toContain('502 Bad Gateway');
  await expect.poll(() => row(page, 'Web shop').locator('.bars .critical').count()).toBeGreaterThan(0);
  site.heal();
  await statusOf('Web shop').toBe('passing');

  await button(page, 'Add a check').click();
  await field(dialog, 'Cron job').check();
  await field(dialog, 'Name').fill('backup');
  await field(dialog, 'Alert after no call for').fill('1h');
  const heartbeat = /http\S+/.exec(await dialog.locator('.command').innerText())![0];
  await button(dialog, 'Save').click();
  await textOf(row(page, 'backup')).toMatch(/Waiting cron job no call yet next due in (1h|59m)/);
  await fetch(heartbeat);
  await statusOf('backup').toBe('passing');
  await button(row(page, 'backup'), 'Edit').click();
  await field(dialog, 'Alert after no call for').fill('1s');
  await button(dialog, 'Save').click();
  await statusOf('backup').toBe('critical');
  await textOf(row(page, 'backup')).toMatch(/last call \d+s ago overdue by/);

  await push(...Array.from({ length: 300 }, (_, at) => ({ ...DISK, node: `web-${at}` })));
  await expect.poll(() => told().filter((line) => line.endsWith('problem disk')).length).toBe(300);
  await page.getByRole('link', { name: /^Alerts/ }).click();
  await page.getByRole('searchbox').fill('service=shop');
  await page.getByText('300 alerts', { exact: true }).waitFor();
  await field(page, 'Select all').click();
  await button(page, 'Acknowledge 300').click();
  await button(dialog, 'Acknowledge').click();
  await page.getByText('Acknowledged 300 alerts').waitFor();
  expect((await api('status')).alerts).toMatchObject({ acknowledged: 300, firing: 1 });

  await page.getByRole('link', { name: 'Configuration' }).click();
  await page.getByRole('link', { name: 'Thresholds' }).click();
  await button(page, 'Edit').click();
  await field(dialog, 'Threshold').fill('1h');
  const { current } = await api('replay', { changes: [] });
  expect(current.pages).toBeGreaterThan(2);
  await textOf(dialog.getByRole('region', { name: 'Replay' })).toContain(
    `${current.pages} pages, would have been 0`,
  );
  await button(dialog, 'Cancel').click();

  await page.getByRole('link', { name: 'History', exact: true }).click();
  await expect.poll(() => page.locator('.chart-plot .critical').count()).toBeGreaterThan(0);
  await textOf(page.locator('.totals')).toMatch(/^Alerts 30\d /);
  await textOf(page.getByRole('region', { name: 'Uptime by service' })).toMatch(/shop 300 0%/);
}, 180_000);

test('passing checks are listed after failing ones, and searched by field', async () => {
  const { open, push } = await startRig();
  await push(
    { ...DISK, node: 'app-2', check: 'cpu', status: 'passing', labels: { team: 'pay' } },
    { ...DISK, node: 'app-20' },
  );
  const page = await open('checks');
  const titles = page.locator('.check-row .row-title > a');
  await textOf(titles).toBe('disk | cpu');
  await textOf(row(page, 'cpu')).toContain('100%');
  await page.getByRole('searchbox').fill('team=pay');
  await textOf(titles).toBe('cpu');
  await page.getByRole('searchbox').fill('node=app-20');
  await textOf(titles).toBe('disk');
});

test('the form keeps the secrets and the fields that it does not show, and completes a certificate', async () => {
  const site = await forThisTest(startServer({ handle: () => ({ status: 200, body: 'open' }) }));
  const shop = { HTTP: site.url, Interval: '1h', Header: { 'X-Key': ['hush'] }, expect: [{ regex: 'op.n' }] };
  const { open, stored } = await startRig({ config: { 'probes/shop': shop } });
  const page = await open('checks/probes');
  const dialog = page.getByRole('dialog');
  await textOf(row(page, 'shop')).toContain('last run');
  await button(page, 'Edit').click();
  await field(dialog, 'Check every').fill('2h');
  await button(dialog, 'Try it now').click();
  await textOf(dialog.locator('.trial')).toContain('Passing');
  expect(site.requests.map(({ headers }) => headers['x-key'])).toEqual(['hush', 'hush']);
  await button(dialog, 'Save').click();
  await expect.poll(async () => JSON.parse(await stored('probes/shop'))).toEqual({ ...shop, Interval: '2h' });

  await button(page, 'Add a check').click();
  await field(dialog, 'Certificate').check();
  await field(dialog, 'Name').fill('cert');
  await field(dialog, 'Host').fill(`${site.url}/page`);
  await button(dialog, 'Save').click();
  await row(page, 'cert').waitFor();
  expect(JSON.parse(await stored('probes/cert'))).toMatchObject({
    tcp: new URL(site.url).host,
    tcp_use_tls: true,
    cert_days_warning: 21,
  });
});
