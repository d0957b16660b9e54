/** A real daemon, a webhook receiver, and Chromium pages that look at the daemon. */
import type { Browser, BrowserContextOptions, Locator, Page } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { startDaemon } from '../support/process.js';
import { startServer } from '../support/providers/server.js';
import { forThisTest } from '../support/scratch.js';
import { launchChromium } from './chromium.mjs';

export const PHONE = { viewport: { width: 360, height: 740 }, hasTouch: true, isMobile: true };
export const DISK = { node: 'web-1', service: 'shop', check: 'disk', status: 'critical', output: '98% full' };

let browser: Browser;
beforeAll(async () => void (browser = await launchChromium()));
afterAll(() => browser.close());

/** Fails its test on an uncaught error, a breach of the content security policy, or a request elsewhere. */
async function openPage(origin: string, path: string, options?: BrowserContextOptions): Promise<Page> {
  const page = await browser.newPage(options);
  const faults: string[] = [];
  page.setDefaultTimeout(25_000);
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('request', (request) => request.url().startsWith(origin) || faults.push(request.url()));
  page.on('console', (message) => {
    const text = message.text();
    if (message.type() === 'error' && !text.startsWith('Failed to load resource')) faults.push(text);
  });
  onTestFinished(async () => {
    await page.context().close();
    expect(faults).toEqual([]);
  });
  await page.goto(`${origin}/#/${path}`);
  return page;
}

interface Setup {
  args?: string[];
  token?: string;
  config?: Record<string, unknown>;
}

export async function startRig({ args = [], token, config }: Setup = {}) {
  const hook = await forThisTest(startServer());
  const daemon = await forThisTest(startDaemon(token ? [...args, '--admin-token', token] : args));

  async function api(path: string, body?: unknown) {
    const response = await fetch(`${daemon.url}/v1/${path}`, {
      method: body === undefined ? 'GET' : 'POST',
      headers: token ? { authorization: `Bearer ${token}` } : {},
      body: JSON.stringify(body),
    });
    if (!response.ok) throw new Error(`${path}: ${response.status} ${await response.text()}`);
    return response.json();
  }

  function configure(values: Record<string, unknown>) {
    const text = (value: unknown) => (typeof value === 'string' ? value : JSON.stringify(value));
    return api('config', {
      changes: Object.entries(values).map(([key, value]) => ({ key, value: text(value) })),
    });
  }

  await configure({
    'checks/change-threshold': '0',
    'delivery/batch-window': '0',
    'delivery/failing-after': '1h',
    'notifiers/log/enabled': 'false',
    'notifiers/webhook/enabled': 'true',
    'notifiers/webhook/url': `${hook.url}/main`,
    ...config,
  });
  return {
    daemon,
    hook,
    api,
    configure,
    stored: async (key: string) =>
      (await api(`config?reveal&key=${encodeURIComponent(key)}`)).items[0]?.value,
    push: (...checks: object[]) => api('webhooks/check', checks),
    open: (path: string, options?: BrowserContextOptions) => openPage(daemon.url, path, options),
    /** `<path> <kind> <check>` for each alert that the receiver has accepted. */
    told: () =>
      hook.accepted.flatMap(({ path, json }) =>
        json.alerts.map(({ kind, check }) => `${path} ${kind} ${check}`),
      ),
  };
}

export const button = (within: Page | Locator, name: string) =>
  within.getByRole('button', { name, exact: true });
export const field = (within: Page | Locator, name: string) => within.getByLabel(name, { exact: true });
export const row = (page: Page, text: string) => page.locator('.row', { hasText: text });

/** Waits on the text of everything that matches, with its white space collapsed. */
export const textOf = (locator: Locator) =>
  expect.poll(async () => (await locator.allInnerTexts()).join(' | ').replace(/\s+/g, ' '));
