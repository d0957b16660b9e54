/** Where features meet. The log is on in each of these, as it is for users. */
import { devNull } from 'node:os';
import { describe, expect, it } from 'vitest';
import { submit } from '../../src/engine/intake.js';
import { startOpsgenie } from '../support/providers/incidents.js';
import { startPagerDuty } from '../support/providers/pagerduty.js';
import { startTocsin, type Setup } from '../support/tocsin.js';
import { only, pagerDutySettings } from './settings.js';

const LOG = { 'notifiers/log/enabled': true, 'notifiers/log/path': devNull };
const OTHER_KEY = 'f'.repeat(32);

const start = (config?: Setup['config'], more?: Setup) =>
  startTocsin({
    hooks: ['a', 'b', 'c'],
    ...more,
    config: { 'checks/change-threshold': 0, ...LOG, ...config },
  });
const refusing = (status: number, ...paths: string[]) => ({
  handle: ({ path }) => ({ status: paths.includes(path.slice(1)) ? status : 200 }),
});
const heard = (tocsin) => tocsin.sent().map((line) => line.replace(' web-1/db', ''));
const explain = async (tocsin) => (await tocsin.request('POST', '/v1/explain', { q: 'db' })).json;

async function ack(tocsin) {
  const [{ id }] = (await tocsin.call('GET', '/v1/alerts')).items;
  await tocsin.call('POST', `/v1/alerts/${id}/ack`, {});
}

async function withPager(config?: Setup['config']) {
  const pager = await startPagerDuty();
  const tocsin = await start(
    { ...pagerDutySettings(pager), 'notif-profiles/default': only('pagerduty'), ...config },
    { hooks: [] },
  );
  return {
    pager,
    tocsin,
    actions: () => pager.events.map(({ action }) => action).join(),
    [Symbol.asyncDispose]: () => tocsin.stop().finally(() => pager.stop()),
  };
}

describe.concurrent('reach', () => {
  it('what only the log has had pages once a person can be reached, and explain says so', async () => {
    await using tocsin = await start({ 'notifiers/a/enabled': false }, { hooks: ['a'] });
    await tocsin.report('db', 'critical');
    expect((await explain(tocsin)).summary).toMatch(/^It went to log\. No person has been told/);
    await tocsin.configure({ 'notifiers/a/enabled': true });
    expect(heard(tocsin)).toEqual(['a: problem critical']);
    await tocsin.configure({
      'notifiers/b/type': 'webhook',
      'notifiers/b/url': tocsin.receiver.url,
      'notifiers/b/enabled': true,
    });
    expect((await explain(tocsin)).summary).toBe('It went to log, a.');
  });

  it('an escalation step and a fallback wait for their notifier to be enabled', async () => {
    const profile = {
      ...only('a', 'log'),
      Escalate: [{ After: 5, ...only('b', 'log') }],
      Fallback: ['c', 'log'],
    };
    await using tocsin = await start(
      { 'notif-profiles/default': profile, 'notifiers/b/enabled': false, 'notifiers/c/enabled': false },
      { provider: refusing(404, 'a') },
    );
    await tocsin.report('db', 'critical');
    await tocsin.advance('1h');
    await tocsin.configure({ 'notifiers/b/enabled': true });
    expect(heard(tocsin)).toEqual(['b: problem critical']);
    await tocsin.configure({ 'notifiers/c/enabled': true });
    expect(heard(tocsin)).toEqual(['c: problem critical']);
  });

  it('a refused message is split until only the alert at fault is dead', async () => {
    const handle = ({ text }) => ({
      status: text.length > 20_000 ? 413 : text.includes('poison') ? 400 : 200,
    });
    await using tocsin = await start({}, { hooks: ['a'], provider: { handle } });
    const checks = Array.from({ length: 200 }, (_, at) => ({
      check: at === 77 ? 'poison' : `c${at}`,
      status: 'critical',
    }));
    await tocsin.call('POST', '/v1/webhooks/check', checks);
    const sent = tocsin.sent();
    expect([sent.length, new Set(sent).size]).toEqual([199, 199]);
    expect((await tocsin.call('GET', '/v1/deliveries?state=dead')).items).toMatchObject([
      { subject: expect.stringContaining('poison') },
    ]);
    expect(tocsin.receiver.requests.length).toBeLessThan(30);
  });

  it('a failure whose retries ran out is sent once the provider takes something again', async () => {
    await using tocsin = await start({ 'notifiers/a/max-retry': 0 }, { hooks: ['a'] });
    tocsin.receiver.failNext({ status: 503 });
    await tocsin.report('db', 'critical');
    await tocsin.report('load', 'warning');
    expect(heard(tocsin)).toEqual(['a: problem critical', 'a: problem warning web-1/load']);
  });
});

