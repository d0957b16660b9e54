/** Payloads as Alertmanager and Grafana write them, with all their fields. */
import { describe, expect, test } from 'vitest';
import { itemOf, notificationOf } from '../support/notifications.js';
import { forThisTest } from '../support/scratch.js';
import { startServer } from '../support/providers/server.js';
import { startTocsin } from '../support/tocsin.js';
import { submit } from '../../src/engine/intake.js';
import { openChannel } from '../../notifiers/index.js';

const config = { 'checks/change-threshold': 0 };
const labels = { alertname: 'DiskFull', instance: 'db-1:9100', job: 'node' };
const at = (time: string) => `2020-01-07T${time}:00.000Z`;
const firing = (start = '10:00', more = {}) => ({
  status: 'firing',
  labels,
  annotations: {},
  startsAt: at(start),
  endsAt: '0001-01-01T00:00:00Z',
  generatorURL: 'https://prometheus.example.com/graph',
  fingerprint: 'c6eadffa33fcdf37',
  ...more,
});
const resolved = (start = '10:00', end = '10:05', more = {}) =>
  firing(start, { status: 'resolved', endsAt: at(end), ...more });
const post = (tocsin, alerts, { query = '', ...more } = {}) =>
  tocsin.call('POST', `/v1/webhooks/alertmanager${query}`, {
    receiver: 'tocsin',
    truncatedAlerts: 0,
    alerts,
    ...more,
  });
const story = (tocsin, field = 'output') => tocsin.alerts().map((alert) => `${alert.kind} ${alert[field]}`);

/** What a chat room is sent about this alert. */
async function messageAbout({ to: _, ...alert }) {
  const server = await forThisTest(startServer());
  await (await openChannel('slack', { url: server.url })).send(notificationOf([{ ...itemOf(), alert }]));
  return server.requests[0].text;
}

describe("Grafana's rules", () => {
  const linkTo = (uid) => `https://grafana.example.com/alerting/grafana/${uid}/view?orgId=1`;
  const byField = (uid) => ({ ruleUID: uid, annotations: { summary: uid } });
  const byLink = (uid) => ({ generatorURL: linkTo(uid), annotations: { summary: uid } });

  test.each([byField, byLink])('have alerts of their own, even with the same labels (%#)', async (of) => {
    await using tocsin = await startTocsin({ config });
    await post(tocsin, [firing('10:00', of('r1'))]);
    await post(tocsin, [firing('10:00', of('r2'))]);
    await post(tocsin, [firing('10:00', of('r2'))], { orgId: 2 });
    await post(tocsin, [resolved('10:00', '10:05', of('r2'))], { orgId: 1 });
    expect(story(tocsin)).toEqual(['problem r1', 'problem r2', 'problem r2', 'recovery r2']);
    await post(tocsin, [{ status: 'resolved', labels }]);
    expect(story(tocsin, 'check')).toEqual(['recovery DiskFull', 'recovery DiskFull']);
  });

  test.each([linkTo('r1'), ''])('close an alert that format 1 stored with the notes "%s"', async (notes) => {
    await using tocsin = await startTocsin({ config });
    const names = {
      datacenter: 'dc1',
      node: 'db-1:9100',
      serviceId: 'node',
      service: 'node',
      check: 'DiskFull',
    };
    const stored = {
      ...names,
      checkId: 'DiskFull:6c64aa0a8aaf',
      status: 'critical',
      output: 'r1',
      notes,
      tags: [],
      labels,
    };
    await submit(tocsin.app.tracking.engine, tocsin.app.store, { origin: 'alertmanager', checks: [stored] });
    await tocsin.restart();
    expect(story(tocsin)).toEqual(['problem r1']);
    const both = [firing('10:00', byField('r1')), firing('10:00', byField('r2'))];
    await post(tocsin, notes ? both.reverse() : both);
    await post(tocsin, [resolved('10:00', '10:05', byField('r2'))]);
    expect(story(tocsin)).toEqual(['problem r2', 'recovery r2']);
    await post(tocsin, [resolved('10:00', '10:05', byField('r1'))]);
    expect(story(tocsin, 'checkId')).toEqual([`recovery ${stored.checkId}`]);
  });

  test('are named with their error when they cannot be evaluated, and every annotation is kept', async () => {
    await using tocsin = await startTocsin({ config });
    const annotations = {
      summary: 'Customers cannot pay',
      Error: 'no answer',
      owner: 'Team Blue',
      __orgId__: '1',
    };
    const broken = { alertname: 'DatasourceError', rulename: 'Checkout latency', ref_id: 'A' };
    await post(tocsin, [firing('10:00', { labels: broken, annotations, generatorURL: '' })]);
    expect(tocsin.alerts()).toMatchObject([
      {
        check: 'DatasourceError',
        output:
          'The rule "Checkout latency" cannot be evaluated: no answer\nWhen it fires, it says: Customers cannot pay',
        notes: 'owner: Team Blue',
        annotations,
      },
    ]);
  });

  test('the Test button pages at once, and closes by itself each time', async () => {
    await using tocsin = await startTocsin();
    const test = {
      labels: { alertname: 'TestAlert', instance: 'Grafana' },
      annotations: { summary: 'Notification test' },
    };
    for (const start of ['10:00', '10:01']) {
      await post(tocsin, [firing(start, test)]);
      expect(story(tocsin)).toEqual(['problem Notification test']);
      await tocsin.advance('15s');
      expect(story(tocsin)).toEqual(["removed Grafana's test is over."]);
    }
  });
});

