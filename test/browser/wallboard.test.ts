import type { Page } from 'playwright-core';
import { expect, test } from 'vitest';
import { consulCheck, startConsulStandIn } from '../support/consul.js';
import { freePort, startDaemon } from '../support/process.js';
import { startRedisServer } from '../support/redis-server.js';
import { freshNamespace } from '../support/redis.js';
import { forThisTest } from '../support/scratch.js';
import { DISK, PHONE, startRig, textOf } from './rig.js';

const TV = { viewport: { width: 1920, height: 1080 } };
const CART = { ...DISK, service: 'cart', status: 'passing' };

const tiles = (page: Page) =>
  expect.poll(() => page.locator('.tile a').evaluateAll((all) => all.map(({ ariaLabel }) => ariaLabel)));

async function expectAlarm(page: Page, words: string | RegExp): Promise<void> {
  await textOf(page.getByRole('alert')).toMatch(words);
  expect(await page.locator('.tile.passing').count()).toBe(0);
  await textOf(page.locator('h1')).toBe('Status unknown');
}

test('when the daemon stops the wallboard says so and shows no green, until it is back', async () => {
  const args = ['--alert-addr', `127.0.0.1:${await freePort()}`, '--namespace', freshNamespace()];
  const { open, push, daemon } = await startRig({ args });
  await push(CART, DISK);
  const page = await open('wallboard', TV);
  await tiles(page).toEqual(['shop: critical', 'cart: passing']);
  const list = await open('alerts');
  await list.getByText('Live', { exact: true }).waitFor();

  await daemon.stop();
  await expectAlarm(page, 'No connection to Tocsin');
  await tiles(page).toEqual(['shop: critical', 'cart: unknown']);
  await textOf(list.getByRole('alert')).toContain('No connection to Tocsin');

  await forThisTest(startDaemon(args));
  await tiles(page).toEqual(['shop: critical', 'cart: passing']);
  expect(await page.getByRole('alert').count()).toBe(0);
});

test('a daemon that freezes with its connections open is noticed', async () => {
  const { open, push, daemon } = await startRig();
  await push(CART);
  const page = await open('wallboard', TV);
  await textOf(page.locator('h1')).toBe('1 service, all passing');
  daemon.child.kill('SIGSTOP');
  await expectAlarm(page, 'No connection to Tocsin');
});

test('a list that cannot be read is noticed, though the stream lives', async () => {
  const { open, push } = await startRig();
  await push(CART);
  const page = await open('wallboard', TV);
  await tiles(page).toEqual(['cart: passing']);
  await page.route('**/v1/services*', (route) => route.abort());
  await push(DISK);
  await expectAlarm(page, 'The board is out of date');
});

test('the loss of Redis is noticed', async () => {
  const redis = await startRedisServer();
  const { open, push } = await startRig({ args: ['--redis-url', redis.url] });
  await push(CART);
  const page = await open('wallboard', TV);
  await tiles(page).toEqual(['cart: passing']);
  await redis.stop();
  await expectAlarm(page, /cannot read its state.*Redis/);
});

test('a stale source is named, and turns what was passing into unknown', async () => {
  const consul = await forThisTest(startConsulStandIn());
  consul.setChecks([consulCheck('web-1', 'http', 'passing', { ServiceID: 'cart', ServiceName: 'cart' })]);
  const { open } = await startRig({ args: ['--watch-checks', '--consul-addr', consul.address] });
  const page = await open('wallboard', TV);
  await tiles(page).toContain('cart: passing');
  await consul.stop();
  await expectAlarm(page, 'Stale source: consul:dc1');
  await consul.start();
  await tiles(page).toContain('cart: passing');
});

test('any number of services fits the screen, with the failing ones first and largest', async () => {
  const { open, push } = await startRig();
  const page = await open('wallboard', TV);
  for (const [failing, passing] of [
    [1, 1],
    [3, 30],
    [60, 2],
    [70, 900],
    [300, 900],
  ] as const) {
    const status = (at: number) => (at < failing ? 'critical' : 'passing');
    await push(
      ...Array.from({ length: failing + passing }, (_, at) => ({
        ...DISK,
        service: `s${at}`,
        status: status(at),
      })),
    );
    await textOf(page.locator('h1')).toMatch(new RegExp(`^${failing} of `));
    for (const { viewport } of [PHONE, TV]) {
      await page.setViewportSize(viewport);
      await expect
        .poll(() =>
          page.evaluate(() => {
            const boxes = (tone: string) =>
              [...document.querySelectorAll(`.tile.${tone}`)].map((tile) => tile.getBoundingClientRect());
            const [bad, good] = [boxes('critical'), boxes('passing')];
            const area = ({ width, height }: DOMRect) => width * height;
            return {
              fits: [...bad, ...good].every(
                ({ right, bottom }) => right <= innerWidth && bottom <= innerHeight,
              ),
              first: bad.at(-1)!.top < good[0]!.top,
              largest: Math.min(...bad.map(area)) > Math.max(...good.map(area)),
            };
          }),
        )
        .toEqual({ fits: true, first: true, largest: true });
    }
    if (failing < 100) await expect.poll(() => page.locator('.tile.critical').count()).toBe(failing);
  }
  await textOf(page.locator('.tile.critical').last()).toMatch(/\+\d+ more/);
});