describe.concurrent('an alert keeps what it was given', () => {
  const day = { ...only('a'), Escalate: [{ After: 10, ...only('b') }] };
  it.each([
    ['its window closes', (tocsin) => tocsin.advance('2m')],
    ['its tag changes', (tocsin) => tocsin.report('db', 'critical', { tags: [] })],
    ['its route is deleted', (tocsin) => tocsin.configure({ routes: null })],
    ['its profile is deleted', (tocsin) => tocsin.configure({ routes: null, 'notif-profiles/day': null })],
    ['its step is deleted', (tocsin) => tocsin.configure({ 'notif-profiles/day': only('a') })],
  ])('its escalation, when %s', async (_, change) => {
    await using tocsin = await start({
      'windows/office': { from: '09:00', to: '12:01' },
      'notif-profiles/day': day,
      'notif-profiles/default': only('c'),
      routes: [{ match: { tag: 'prod' }, during: 'office', profile: 'day' }],
    });
    const escalatesAt = tocsin.clock.now() + 600_000;
    await tocsin.report('db', 'critical', { tags: ['prod'] });
    await change(tocsin);
    expect((await explain(tocsin)).upcoming).toEqual([
      { type: 'escalation', at: new Date(escalatesAt).toISOString(), notifiers: ['b'] },
    ]);
    await tocsin.restart(escalatesAt - tocsin.clock.now() - 1);
    expect(heard(tocsin)).toEqual(['a: problem critical']);
    await tocsin.advance(1);
    expect(heard(tocsin)).toEqual(['b: problem critical']);
  });

  it('the overrides of a step whose profile is gone, through the tidying of kept settings', async () => {
    await using tocsin = await start();
    const VarOverrides = { b: { url: `${tocsin.receiver.url}/boss` } };
    await tocsin.configure({ 'notif-profiles/default': { ...day, VarOverrides } });
    await tocsin.report('db', 'critical');
    await tocsin.configure({ 'notif-profiles/default': only('a') });
    await tocsin.app.tracking.tidy();
    await tocsin.advance('10m');
    await tocsin.app.tracking.tidy();
    await tocsin.report('db', 'passing');
    expect(heard(tocsin).filter((line) => line.startsWith('boss'))).toEqual([
      'boss: problem critical',
      'boss: recovery passing',
    ]);
  });

  it('the fallback of each profile that names the failing destination', async () => {
    await using tocsin = await start(
      {
        'notif-profiles/default': { ...only('a'), Fallback: ['b'] },
        'notif-profiles/dba': { ...only('a'), Fallback: ['c'] },
        routes: [{ match: {}, profile: 'dba', continue: true }],
      },
      { provider: refusing(401, 'a') },
    );
    await tocsin.report('db', 'critical');
    expect(heard(tocsin)).toEqual(['b: problem critical', 'c: problem critical']);
  });

  it('and hands each change to a fallback once, however many others fail', async () => {
    await using tocsin = await start(
      {
        'notif-profiles/default': { ...only('a'), Fallback: ['b', 'c', 'd', 'good'] },
        'notifiers/a/max-retry': 1,
      },
      {
        hooks: ['a', 'b', 'c', 'd', 'good'],
        provider: { handle: ({ path }) => ({ status: { '/a': 500, '/good': 200 }[path] ?? 401 }) },
      },
    );
    for (const status of ['warning', 'critical']) await tocsin.report('db', status);
    await tocsin.advance('1h');
    expect(heard(tocsin)).toEqual(['good: problem warning', 'good: problem critical']);
    expect(tocsin.receiver.requests).toHaveLength(12);
  });

  it('and a fallback hears no failure after its end', async () => {
    let status = 401;
    await using tocsin = await start(
      { 'notif-profiles/default': { ...only('a'), Fallback: ['b'] } },
      { provider: { handle: ({ path }) => ({ status: path === '/a' ? status : 200 }) } },
    );
    await tocsin.report('db', 'warning');
    status = 500;
    for (const next of ['critical', 'passing']) await tocsin.report('db', next);
    status = 401;
    await tocsin.advance('1h');
    expect(heard(tocsin)).toEqual(['b: problem warning', 'b: problem critical', 'b: recovery passing']);
  });
});

