import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { Budget } from '../../src/http/body-budget.js';
import { LIMITS } from '../../src/lib/limits.js';
import { runCli } from '../support/process.js';
import { openTestStore } from '../support/redis.js';
import { startTocsin, type Tocsin } from '../support/tocsin.js';
import { until } from '../support/until.js';

const AT_ONCE = { 'checks/change-threshold': 0 };
const QUIET = { ...AT_ONCE, 'checks/blacklist/nodes/tocsin': '' };
const junk = (count: number, fields = {}, from = 0) =>
  Array.from({ length: count }, (_, n) => ({
    node: 'cron',
    checkId: `job-${from + n}`,
    status: 'passing',
    ...fields,
  }));
const push = (tocsin: Tocsin, checks: unknown) => tocsin.request('POST', '/v1/webhooks/check', checks);
const total = async (tocsin: Tocsin, query = 'node=cron') =>
  (await tocsin.call('GET', `/v1/checks?${query}`)).total;

describe('the limit on checks', () => {
  test('warns, then refuses new checks by name while known ones page, and clears once some are forgotten', async () => {
    await using tocsin = await startTocsin({ config: AT_ONCE, options: { maxChecks: 10 } });
    const told = (line: string) =>
      until(() => expect(tocsin.sent()).toEqual([`hook: ${line} tocsin/tocsin:limit:checks`]));
    await tocsin.report('disk', 'passing');
    await push(tocsin, junk(7));
    await told('problem warning');

    const { json } = await push(tocsin, junk(10));
    expect(json).toMatchObject({
      accepted: 9,
      rejected: [{ index: 9, error: expect.stringMatching(/job-9: .*--max-checks/) }],
    });
    expect((await push(tocsin, junk(1, {}, 10))).status).toBe(429);
    await told('problem critical');
    await tocsin.report('disk', 'critical');
    expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);

    const env = { TOCSIN_ALERT_ADDR: tocsin.url };
    expect((await runCli(['forget', 'checkId=~^job-'], { env })).stdout).toBe('Forgot 9 checks.\n');
    await told('recovery passing');
  });

  test('holds for pushes that come together, and gives the last room to failures', async () => {
    await using tocsin = await startTocsin({
      config: { ...QUIET, 'checks/enabled': false },
      options: { maxChecks: 100 },
    });
    await Promise.all([0, 1, 2].map((n) => push(tocsin, junk(33, {}, n * 33))));
    await Promise.all([push(tocsin, [...junk(60, {}, 100), ...junk(1, { status: 'critical' }, 999)])]);
    await Promise.all([200, 300].map((from) => push(tocsin, junk(60, {}, from))));
    expect([await total(tocsin), await total(tocsin, 'node=cron&status=critical')]).toEqual([100, 1]);
  });

  test('counts the size of checks, and keeps known ones from outgrowing the heap', async () => {
    await using tocsin = await startTocsin({ config: QUIET, options: { heapBytes: 1_000_000 } });
    const output = 'x'.repeat(16_000);
    await push(tocsin, junk(100));
    expect((await push(tocsin, junk(100, { output }, 100))).json.accepted).toBeLessThan(10);
    await push(tocsin, junk(100, { output }));
    await tocsin.report('job-99', 'critical', { node: 'cron', output });
    expect(tocsin.alerts().map((alert) => alert.output.length <= 200)).toEqual([true]);
  });

  test("counts annotations, and takes the sender's new expiry when there is no room to grow", async () => {
    await using tocsin = await startTocsin({ config: QUIET, options: { heapBytes: 1_000_000 } });
    const alert = (n: number, annotations = {}) => ({
      status: 'firing',
      labels: { alertname: `job-${n}`, instance: 'cron' },
      annotations,
    });
    const fire = (alerts: object[], expire = '1h') =>
      tocsin.call('POST', `/v1/webhooks/alertmanager?expire=${expire}`, { alerts });
    // Annotations with such names show neither in the output nor in the notes.
    const bulky = Object.fromEntries([...'abcdefgh'].map((name) => [`__${name}`, 'x'.repeat(4000)]));
    const twenty = (from: number, annotations = {}) =>
      Array.from({ length: 20 }, (_, n) => alert(from + n, annotations));
    await fire([alert(99)], '2m');
    await fire(twenty(0));
    expect((await fire(twenty(20, bulky))).accepted).toBeLessThan(5);
    await fire(twenty(0, bulky));
    await fire([alert(99, { ...bulky, summary: 'x'.repeat(4000) })]);
    await tocsin.advance('10m');
    expect(new Set(tocsin.alerts().map(({ kind }) => kind))).toEqual(new Set(['problem']));
  });

  test('a store that is too large starts, pages for a check that it left out, and can be cleaned', async () => {
    await using tocsin = await startTocsin({ config: QUIET });
    await push(tocsin, junk(1500));
    await tocsin.report('disk', 'critical');
    expect(tocsin.sent()).toHaveLength(1);
    tocsin.options.heapBytes = 500_000;
    await tocsin.restart();
    const { items, unloaded } = await tocsin.call('GET', '/v1/checks?node=cron&limit=1500');
    expect([items.length < 500, items.length + unloaded]).toEqual([true, 1500]);

    const { checkId } = junk(1500).find((check) => !items.some((item) => item.checkId === check.checkId));
    await tocsin.report(checkId, 'critical', { node: 'cron' });
    await tocsin.report('disk', 'passing');
    expect(tocsin.sent()).toEqual([
      `hook: problem critical cron/${checkId}`,
      'hook: recovery passing web-1/disk',
    ]);

    for (let cursor = '0'; cursor !== null;) {
      ({ next: cursor } = await tocsin.call('POST', '/v1/checks/forget', {
        match: { node: 'cron' },
        cursor,
      }));
    }
    expect(tocsin.sent()).toEqual([`hook: removed passing cron/${checkId}`]);
    tocsin.options.heapBytes = undefined;
    await tocsin.restart();
    expect([await total(tocsin), await total(tocsin, 'node=web-1')]).toEqual([0, 1]);
  });
});

