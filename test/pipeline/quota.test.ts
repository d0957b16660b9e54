/** Storms against providers that count requests. */
import { describe, expect, it } from 'vitest';
import { allowance, firstPace, nextTurn, paceAt, refuse, reopen, spend } from '../../src/delivery/pace.js';
import { fixedWindow, slidingWindow, tokenBucket, type Counter } from '../support/providers/quota.js';
import { pagerDuty, reportMany, singly, startCounted } from '../support/quota-storm.js';

const MINUTE = 60_000;

describe('the pace', () => {
  /** Sends a backlog as one instance would, with nothing known of the quota. */
  function drain(backlog: number, count: Counter, tellsWait = false) {
    let [now, refused, pace] = [0, 0, undefined];
    while (backlog > 0) {
      pace = paceAt(pace, now);
      if (allowance(pace) === 0) {
        pace = spend(pace, 0, true);
        now = nextTurn(pace);
        continue;
      }
      pace &&= spend(pace, 1, true);
      const wait = count(now);
      if (wait > 0) {
        refused++;
        pace = refuse(pace ?? firstPace(now, 0), tellsWait ? Math.ceil(wait / 1000) * 1000 : undefined);
      } else {
        backlog--;
        pace = pace?.dry ? reopen(pace) : paceAt(pace, now, 1);
      }
    }
    return { ms: now, refused };
  }

  const shapes = {
    'fixed window': fixedWindow,
    'fixed window that is nearly over': (sends, perMs) => fixedWindow(sends, perMs, 0.9 * perMs),
    'sliding window': slidingWindow,
    bucket: tokenBucket,
    'small bucket': (sends, perMs) => tokenBucket(sends, perMs, Math.ceil((2000 * sends) / perMs) + 1),
  };

  it.each(Object.entries(shapes))('uses nine tenths of a %s, with few refusals', (_, shape) => {
    const quotas = [
      [50, MINUTE],
      [120, MINUTE],
      [480, MINUTE],
      [30, 10_000],
      [1, 1000],
      [10, 1000],
    ];
    for (const [sends, perMs] of quotas) {
      for (const tellsWait of [false, true]) {
        const backlog = (10 * MINUTE * sends) / perMs;
        const { ms, refused } = drain(backlog, shape(sends, perMs), tellsWait);
        expect((10 * MINUTE) / ms, `${sends}/${perMs}`).toBeGreaterThan(0.9);
        expect(refused / backlog, `${sends}/${perMs}`).toBeLessThan(0.12);
      }
    }
  });

  it('follows a quota that is raised, or lowered', () => {
    const changing = (before, after) => (now) => (now < 5 * MINUTE ? before : after)(now);
    const raised = drain(300 + 12_000, changing(slidingWindow(60, MINUTE), slidingWindow(600, MINUTE)));
    expect(raised.ms).toBeLessThan(31 * MINUTE);
    const lowered = drain(3000 + 600, changing(slidingWindow(600, MINUTE), slidingWindow(60, MINUTE)));
    expect(lowered.refused).toBeLessThan(150);
  });

  it.each([1000, MINUTE, 60 * MINUTE])('is not slowed after refusals that last %i ms', (outageMs) => {
    let requests = 0;
    const { ms } = drain(5000, (now) => (requests++ > 2 && now < outageMs ? 1 : 0));
    expect(ms).toBeLessThanOrEqual(outageMs + Math.min(MINUTE, outageMs / 4));
  });

  it.each([
    [2000, 8000, 100],
    [2000, 8000, 1900],
    [1000, 15_000, 100],
    [20_000, MINUTE, 100],
    [20_000, MINUTE, 500],
  ])(
    'keeps up with refusals for %i ms in every %i, whatever is sent, with %i ms between alerts',
    (dryMs, everyMs, gapMs) => {
      let [pace, sent, longestWaitMs] = [undefined, 0, 0];
      for (let now = 0; now < 30 * MINUTE; now += 100) {
        pace = paceAt(pace, now);
        while (sent * gapMs <= now && allowance(pace) > 0) {
          pace &&= spend(pace, 1, true);
          if (now % everyMs < dryMs) pace = refuse(pace ?? firstPace(now, 0));
          else {
            sent++;
            pace = pace?.dry ? reopen(pace) : paceAt(pace, now, 1);
          }
        }
        longestWaitMs = Math.max(longestWaitMs, now - sent * gapMs);
      }
      expect(longestWaitMs).toBeLessThan(MINUTE);
    },
  );
});