describe.concurrent('the last word at the provider is true', () => {
  it('when two profiles lead to one incident, and a resolve is retried', async () => {
    const mild = { ...only('pagerduty'), VarOverrides: { pagerduty: { 'subject-template': 'Low urgency' } } };
    await using rig = await withPager({
      'notif-profiles/mild': mild,
      'notif-selection/status/warning': 'mild',
    });
    await rig.tocsin.report('db', 'warning');
    rig.pager.failNext({ status: 500 });
    for (const status of ['passing', 'critical']) await rig.tocsin.report('db', status);
    await rig.tocsin.advance('1m');
    expect(rig.actions()).toBe('trigger,resolve,trigger');
    expect(rig.pager.incidents.map(({ summary }) => summary === 'Low urgency')).toEqual([true, false]);
  });

  it.each([
    ['the key is changed', () => ({ 'notifiers/pagerduty/service-key': OTHER_KEY })],
    [
      'the notifier is deleted',
      (settings) => Object.fromEntries(Object.keys(settings).map((key) => [key, null])),
    ],
    [
      'the notifier is renamed',
      (settings) => ({
        ...Object.fromEntries(
          Object.entries(settings).map(([key, value]) => [key.replace('pagerduty', 'ops'), value]),
        ),
        'notifiers/ops/type': 'pagerduty',
        'notifiers/pagerduty/enabled': false,
        'notif-profiles/default': only('ops'),
      }),
    ],
  ])('when %s', async (_, edit) => {
    await using rig = await withPager();
    await rig.tocsin.report('db', 'critical');
    await rig.tocsin.configure(edit(pagerDutySettings(rig.pager)));
    await rig.tocsin.app.tracking.tidy();
    await rig.tocsin.restart();
    await rig.tocsin.report('db', 'passing');
    expect([rig.actions(), rig.pager.openKeys()]).toEqual(['trigger,resolve', []]);
  });

  it('when the old key is refused, by closing with its successor', async () => {
    await using rig = await withPager();
    await rig.tocsin.report('db', 'critical');
    await rig.tocsin.configure({ 'notifiers/pagerduty/service-key': OTHER_KEY });
    rig.pager.failNext({ status: 400, body: 'Invalid routing key' });
    await rig.tocsin.report('db', 'passing');
    expect(rig.pager.events.at(-1)).toMatchObject({
      action: 'resolve',
      routingKey: OTHER_KEY,
      key: 'web-1:db',
    });
    expect(rig.tocsin.app.tracking.engine.table.active.size).toBe(0);
  });

  it('when the default datacenter changes', async () => {
    await using rig = await withPager();
    await rig.tocsin.report('db', 'critical', { datacenter: 'eu' });
    rig.tocsin.options.consulDc = 'eu';
    await rig.tocsin.restart();
    for (const status of ['passing', 'critical']) await rig.tocsin.report('db', status, { datacenter: 'eu' });
    expect(rig.pager.events.map(({ key }) => key)).toEqual(['eu/web-1:db', 'eu/web-1:db', 'web-1:db']);
  });

  it('when a resolve was lost, by opening a new incident for the next failure', async () => {
    await using rig = await withPager();
    await rig.tocsin.report('db', 'critical');
    rig.pager.failNext({ status: 400 });
    for (const status of ['passing', 'critical']) await rig.tocsin.report('db', status);
    expect(rig.pager.incidents.map(({ state }) => state)).toEqual(['resolved', 'triggered']);
  });

  it.each([
    { routes: [{ match: { status: { exact: 'critical', invert: true } }, profile: 'mild' }] },
    { 'notif-selection/status': { '^[^c]': 'mild' } },
    { 'checks/blacklist/status': ['^[^c]'] },
  ])('under a rule for "not critical": %j', async (rule) => {
    await using tocsin = await start({
      'notif-profiles/default': only('a'),
      'notif-profiles/mild': only('b'),
      ...rule,
    });
    for (const status of ['critical', 'passing']) await tocsin.report('db', status);
    expect(heard(tocsin)).toEqual(['a: problem critical', 'a: recovery passing']);
  });
});

