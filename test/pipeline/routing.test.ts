import { describe, expect, it } from 'vitest';
import { startPagerDuty } from '../support/providers/pagerduty.js';
import { startTocsin, type Setup } from '../support/tocsin.js';
import { only, pagerDutySettings } from './settings.js';

const HOOKS = ['a', 'b', 'c', 'd', 'e'];
const WEB = { serviceId: 'web-7f3a', service: 'web', check: 'Storefront' };

function start(config: Setup['config']) {
  const profiles = Object.fromEntries(HOOKS.map((name) => [`notif-profiles/${name}`, only(name)]));
  return startTocsin({ hooks: HOOKS, config: { 'checks/change-threshold': 0, ...profiles, ...config } });
}

/** Fails a check and recovers it, and gives the notifiers that heard of the failure. */
async function whoHears(tocsin, fields: object = WEB, status = 'critical') {
  await tocsin.report('http', status, fields);
  const told = tocsin
    .alerts()
    .map(({ to }) => to)
    .sort();
  await tocsin.report('http', 'passing', fields);
  expect(
    tocsin
      .alerts()
      .map(({ to }) => to)
      .sort(),
  ).toEqual(told);
  return told.join('');
}

describe.concurrent('choosing a profile', () => {
  it('tries routes, services, checks, hosts, status, the default, then every notifier', async () => {
    const order = [
      ['routes', [{ name: 'web', match: { service: 'web' }, profile: 'e' }], 'e'],
      ['notif-selection/services/web-7f3a', 'a', 'a'],
      ['notif-selection/services', '{"^nope": "e", "^web-": "b", "7f3a$": "e"}', 'b'],
      ['notif-selection/services/web', 'c', 'c'],
      ['notif-selection/checks/http', 'd', 'd'],
      ['notif-selection/checks', { '^Store': 'e' }, 'e'],
      ['notif-selection/hosts/web-1', 'a', 'a'],
      ['notif-selection/hosts', { '(?i)^WEB': 'b' }, 'b'],
      ['notif-selection/status/critical', 'c', 'c'],
      ['notif-profiles/default', only('d'), 'd'],
    ] as const;
    await using tocsin = await start(Object.fromEntries(order));
    for (const [key, , expected] of order) {
      expect(await whoHears(tocsin), key).toBe(expected);
      await tocsin.configure({ [key]: null });
    }
    expect(await whoHears(tocsin)).toBe('abcde');
  });

  it('lets no mistake swallow an alert', async () => {
    await using tocsin = await start({
      'notif-profiles/default': only('d'),
      'notif-selection/hosts/web-1': 'typo',
    });
    expect(await whoHears(tocsin)).toBe('d');
    await tocsin.configure({ 'notif-profiles/typo': only('slakc') });
    expect(await whoHears(tocsin)).toBe('d');
  });

  it('reads an empty NotifList as everyone and an all-false one as nobody', async () => {
    await using tocsin = await start({ 'notif-profiles/default': { NotifList: {} } });
    expect(await whoHears(tocsin)).toBe('abcde');
    await tocsin.configure({ 'notif-profiles/default': { NotifList: { a: false } } });
    expect(await whoHears(tocsin)).toBe('');
    await tocsin.report('http', 'critical');
    await tocsin.configure({ 'notif-profiles/default': only('b') });
    expect(tocsin.sent()).toEqual(['b: problem critical web-1/http']);
  });

  it('matches routes on each field, in order, going on after continue', async () => {
    await using tocsin = await start({
      'notif-profiles/default': only('e'),
      routes: [
        { name: 'audit', match: { 'label.team': { present: true } }, profile: 'a', continue: true },
        { name: 'blue', match: { tag: ['blue', 'green'], status: 'critical' }, profile: 'b' },
        {
          name: 'abroad',
          match: { datacenter: { exact: 'dc1', invert: true }, node: { prefix: 'web-' } },
          profile: 'c',
        },
        { name: 'web', match: { service: { regex: '^we+b$' } }, profile: 'd' },
      ],
    });
    expect(await whoHears(tocsin, { ...WEB, tags: ['x', 'blue'], labels: { team: 'shop' } })).toBe('ab');
    expect(await whoHears(tocsin, { ...WEB, tags: ['blue'] }, 'warning')).toBe('d');
    await tocsin.restart();
    expect(await whoHears(tocsin, { ...WEB, datacenter: 'dc2' })).toBe('c');
    expect(await whoHears(tocsin, { labels: { team: 'shop' } })).toBe('ae');
  });

  it('follows a window across midnight and the start of daylight saving', async () => {
    await using tocsin = await start({
      'notif-profiles/default': only('a'),
      'windows/night': { days: ['sat'], from: '22:00', to: '06:00', timezone: 'Europe/Berlin' },
      routes: [{ name: 'night', match: {}, profile: 'b', during: 'night' }],
    });
    const expected = {
      '2030-03-30T20:59:00Z': 'a',
      '2030-03-30T21:00:00Z': 'b',
      '2030-03-31T03:59:00Z': 'b',
      '2030-03-31T04:00:00Z': 'a',
      '2030-03-31T21:00:00Z': 'a',
    };
    for (const [time, notifier] of Object.entries(expected)) {
      await tocsin.restart(Date.parse(time) - tocsin.clock.now());
      expect(await whoHears(tocsin), time).toBe(notifier);
    }
  });
});