describe("the sender's times", () => {
  test('are the "since" of an alert, and an older episode changes nothing', async () => {
    await using tocsin = await startTocsin({ config });
    await post(tocsin, [firing('10:06')]);
    await post(tocsin, [firing('10:00'), resolved('10:00', '10:05')]);
    await post(tocsin, [resolved('10:00', '10:06')]);
    expect(story(tocsin, 'since')).toEqual([`problem ${at('10:06')}`]);
    await post(tocsin, [resolved('10:06', '10:09')]);
    expect(story(tocsin, 'since')).toEqual([`recovery ${at('10:09')}`]);
    await post(tocsin, [firing('10:10', { startsAt: '2999-01-01T00:00:00Z' })]);
    expect(story(tocsin, 'since')).toEqual([expect.not.stringContaining('2999')]);
  });

  test('a late copy pages nobody, yet an alert that comes back with its old start is not lost', async () => {
    await using tocsin = await startTocsin({ config });
    await post(tocsin, [resolved()]);
    await post(tocsin, [firing()]);
    await tocsin.advance('5m');
    await post(tocsin, [resolved()]);
    await post(tocsin, [firing()]);
    await tocsin.advance('5m');
    expect(story(tocsin)).toEqual([]);
    await tocsin.advance('1m');
    await post(tocsin, [resolved('10:00', '10:20')]);
    await tocsin.advance('2m');
    await post(tocsin, [firing()]);
    expect(story(tocsin, 'status')).toEqual(['problem critical', 'recovery passing', 'problem critical']);
  });
});

test('messages show the labels that tell alerts apart, on recovery too', async () => {
  await using tocsin = await startTocsin({ config });
  const disk = (mountpoint) => ({ labels: { ...labels, mountpoint, severity: 'page', empty: '' } });
  await post(tocsin, [firing('10:00', disk('/pgdata'))]);
  await post(tocsin, [resolved('10:00', '10:05', disk('/pgdata'))]);
  const alerts = tocsin.alerts();
  expect(alerts).toHaveLength(2);
  for (const alert of alerts) {
    const message = await messageAbout(alert);
    expect(message).toContain('DiskFull (/pgdata) on db-1:9100');
    expect(message).toContain('Labels: mountpoint=/pgdata, severity=page');
  }
});

test('truncation is told in the reply and the status', async () => {
  await using tocsin = await startTocsin();
  expect(await post(tocsin, [firing()])).not.toHaveProperty('warning');
  const { warning } = await post(tocsin, [firing()], { truncatedAlerts: 40 });
  expect(warning).toContain('the receiver "tocsin" left 40 alerts out');
  expect((await tocsin.call('GET', '/v1/status')).hints).toContain(warning);
});

test('with ?expire, an alert that is not repeated is removed in those words, across a restart', async () => {
  await using tocsin = await startTocsin();
  const lasting = firing('10:00', { labels: { alertname: 'Lasting' } });
  await post(tocsin, [lasting]);
  await post(tocsin, [firing()], { query: '?expire=9h' });
  await tocsin.advance('8h');
  await post(tocsin, [firing()], { query: '?expire=9h' });
  await tocsin.restart();
  await tocsin.advance('8h');
  expect(story(tocsin, 'check').sort()).toEqual(['problem DiskFull', 'problem Lasting']);
  expect((await tocsin.call('GET', '/v1/status')).alerts).toMatchObject({ firing: 2, pending: 0 });
  await tocsin.advance('1h');
  const [expired, ...others] = tocsin.alerts();
  expect([expired.kind, expired.check, others]).toEqual(['removed', 'DiskFull', []]);
  expect(await messageAbout(expired)).toContain(
    'Expired: its sender has neither repeated nor resolved it for 9h.',
  );
  const refused = await tocsin.request('POST', '/v1/webhooks/alertmanager?expire=5', { alerts: [lasting] });
  expect([refused.status, refused.json.error]).toEqual([400, expect.stringContaining('expire')]);
});
