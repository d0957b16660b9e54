// The dashboard with 50,000 checks, 5,000 of them failing: how soon is it usable, and does it stay responsive
// while they change? Needs Linux, a build and Chromium. Usage: node bench/dashboard.mjs
import { cpus, loadavg } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { launchChromium } from '../test/browser/chromium.mjs';
import { consulCheck } from './lib/checks.mjs';
import { median, timed } from './lib/measure.mjs';
import { withScope } from './lib/processes.mjs';
import { startReceiver } from './lib/receiver.mjs';
import { call, startTocsin } from './lib/routers.mjs';

const CHECKS = 50_000;
const FAILING = 5000;
const ROUNDS = Number(process.env.ROUNDS ?? 9);
const CHANGES_PER_SECOND = 200;
const VIEWPORT = { width: 1920, height: 1080 };
/** Each with what shows that it has opened. */
const PAGES = [
  ['the alerts, gathered by service', 'alerts?by=service', '.gathering'],
  ['the checks', 'checks', '.check-row'],
  ['the checks, until their bars are drawn', 'checks', '.bars i'],
  ['the history, until its chart and report are drawn', 'history', 'main:has(.chart-plot) .totals'],
  ['the wallboard', 'wallboard', '.tile.critical'],
];

function report(what, times) {
  console.log(`| ${what} | ${Math.round(median(times))} ms | ${Math.round(Math.max(...times))} ms |`);
}

async function repeat(measure) {
  const times = [];
  for (let round = 0; round < ROUNDS; round++) times.push(await measure(round));
  return times;
}

/** Milliseconds on the page's own clock, from its navigation until it has painted something that matches. */
async function paintedAt(page, selector) {
  await page.waitForFunction((wanted) => globalThis.document.querySelector(wanted), selector);
  return page.evaluate(
    () =>
      new Promise((done) =>
        globalThis.requestAnimationFrame(() => setTimeout(() => done(performance.now()))),
      ),
  );
}

/** With an empty cache and a new renderer each time. */
function coldLoads(browser, url, selector) {
  return repeat(async () => {
    const page = await browser.newPage({ viewport: VIEWPORT });
    await page.goto(url, { waitUntil: 'commit' });
    const time = await paintedAt(page, selector);
    await page.context().close();
    return time;
  });
}

/** The oldest failures recover and as many new ones begin. Returns a function that stops. */
function startChurn(tocsin) {
  const step = CHANGES_PER_SECOND / 2 / 4;
  let isRunning = true;
  const running = (async () => {
    for (let first = 0; isRunning; first += step) {
      const changes = Array.from({ length: step }, (_, at) => [
        consulCheck((first + at) % CHECKS, 'passing'),
        consulCheck((first + at + FAILING) % CHECKS, 'critical'),
      ]);
      await Promise.all([tocsin.post(tocsin.encode(changes.flat())), sleep(250)]);
    }
  })();
  return () => ((isRunning = false), running);
}

async function interact(browser, url) {
  const page = await browser.newPage({ viewport: VIEWPORT });
  await page.goto(url);
  await paintedAt(page, '.alert-row');
  // The browser's own measure of each input, up to the next paint. It reports none under 16 ms.
  await page.evaluate(() => {
    const inputs = (globalThis.inputs = new Map());
    new PerformanceObserver((list) => {
      for (const { interactionId: id, duration } of list.getEntries()) {
        if (id) inputs.set(id, Math.max(duration, inputs.get(id) ?? 0));
      }
    }).observe({ type: 'event', durationThreshold: 16 });
  });
  const searches = await repeat(async (round) => {
    const service = `service-${400 + round}`;
    await page.getByRole('searchbox').clear();
    await page.keyboard.type(service.slice(0, -1), { delay: 100 });
    const time = await timed(async () => {
      await page.keyboard.type(service.slice(-1));
      await page.waitForFunction((name) => {
        const rows = [...globalThis.document.querySelectorAll('.alert-row')];
        return rows.length > 0 && rows.every((row) => row.textContent.includes(name));
      }, service);
    });
    for (const key of ['Escape', 'j', 's', 'Escape']) await page.keyboard.press(key, { delay: 100 });
    return time;
  });
  report('From the last key of a search to its results', searches);
  report('From a key to the next paint', await page.evaluate(() => [...globalThis.inputs.values()]));
  await page.context().close();
}

await withScope(async (scope) => {
  const tocsin = await startTocsin(scope, await startReceiver(scope), { grouped: true });
  await tocsin.track(
    Array.from({ length: CHECKS }, (_, at) => consulCheck(at, at < FAILING ? 'critical' : 'passing')),
  );
  const status = async () => JSON.parse(await call('GET', `${tocsin.url}/v1/status`));
  while ((await status()).deliveries.waiting > 0) await sleep(500);
  const { checks, alerts } = await status();
  console.log(`${cpus().length} x ${cpus()[0].model}; ${JSON.stringify({ checks, alerts })}\n`);

  const browser = await launchChromium();
  try {
    console.log('| work | median | worst |\n| --- | --- | --- |');
    report('Open the alerts', await coldLoads(browser, tocsin.url, '.alert-row'));
    for (const [what, path, selector] of PAGES)
      report(`Open ${what}`, await coldLoads(browser, `${tocsin.url}/#/${path}`, selector));
    const stopChurn = startChurn(tocsin);
    report(
      `Open the alerts, under ${CHANGES_PER_SECOND} changes a second`,
      await coldLoads(browser, tocsin.url, '.alert-row'),
    );
    await interact(browser, tocsin.url);
    await stopChurn();
    console.log(`\nChromium ${browser.version()}; load average ${loadavg()[0].toFixed(1)}`);
  } finally {
    await browser.close();
  }
});