describe.concurrent('recoveries', () => {
  it('go to those who were told, whatever has changed since', async () => {
    await using tocsin = await start({ 'notif-selection/hosts/web-1': 'special' });
    const VarOverrides = { a: { URL: `${tocsin.receiver.url}/override` } };
    await tocsin.configure({ 'notif-profiles/special': { ...only('a'), VarOverrides } });
    await tocsin.report('http', 'critical');
    expect(tocsin.sent()).toEqual(['override: problem critical web-1/http']);
    await tocsin.configure({
      'notif-profiles/special': null,
      'notif-selection/hosts/web-1': 'b',
      'checks/blacklist/nodes/web-1': '',
    });
    await tocsin.restart();
    await tocsin.report('http', 'passing', { tags: ['new'] });
    expect(tocsin.sent()).toEqual(['override: recovery passing web-1/http']);
  });

  it('reach everyone who heard of any status on the way', async () => {
    await using tocsin = await start({ 'notif-selection/status': { warning: 'a', critical: 'b' } });
    for (const status of ['warning', 'critical', 'passing']) await tocsin.report('http', status);
    expect(tocsin.sent()).toEqual([
      'a: problem warning web-1/http',
      'a: recovery passing web-1/http',
      'b: problem critical web-1/http',
      'b: recovery passing web-1/http',
    ]);
  });

  const toPassing = (profile: object) => ({
    'notif-profiles/p': profile,
    'notif-selection/status/passing': 'p',
  });
  const routeFor = (status: unknown) => ({
    'notif-profiles/p': { NotifList: { a: false } },
    routes: [{ name: 'up', match: { status }, profile: 'p' }],
  });
  it.each([
    ['a selection', toPassing({ NotifList: { a: false } }), [], true],
    [
      'a selection that names another notifier',
      toPassing(only('b')),
      ['b: recovery passing web-1/http'],
      true,
    ],
    ['a blacklist entry', { 'checks/blacklist/status/passing': '' }, [], true],
    ['a route', routeFor('passing'), [], true],
    ['a route with another word', routeFor(['ok']), [], true],
    ['a route with exactly another word', routeFor({ exact: 'Resolved' }), [], true],
    ['a profile that turns the pager off by name', toPassing({ NotifList: { pagerduty: false } }), [], false],
  ])('obey %s for the passing status', async (_, rule, messages, closes) => {
    const pagerDuty = await startPagerDuty();
    await using tocsin = await start({
      ...pagerDutySettings(pagerDuty),
      'notif-profiles/default': only('a', 'pagerduty'),
      ...rule,
    });
    await tocsin.report('http', 'critical');
    expect(tocsin.sent()).toEqual(['a: problem critical web-1/http']);
    await tocsin.report('http', 'passing');
    expect(tocsin.sent()).toEqual(messages);
    expect(pagerDuty.accepted.map(({ json }) => json.event_action)).toEqual(
      closes ? ['trigger', 'resolve'] : ['trigger'],
    );
    expect(tocsin.app.tracking.engine.table.active.size).toBe(0);
    await pagerDuty.stop();
  });
});

describe.concurrent('reminders', () => {
  const every = (Interval: unknown) => ({ 'notif-profiles/default': { ...only('a'), Interval } });
  const REMINDER = 'a: reminder critical web-1/http';

  it('repeat the current state at any interval, until the recovery', async () => {
    await using tocsin = await start(every(7));
    await tocsin.report('http', 'critical', { output: 'first' });
    await tocsin.report('http', 'critical', { output: 'latest' });
    await tocsin.advance('13m59s');
    expect(tocsin.alerts().map(({ kind, output }) => `${kind} ${output}`)).toEqual([
      'problem first',
      'reminder latest',
    ]);
    await tocsin.advance('1s');
    expect(tocsin.sent()).toEqual([REMINDER]);
    await tocsin.report('http', 'passing');
    await tocsin.advance('1h');
    expect(tocsin.sent()).toEqual(['a: recovery passing web-1/http']);
  });

  it('come once after downtime, stop under a mute, and follow a changed interval', async () => {
    await using tocsin = await start(every('90s'));
    await tocsin.report('http', 'critical');
    await tocsin.restart('1h');
    expect(tocsin.sent()).toEqual(['a: problem critical web-1/http', REMINDER]);
    await tocsin.configure({ 'checks/blacklist/checks/http': '' });
    await tocsin.advance('1h');
    expect(tocsin.sent()).toEqual([]);
    await tocsin.configure({ 'checks/blacklist/checks/http': null, ...every(0) });
    await tocsin.advance('1h');
    expect(tocsin.sent()).toEqual([]);
  });
});