test('checks are listed in pages and by any field, and one is forgotten by its id', async () => {
  await using tocsin = await startTocsin({ config: { 'checks/change-threshold': 10 } });
  await push(tocsin, junk(3, { labels: { team: 'ops' } }));
  await tocsin.report('disk', 'critical');
  await tocsin.advance('10s');
  const first = await tocsin.call('GET', '/v1/checks?label.team=ops&limit=2');
  await push(tocsin, junk(1, { labels: { team: 'ops' } }, 3));
  const second = await tocsin.call(
    'GET',
    `/v1/checks?label.team=ops&cursor=${encodeURIComponent(first.next)}`,
  );
  expect([...first.items, ...second.items].map(({ checkId }) => checkId)).toEqual(
    junk(4).map(({ checkId }) => checkId),
  );
  expect((await tocsin.request('GET', '/v1/checks?host=a')).json.error).toContain('unknown field "host"');

  const [{ id }] = (await tocsin.call('GET', '/v1/checks?q=disk')).items;
  await tocsin.call('DELETE', `/v1/checks/${id}`);
  expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk', 'hook: removed passing web-1/disk']);
  expect((await tocsin.request('DELETE', `/v1/checks/${id}`)).status).toBe(404);
  expect((await tocsin.request('POST', '/v1/checks/forget', { match: {} })).status).toBe(400);
});

test('a passing check expires unless it is reported again, and a failing one never does', async () => {
  await using tocsin = await startTocsin({
    config: { 'checks/enabled': false, 'checks/expire-passing': '1h' },
  });
  const store = await openTestStore(tocsin.options.namespace);
  await push(tocsin, [...junk(2), ...junk(1, { status: 'critical' }, 2)]);
  await until(async () => expect(await store.redis.zcard(store.key('reported'))).toBe(4));
  await store.close();
  await tocsin.advance('40m');
  await push(tocsin, junk(1, {}, 1));
  await tocsin.advance('40m');
  await until(async () => expect(await total(tocsin, 'checkId=job-0')).toBe(0));
  expect(await total(tocsin)).toBe(2);
});

test('too many tags and labels are dropped with a warning, and abandoned uploads are limited', async () => {
  await using tocsin = await startTocsin({ config: AT_ONCE });
  const tags = Array.from({ length: 5000 }, (_, n) => `t${n}`);
  const { warning } = await tocsin.report('disk', 'critical', {
    tags,
    labels: Object.fromEntries(tags.map((tag) => [tag, 'x'])),
  });
  const [alert] = tocsin.alerts();
  expect([warning, alert.tags.length, Object.keys(alert.labels).length]).toEqual([
    expect.stringContaining('first 256'),
    256,
    256,
  ]);

  const upload = () => tocsin.request('POST', '/v1/config/uploads', '{}');
  const replies = await Promise.all(Array.from({ length: LIMITS.uploads + 1 }, upload));
  expect(replies.filter(({ status }) => status === 429)).toHaveLength(1);
  await tocsin.call('POST', `/v1/config?upload=${replies.find(({ json }) => json.upload).json.upload}`);
  expect((await upload()).status).toBe(200);
});

test('silences past their limit are refused by name', async () => {
  await using tocsin = await startTocsin({ config: QUIET });
  const silence = { match: { node: 'x'.repeat(1_000_000) }, duration: '1h' };
  const replies = await Promise.all(
    Array.from({ length: 18 }, () => tocsin.request('POST', '/v1/silences', silence)),
  );
  expect(replies.flatMap(({ json }) => json.error ?? [])).toEqual(
    Array(2).fill(expect.stringContaining('16 MiB of silences')),
  );
});

describe('the budget for bodies', () => {
  test('lets in what fits, makes the rest wait, and refuses what has waited too long', async () => {
    const budget = new Budget(10, 20);
    const [first, second] = await Promise.all([budget.take(6), budget.take(4)]);
    const [third, huge] = [budget.take(5), budget.take(50)];
    first();
    (await third)();
    await expect(huge).rejects.toMatchObject({ httpStatus: 503 });
    second();
    await budget.take(50);
  });

  test('is given back by uploads that are abandoned', async () => {
    await using tocsin = await startTocsin();
    const send = (parts: AsyncIterable<string>) =>
      fetch(`${tocsin.url}/v1/webhooks/check`, {
        method: 'POST',
        duplex: 'half',
        body: Readable.from(parts, { objectMode: false }),
      });
    async function* body(isAbandoned: boolean) {
      yield ' '.repeat(200_000);
      await tocsin.report('disk', 'passing');
      if (isAbandoned) throw new Error('gone');
      yield JSON.stringify(junk(1));
    }
    await Promise.allSettled([1, 2, 3].map(() => send(body(true))));
    const replies = await Promise.all([1, 2, 3].map(() => send(body(false))));
    expect(replies.map(({ status }) => status)).toEqual([200, 200, 200]);
  });
});