describe('a storm', () => {
  const severities = ({ receiver }) => receiver.accepted.map(({ json }) => json.payload.severity);

  it('sends criticals first, from the start and when they come late', async () => {
    await using tocsin = await startCounted(fixedWindow(120, MINUTE), pagerDuty('pd'));
    await reportMany(tocsin, ['warning', 250], ['critical', 130]);
    expect(severities(tocsin)).toEqual(Array(120).fill('critical'));
    await tocsin.report('late', 'critical');
    await tocsin.advance('75s');
    expect(severities(tocsin).lastIndexOf('critical')).toBeLessThan(135);
    expect(severities(tocsin).filter((severity) => severity === 'critical')).toHaveLength(131);
  });

  it('lets warnings go beside a critical that hangs, once there is room for both', async () => {
    await using tocsin = await startCounted(() => 0, singly, ['hook']);
    await tocsin.configure({ 'notifiers/hook/timeout': '30s' });
    const { receiver, clock } = tocsin;
    const report = (check, status) => tocsin.request('POST', '/v1/webhooks/check', { check, status });
    const waiting = async () => (await tocsin.call('GET', '/v1/deliveries?state=retrying')).items;
    receiver.failNext('hang', { status: 429, retryAfter: 5 });
    await report('hangs', 'critical');
    await expect.poll(() => receiver.requests).toHaveLength(1);
    await report('refused', 'critical');
    await expect.poll(waiting).toHaveLength(1);
    for (const check of ['second', 'third']) await report(check, 'warning');
    await expect.poll(() => (clock.set(clock.now() + 50), receiver.accepted)).toHaveLength(3);
    expect(tocsin.sent()).toHaveLength(3);
    await receiver.stop();
  });

  it('lets a warning probe while a critical hangs', async () => {
    await using tocsin = await startCounted(() => 0, singly, ['hook']);
    await tocsin.configure({ 'notifiers/hook/timeout': '30s' });
    const { receiver, clock } = tocsin;
    const report = (check, status) => tocsin.request('POST', '/v1/webhooks/check', { check, status });
    const waiting = async () => (await tocsin.call('GET', '/v1/deliveries?state=retrying')).items;
    receiver.failNext('hang', { status: 429 });
    await report('hangs', 'critical');
    await expect.poll(() => receiver.requests).toHaveLength(1);
    await report('refused', 'warning');
    await expect.poll(waiting).toHaveLength(1);
    await expect
      .poll(() => (clock.set(clock.now() + 250), receiver.accepted), { timeout: 5000 })
      .toHaveLength(1);
    expect(tocsin.sent()).toEqual([expect.stringMatching(/problem warning .*refused/)]);
    await receiver.stop();
  });

  it('is not held to the documented quota where the real one is higher', async () => {
    await using tocsin = await startCounted(() => 0, pagerDuty('pd'));
    await reportMany(tocsin, ['warning', 50], ['critical', 150]);
    expect(tocsin.receiver.accepted).toHaveLength(200);
  });

  it('shares a quota between the notifiers of one account, and outlasts a restart', async () => {
    const twoHooks = (url) => {
      const settings = { type: 'teams', enabled: true, url };
      return Object.fromEntries(
        ['a', 'b'].flatMap((name) =>
          Object.entries({ ...settings, 'subject-template': name }).map(([key, value]) => [
            `notifiers/${name}/${key}`,
            value,
          ]),
        ),
      );
    };
    await using tocsin = await startCounted(() => 0, twoHooks);
    await tocsin.configure({
      'notif-profiles/a': { NotifList: ['a'] },
      'notif-profiles/b': { NotifList: ['b'] },
      'notif-selection/checks': { '^a': 'a', '^b': 'b' },
    });
    tocsin.receiver.failNext({ status: 429, retryAfter: 60 });
    for (const check of ['a1', 'b1', 'b2', 'b3']) await tocsin.report(check, 'critical');
    await tocsin.restart('30s');
    await tocsin.advance('29s');
    expect(tocsin.receiver.requests).toHaveLength(1);
    await tocsin.advance('1s');
    // What waited together goes in one message.
    expect(tocsin.receiver.accepted).toHaveLength(2);
  });

  it('keeps to rate-limit, with criticals first', async () => {
    await using tocsin = await startCounted(() => 0, pagerDuty('pd', { 'rate-limit': '10/1m' }));
    await reportMany(tocsin, ['warning', 110], ['critical', 15]);
    await tocsin.advance('59s');
    expect(severities(tocsin)).toEqual(Array(10).fill('critical'));
    const { summary } = await tocsin.call('POST', '/v1/explain', { q: 'warning-99' });
    expect(summary).toBe('It waits its turn for the quota or the rate-limit of pd.');
    await tocsin.advance('2s');
    expect(severities(tocsin).sort()).toEqual([...Array(15).fill('critical'), ...Array(5).fill('warning')]);
  });

  it('ends in dead letters if the quota lets nothing through for a day', async () => {
    await using tocsin = await startCounted(() => 0, singly, ['hook']);
    tocsin.receiver.failAlways({ status: 429, retryAfter: 3600 });
    await tocsin.report('first', 'critical');
    await tocsin.report('second', 'warning');
    const dead = async () => (await tocsin.call('GET', '/v1/deliveries?state=dead')).items;
    await tocsin.advance('23h');
    expect(await dead()).toEqual([]);
    await tocsin.advance('2h');
    expect(await dead()).toHaveLength(2);
  });
});