describe.concurrent('acknowledgement and escalation', () => {
  const Escalate = [
    { After: 10, NotifList: { b: true } },
    { After: '30m', NotifList: { c: true } },
  ];
  const ack = async (tocsin) => {
    const [{ id }] = (await tocsin.call('GET', '/v1/alerts')).items;
    return tocsin.call('POST', `/v1/alerts/${id}/ack`, { author: 'on-call', comment: 'looking' });
  };

  it('escalates step by step, across a restart, and tells everyone of the recovery', async () => {
    await using tocsin = await start({ 'notif-profiles/default': { ...only('a'), Escalate } });
    await tocsin.report('http', 'critical');
    await tocsin.advance('9m59s');
    expect(tocsin.sent()).toEqual(['a: problem critical web-1/http']);
    await tocsin.restart('1s');
    expect(tocsin.sent()).toEqual(['b: problem critical web-1/http']);
    await tocsin.advance('5h');
    expect(tocsin.sent()).toEqual(['c: problem critical web-1/http']);
    await tocsin.report('http', 'passing');
    expect(tocsin.sent()).toEqual(['a', 'b', 'c'].map((to) => `${to}: recovery passing web-1/http`));
  });

  it('is quiet once acknowledged, tells the pager, and speaks again when it gets worse', async () => {
    const pagerDuty = await startPagerDuty();
    const profile = { ...only('a', 'pagerduty'), Interval: 15, Escalate };
    await using tocsin = await start({ ...pagerDutySettings(pagerDuty), 'notif-profiles/default': profile });
    await tocsin.report('http', 'warning');
    expect(await ack(tocsin)).toMatchObject({
      state: 'acknowledged',
      acknowledgement: { author: 'on-call' },
    });
    await tocsin.restart();
    await tocsin.advance('2h');
    expect(tocsin.sent()).toEqual(['a: problem warning web-1/http']);
    expect(pagerDuty.accepted.map(({ json }) => json.event_action)).toEqual(['trigger', 'acknowledge']);

    await tocsin.report('http', 'critical');
    expect(tocsin.sent()).toEqual(['a: problem critical web-1/http']);
    await tocsin.advance('10m');
    expect(tocsin.sent()).toEqual(['b: problem critical web-1/http']);
    await ack(tocsin);
    await tocsin.report('http', 'passing');
    await tocsin.report('http', 'critical');
    await tocsin.advance('10m');
    expect(tocsin.sent()).toHaveLength(4);
    await pagerDuty.stop();
  });

  it('ends an acknowledgement when an alert that had eased gets worse again', async () => {
    await using tocsin = await start({ 'notif-profiles/default': { ...only('a'), Escalate } });
    await tocsin.report('http', 'critical');
    await ack(tocsin);
    await tocsin.report('http', 'warning');
    await tocsin.advance('1h');
    expect(tocsin.sent()).toHaveLength(2);
    await tocsin.report('http', 'critical');
    await tocsin.advance('10m');
    expect(tocsin.sent()).toEqual(['a', 'b'].map((to) => `${to}: problem critical web-1/http`));
  });

  it('counts from the release of a first page that a mute held back', async () => {
    await using tocsin = await start({ 'notif-profiles/default': { ...only('a'), Escalate } });
    tocsin.receiver.failNext({ status: 500 });
    await tocsin.report('http', 'critical');
    await tocsin.call('POST', '/v1/silences', { match: { node: 'web-1' }, duration: '2h' });
    await tocsin.advance('2h9m');
    expect(tocsin.sent()).toEqual(['a: problem critical web-1/http']);
    await tocsin.advance('1m');
    expect(tocsin.sent()).toEqual(['b: problem critical web-1/http']);
  });

  it('refuses to acknowledge what is not confirmed', async () => {
    await using tocsin = await start({ 'checks/change-threshold': 60 });
    await tocsin.report('http', 'critical');
    await expect(ack(tocsin)).rejects.toThrow(/409.*no confirmed failure/);
    expect((await tocsin.request('POST', '/v1/alerts/nope/ack')).status).toBe(404);
  });
});
