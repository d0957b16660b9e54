import { readFileSync } from 'node:fs';
import { expect, it, vi } from 'vitest';
import { pagerDutySettings } from '../pipeline/settings.js';
import type { manualClock } from '../support/clock.js';
import { playStep, readDay } from '../support/consul-day.js';
import { startConsulStandIn } from '../support/consul.js';
import { startPagerDuty } from '../support/providers/pagerduty.js';
import { startTocsin } from '../support/tocsin.js';

/** Which of the day's troubles deserve a page is model-labelled. `key` is an expression for the incident's key. */
const OUTAGES: { key: string; fromMs: number; toMs: number }[] = JSON.parse(
  readFileSync(new URL('../fixtures/consul-day-outages.json', import.meta.url), 'utf8'),
);
const LATE_MS = 30_000;

it(
  'pages once for each outage of a recorded day, and for nothing else',
  { timeout: 180_000 },
  async ({ onTestFinished }) => {
    const [consul, pager] = await Promise.all([startConsulStandIn(), startPagerDuty()]);
    onTestFinished(async () => void (await Promise.all([consul.stop(), pager.stop()])));
    const day = readDay();
    const firstList = day.findIndex(({ checks }) => checks);
    playStep(consul, day[firstList]);
    await using tocsin = await startTocsin({
      hooks: [],
      config: { ...pagerDutySettings(pager), 'delivery/batch-window': null, 'delivery/failing-after': null },
      options: { watchChecks: true, consulAddr: consul.address },
    });
    const clock = tocsin.clock as ReturnType<typeof manualClock>;
    const startedAt = tocsin.clock.now() - day[firstList].ms;
    const events: { action: string; key: string; ms: number }[] = [];
    async function pass(ms: number) {
      await tocsin.advance(ms);
      const at = tocsin.clock.now() - startedAt;
      events.push(...pager.events.slice(events.length).map(({ action, key }) => ({ action, key, ms: at })));
    }
    async function runTo(ms: number) {
      // What the last step sent at once belongs to that step's time.
      await pass(0);
      for (let now; (now = tocsin.clock.now() - startedAt) < ms;)
        await pass(Math.max(1, Math.min(ms, clock.next() - startedAt) - now));
    }

    let wasAnswering = true;
    for (const step of day.slice(firstList)) {
      await runTo(step.ms);
      const seen = consul.requests.length;
      playStep(consul, step);
      const reads = () =>
        consul.requests.filter(
          ({ path }, at) => path === '/v1/health/state/any' && (step.checks ?? at >= seen),
        );
      const isTakenIn = () =>
        step.checks ? reads().some(({ query }) => Number(query.index) === step.index) : reads().length > 0;
      if (step.checks ?? (step.error && wasAnswering))
        await vi.waitUntil(isTakenIn, { timeout: 40_000, interval: 5 });
      if (step.checks ?? step.error) wasAnswering = !step.error;
    }
    await runTo(day.at(-1)!.ms + 120_000);

    const pages = events.filter(({ action, key }, at) => {
      const last = events.slice(0, at).findLast((earlier) => earlier.key === key);
      return action === 'trigger' && last?.action !== 'trigger';
    });
    const firstPages = OUTAGES.map(({ key, fromMs, toMs }) =>
      pages.find((page) => new RegExp(key).test(page.key) && page.ms >= fromMs && page.ms <= toMs + LATE_MS),
    );
    expect({
      missed: OUTAGES.filter((_, at) => !firstPages[at]),
      falsePages: pages.filter((page) => !firstPages.includes(page)),
      closedWhileDown: events.filter(({ action, key, ms }) =>
        firstPages.some(
          (page, at) => action === 'resolve' && key === page?.key && ms > page.ms && ms < OUTAGES[at].toMs,
        ),
      ),
      leftOpen: pager.openKeys(),
    }).toEqual({ missed: [], falsePages: [], closedWhileDown: [], leftOpen: [] });

    // With every check disabled, the pages that a replay loses are all the pages.
    const replay = (body: object) => tocsin.call('POST', '/v1/replay', body);
    const [same, { lost }] = [
      await replay({}),
      await replay({ changes: [{ key: 'checks/enabled', value: 'false' }] }),
    ];
    expect(same).toMatchObject({ current: { pages: pages.length }, gained: [], lost: [] });
    expect(lost.map(({ at }: { at: string }) => Date.parse(at) - startedAt)).toEqual(
      pages.map(({ ms }) => ms),
    );
  },
);