describe.concurrent('an acknowledgement', () => {
  it('that ends pages again at PagerDuty, also if the worse status has another profile', async () => {
    await using rig = await withPager({
      'notif-profiles/quiet': only('log'),
      'notif-selection/status/critical': 'quiet',
    });
    await rig.tocsin.report('db', 'warning');
    await ack(rig.tocsin);
    await rig.tocsin.report('db', 'critical');
    await rig.tocsin.report('db', 'warning');
    expect(rig.actions()).toBe('trigger,acknowledge,resolve,trigger,trigger');
  });

  it('that ends is taken back at Opsgenie', async () => {
    const genie = await startOpsgenie();
    const settings = Object.entries({ ...genie.settings, enabled: true }).map(([key, value]) => [
      `notifiers/opsgenie/${key}`,
      value,
    ]);
    await using tocsin = await start(Object.fromEntries(settings), { hooks: [] });
    await tocsin.report('db', 'warning');
    await ack(tocsin);
    expect(genie.incidents).toMatchObject([{ state: 'acknowledged' }]);
    await tocsin.report('db', 'critical');
    expect(genie.incidents).toMatchObject([{ state: 'triggered' }]);
    await genie.stop();
  });

  it('wakes nobody new: not by a retry, a fallback or a milder status', async () => {
    await using tocsin = await start({
      'notif-profiles/default': { ...only('a'), Fallback: ['b'] },
      'notif-profiles/mild': only('c'),
      'notif-selection/status/warning': 'mild',
    });
    tocsin.receiver.failNext({ status: 500 });
    await tocsin.report('db', 'critical');
    await ack(tocsin);
    await tocsin.advance('2d');
    await tocsin.report('db', 'warning');
    expect(heard(tocsin)).toEqual([]);
    await tocsin.report('db', 'critical');
    expect(heard(tocsin)).toEqual(['a: problem critical']);
  });
});

describe.concurrent('timing', () => {
  it('nobody is reminded of a check that is seen passing', async () => {
    await using tocsin = await start({
      'checks/change-threshold': 60,
      'notif-profiles/default': { ...only('a'), Interval: 1 },
    });
    await tocsin.report('db', 'critical');
    await tocsin.advance('90s');
    await tocsin.report('db', 'passing');
    await tocsin.advance('60s');
    expect(heard(tocsin)).toEqual(['a: problem critical', 'a: recovery passing']);
  });

  it('a failure that held counts, though its recovery is here before its timer', async () => {
    await using tocsin = await start({ 'checks/change-threshold': 60 }, { hooks: ['a'] });
    await tocsin.report('db', 'critical');
    const [record] = tocsin.app.tracking.engine.table.records.values();
    // The engine is busy, and the recovery is asked for in the tick in which the timer fires, so it waits ahead of that.
    void tocsin.app.tracking.engine.sync();
    const reported = submit(tocsin.app.tracking.engine, undefined, {
      origin: 'webhook',
      checks: [{ ...record.check, status: 'passing' }],
    });
    tocsin.clock.set(tocsin.clock.now() + 60_000);
    await reported;
    await tocsin.advance('60s');
    await tocsin.report('db', 'passing');
    const { items } = await tocsin.call('GET', '/v1/history?type=confirmed');
    expect(items.map(({ status }) => status)).toEqual(['passing', 'critical']);
    expect(heard(tocsin)).toEqual(['a: problem critical', 'a: recovery passing']);
  });

  it('of two instances that decide on the same record, only one commits', async () => {
    await using tocsin = await start({ 'checks/change-threshold': 60 }, { hooks: ['a'] });
    const other = await tocsin.addInstance();
    await tocsin.report('db', 'critical');
    const [id] = tocsin.app.tracking.engine.table.records.keys();
    const append = (word: string) => ({
      id,
      change: (record) => void (record.check = { ...record.check, output: record.check.output + word }),
    });
    await Promise.all([
      tocsin.app.tracking.engine.apply([append('x')]),
      other.tracking.engine.apply([append('y')]),
    ]);
    await tocsin.settle();
    expect([...tocsin.app.tracking.engine.table.get(id).check.output].sort()).toEqual(['x', 'y']);
  });
});
