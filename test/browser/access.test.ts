import { expect, test } from 'vitest';
import { button, DISK, field, row, startRig, textOf } from './rig.js';

test('the files need no token, and come with a strict content security policy', async () => {
  const { daemon } = await startRig({ token: 'admin-token' });
  for (const path of ['/', '/assets/app.js', '/assets/app.css', '/assets/icon.svg']) {
    const { status, headers } = await fetch(daemon.url + path);
    expect(status).toBe(200);
    expect(headers.get('content-security-policy')).toMatch(/^default-src 'none'; script-src 'self'; /);
    expect(headers.get('content-security-policy')).not.toContain('unsafe');
    const again = await fetch(daemon.url + path, { headers: { 'if-none-match': headers.get('etag')! } });
    expect(again.status).toBe(304);
  }
});

test('a token signs in, never travels in a URL, and allows only what it grants', async () => {
  const { open, push } = await startRig({
    token: 'admin-token',
    args: ['--read-token', 'read-token', '--responder-token', 'responder-token'],
  });
  const page = await open('alerts?q=disk');
  const urls: string[] = [];
  page.on('request', (request) => urls.push(request.url()));
  async function signIn(token: string): Promise<void> {
    await field(page, 'Token').fill(token);
    await button(page, 'Sign in').click();
  }
  await signIn('mistyped');
  await textOf(page.getByRole('alert')).toContain('Wrong token');
  await signIn('read-token');
  await page.getByText('Live', { exact: true }).waitFor();
  await push(DISK);
  await row(page, 'disk').waitFor();
  expect(await page.locator('main').locator('button, [type=checkbox]').count()).toBe(0);

  await button(page, 'Sign out').click();
  await signIn('responder-token');
  await button(row(page, 'disk'), 'Acknowledge').click();
  await button(page.getByRole('dialog'), 'Acknowledge').click();
  await textOf(row(page, 'disk')).toContain('Acknowledged');
  await page.getByRole('link', { name: 'Deliveries' }).click();
  await page.locator('.notifier').first().waitFor();
  expect(await button(page, 'Send a test').count()).toBe(0);

  await page.getByRole('link', { name: 'Configuration' }).click();
  await signIn('admin-token');
  await page.getByText('No profiles').waitFor();
  await page.reload();
  await page.getByText('No profiles').waitFor();
  await button(page, 'Sign out').click();
  await page.getByText('Sign in to Tocsin').waitFor();
  expect(await page.evaluate(() => JSON.stringify(localStorage))).not.toContain('token');
  expect(urls.join()).toContain('/v1/stream');
  expect(urls.join()).not.toContain('-token');
});

test('the theme follows the system until it is switched, and the choice is kept', async () => {
  const page = await (await startRig()).open('alerts', { colorScheme: 'dark' });
  const scheme = () => page.evaluate(() => getComputedStyle(document.documentElement).colorScheme);
  await expect.poll(scheme).toBe('dark');
  await button(page, 'Switch between light and dark').click();
  await page.reload();
  await page.getByText('No checks have arrived yet').waitFor();
  expect(await scheme()).toBe('light');
});
