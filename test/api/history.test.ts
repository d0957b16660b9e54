import { expect, test } from 'vitest';
import { EVENT_TYPES, type HistoryEvent } from '../../src/model/history.js';
import { Replica } from '../../src/state/replica.js';
import { only } from '../pipeline/settings.js';
import { openTestStore } from '../support/redis.js';
import { startTocsin } from '../support/tocsin.js';
import { pagesOf } from './support.js';

test('history records each kind of event in order, filters them, and survives a restart', async () => {
  await using tocsin = await startTocsin({
    hooks: ['hook', 'boss'],
    config: {
      'checks/change-threshold': 10,
      'notif-profiles/default': { ...only('hook'), Escalate: [{ After: '1m', ...only('boss') }] },
    },
  });
  const snapshot = (checks: object[]) => tocsin.call('POST', '/v1/webhooks/check?snapshot=all', checks);
  await tocsin.advance('1s');
  await tocsin.report('blip', 'warning', { node: 'web-10 "é"' });
  await tocsin.report('blip', 'passing', { node: 'web-10 "é"' });
  tocsin.receiver.failNext({ status: 500 }, { status: 400, body: 'no such room' });
  await snapshot([{ node: 'web-1', check: 'disk', status: 'critical' }]);
  await tocsin.advance('20s');
  await tocsin.call('POST', '/v1/deliveries/retry');
  await tocsin.advance('1m');
  const [{ id }] = (await tocsin.call('GET', '/v1/alerts')).items;
  await tocsin.call('POST', `/v1/alerts/${id}/ack`, { author: 'on-call' });
  const silence = await tocsin.call('POST', '/v1/silences', { match: { node: 'web-1' }, duration: '1h' });
  await tocsin.call('DELETE', `/v1/silences/${silence.id}`);
  await tocsin.call('DELETE', `/v1/alerts/${id}/ack`);
  await tocsin.configure({ 'notif-profiles/default': only('hook') });
  await snapshot([]);
  await tocsin.advance('10s');
  expect(tocsin.sent()).toHaveLength(6);
  await tocsin.restart('1h');

  const events = async (query: string) =>
    (await tocsin.call('GET', `/v1/history?${query}`)).items.toReversed();
  const types = async (query: string) => (await events(query)).map(({ type }) => type).join(' ');
  // Only an incident provider can say that it has resolved an alert.
  const expected = EVENT_TYPES.filter((type) => type !== 'resolved');
  expect(new Set((await types('')).split(' '))).toEqual(new Set(expected));
  expect(await types(`alert=${id}`)).toBe(
    'pending confirmed failed dead retried delivered escalated delivered acknowledged muted unmuted ' +
      'unacknowledged delivered delivered pending removed delivered delivered',
  );
  expect(await events('type=dead')).toMatchObject([
    {
      subject: 'web-1/_/disk',
      alertId: id,
      notifier: 'hook',
      kind: 'problem',
      attempts: 2,
      detail: 'HTTP 400: no such room',
    },
  ]);
  expect(await types('type=SILENCED,unsilenced')).toBe('silenced unsilenced');
  expect(await types('notifier=boss')).toBe('delivered delivered delivered');
  expect(await types(`node=${encodeURIComponent('web-10 "é"')}`)).toBe('pending cancelled');
  expect(await types('node=web-1')).toBe(await types(`alert=${id}`));
  expect(await types('q=on-call')).toBe('acknowledged');
  expect(await types('since=1h')).toBe('removed delivered delivered');
  expect(await types('since=2030-01-07T12:00:01Z&until=2030-01-07T12:00:01Z')).toBe(
    'pending cancelled pending',
  );
  expect((await events('type=configured')).at(-1)).toMatchObject({ subject: 'notif-profiles/default' });

  for (const [query, reason] of [
    ['type=paged', 'expected any of pending'],
    ['since=yesterday', 'since is neither'],
    ['cursor=junk', 'cursor'],
    ['limit=0', 'limit'],
  ]) {
    const { status, json } = await tocsin.request('GET', `/v1/history?${query}`);
    expect([status, json.error]).toEqual([400, expect.stringContaining(reason)]);
  }
});

test('history is bounded, drops the oldest, and pages through all that it keeps', async () => {
  await using tocsin = await startTocsin();
  const store = await openTestStore(tocsin.options.namespace);
  const replica = new Replica(store);
  const TOTAL = 220_000;
  for (let start = 0; start < TOTAL; start += 20_000) {
    const events = Array.from({ length: 20_000 }, (_, offset): HistoryEvent => {
      const at = start + offset;
      return { at, type: 'confirmed', subject: at % 1000 < 7 ? 'rare' : '' };
    });
    await replica.commit({ writes: new Map(), events });
  }
  await store.close();

  const times = (await pagesOf(tocsin, '/v1/history?q=rare&limit=500'))
    .flat()
    .map(({ at }) => Date.parse(at));
  const oldest = times.at(-1)!;
  // Redis trims in whole blocks, so it keeps a little more than the 200,000.
  expect(oldest).toBeGreaterThan(15_000);
  expect(oldest).toBeLessThanOrEqual(20_000);
  const expected = Array.from({ length: TOTAL - oldest }, (_, back) => TOTAL - 1 - back);
  expect(times).toEqual(expected.filter((at) => at % 1000 < 7));
});
