/** Nine minutes of pacing on the manual clock, which take too long for `npm test`. */
import { expect, it } from 'vitest';
import { slidingWindow } from '../support/providers/quota.js';
import { pagerDuty, reportMany, singly, startCounted } from '../support/quota-storm.js';

const MINUTE = 60_000;

it.each([
  ['one instance', 1, pagerDuty('pd'), []],
  ['two instances', 2, pagerDuty('pd'), []],
  ['two instances that do not know the quota', 2, singly, ['hook']],
])('1,000 alerts pass 120 a minute from %s', async (_, instances, config, hooks) => {
  await using tocsin = await startCounted(slidingWindow(120, MINUTE), config, hooks);
  if (instances === 2) await tocsin.addInstance();
  await reportMany(tocsin, ['critical', 1000]);
  const { accepted, requests } = tocsin.receiver;
  expect(accepted).toHaveLength(120);
  await tocsin.advance('9m15s');
  tocsin.alerts();
  expect([accepted.length, new Set(accepted.map(({ text }) => text)).size]).toEqual([1000, 1000]);
  expect(requests.length).toBeLessThan(1200);
});
