import { expect, it } from 'vitest';
import { runCli } from '../support/process.js';
import { scratchFile } from '../support/scratch.js';
import { startTocsin } from '../support/tocsin.js';

it('reports noise and uptime, suggests a threshold, and prints both that and a replay', async () => {
  await using tocsin = await startTocsin();
  const hold = async (status: string, length: string) => {
    await tocsin.report('http', status, { service: 'shop' });
    await tocsin.advance(length);
  };
  await tocsin.report('http', 'passing', { service: 'calm' });
  await hold('passing', '1h');
  for (let blip = 0; blip < 3; blip++) {
    await hold('critical', '2m');
    await hold('passing', '58m');
  }
  await hold('critical', '11m');
  const [{ id }] = tocsin.alerts();
  await tocsin.call('POST', `/v1/alerts/${id}/ack`);
  await tocsin.advance('13m');
  await hold('passing', '36m');
  tocsin.sent();

  // The outage began at 16:00 UTC, and the blips at 13:00, 14:00 and 15:00.
  const key = 'checks/single/web-1/shop/http/change-threshold';
  expect(await tocsin.call('GET', '/v1/report?timeZone=Asia/Bangkok')).toMatchObject({
    changes: 8,
    alerts: 4,
    pages: 4,
    nightPages: 2,
    selfCleared: 3,
    acknowledged: { alerts: 1, medianMs: 600_000 },
    noisiest: [
      {
        pages: 4,
        suggestion: { key, value: '3m', pagesBefore: 4, pagesAfter: 1, delayed: 1, delayMs: 120_000 },
      },
    ],
    services: [
      { service: 'shop', alerts: 4, uptime: 0.9 },
      { service: 'calm', alerts: 0, uptime: 1 },
    ],
  });
  expect((await tocsin.call('GET', `/v1/uptime?id=${id},unknown&since=7h&buckets=7`)).items).toEqual([
    { id, uptime: 0.9, bars: [null, null, 'passing', 'critical', 'critical', 'critical', 'critical'] },
    { id: 'unknown', uptime: null, bars: Array(7).fill(null) },
  ]);
  const { items } = await tocsin.call('GET', '/v1/activity?since=6h&buckets=3');
  expect(items.map(({ critical, pages }) => [critical, pages])).toEqual([
    [0, 0],
    [2, 2],
    [2, 2],
  ]);
  const { activity } = await tocsin.call('GET', '/v1/report?since=6h&buckets=3&suggest=false');
  expect(activity.items).toEqual(items);
  expect((await tocsin.request('GET', '/v1/report?timeZone=CST')).json.error).toMatch(
    /does not name one time zone/,
  );

  const cli = async (...args: string[]) =>
    (await runCli([...args, '--alert-addr', tocsin.url], { env: { TZ: 'UTC' } })).stdout;
  const [report, replay] = await Promise.all([
    cli('report'),
    cli('replay', scratchFile('new.yaml', 'checks:\n  change-threshold: 10m\n'), '--set', `${key}=3m`),
  ]);
  expect(report).toContain(
    `4 pages would have been 1, with 1 outage told up to 2m later.\n  tocsin config set ${key} 3m`,
  );
  expect(report).toMatch(/shop +90\.000%/);
  expect(replay).toContain('The journal reaches back to 2030-01-07 12:00:00.');
  expect(replay).toMatch(/hook +4 +1\n/);
  expect(replay).toContain('1 outage would have been told later, by 2m.\n3 outages would have paged nobody.');
});
