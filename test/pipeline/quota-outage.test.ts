/** A provider that answers 429 to everything, and the profile's fallback. */
import { describe, expect, it } from 'vitest';
import { fixedWindow, type Counter } from '../support/providers/quota.js';
import { pagerDuty, reportMany } from '../support/quota-storm.js';
import { startServer } from '../support/providers/server.js';
import { startTocsin } from '../support/tocsin.js';

async function start({ count = (() => 0) as Counter, maxRetry = 2, profile = {} } = {}) {
  const pager = await startServer({ handle: () => ({ status: count(tocsin.clock.now()) > 0 ? 429 : 202 }) });
  const tocsin = await startTocsin({
    config: {
      'checks/change-threshold': 0,
      'delivery/storm': 'off',
      'delivery/failing-after': '1d',
      ...pagerDuty('pd', { 'max-retry': maxRetry })(pager.url),
      'notif-profiles/default': { NotifList: ['pd'], Fallback: ['hook'], ...profile },
    },
  });
  const stop = () => tocsin.stop().finally(() => pager.stop());
  return { tocsin, pager, [Symbol.asyncDispose]: stop };
}

describe.concurrent('the fallback of a provider that answers 429', () => {
  it.each([undefined, 60])(
    'is told when max-retry would have run out, with Retry-After %s',
    async (retryAfter) => {
      await using rig = await start({ maxRetry: 3 });
      const { tocsin, pager } = rig;
      pager.failAlways({ status: 429, retryAfter });
      await tocsin.report('disk', 'critical');
      // Three retries take 30, 60 and 120 s.
      await tocsin.advance('209s');
      expect(tocsin.sent()).toEqual([]);
      await tocsin.advance('1m');
      expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);

      pager.heal();
      await tocsin.advance('1m');
      await tocsin.report('disk', 'passing');
      await tocsin.advance('5s');
      expect(tocsin.sent()).toEqual(['hook: recovery passing web-1/disk']);
      expect(pager.accepted.map(({ json }) => json.event_action)).toEqual(['trigger', 'resolve']);
    },
  );

  it.each([{}, { Group: { By: ['node'] } }])(
    'is told of all that waits in line, under %j',
    async (profile) => {
      await using rig = await start({ profile });
      const { tocsin, pager } = rig;
      pager.failAlways({ status: 429 });
      await reportMany(tocsin, ['critical', 3], ['warning', 3]);
      await tocsin.advance('150s');
      expect(tocsin.sent()).toHaveLength(6);
      await tocsin.report('late', 'warning');
      await tocsin.advance('30s');
      expect(tocsin.sent()).toEqual(['hook: problem warning web-1/late']);
      pager.heal();
      await tocsin.advance('2m');
      expect(pager.accepted).toHaveLength(7);
    },
  );

  it('is told at once if the provider asks for a pause of hours', async () => {
    await using rig = await start();
    rig.pager.failAlways({ status: 429, retryAfter: 7200 });
    await rig.tocsin.report('disk', 'critical');
    expect(rig.tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);
  });

  it('is not told while a quota lets a storm through', async () => {
    await using rig = await start({ count: fixedWindow(5, 60_000), maxRetry: 0 });
    await reportMany(rig.tocsin, ['critical', 25]);
    await rig.tocsin.advance('7m');
    expect([rig.pager.accepted.length, rig.tocsin.sent()]).toEqual([25, []]);
  });
});
