import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { KEY_TABLE } from '../../src/config/keys/keys.js';
import { verifyCode } from '../../src/config/keys/verify-codes.js';
import { check, compile, entries } from './support.js';

const under = (prefix, values) =>
  Object.fromEntries(Object.entries(values).map(([key, value]) => [`${prefix}/${key}`, value]));
const ids = (destinations) => destinations.map(({ id }) => id);
const sources = (patterns) => patterns.map(({ source }) => source);

const SLACK = under('notifiers/slack', { enabled: 'true', url: 'http://127.0.0.1:1/hook', channel: '#ops' });
const EMAIL = under('notifiers/email', {
  enabled: 'true',
  url: '127.0.0.1',
  port: '25',
  'sender-email': 'tocsin@example.com',
  receivers: '["ops@example.com"]',
});
const profile = async (spec, more = {}) =>
  (await compile({ ...SLACK, ...EMAIL, 'notif-profiles/p': spec, ...more })).profiles.get('p');

test('with no keys, the defaults apply and only the log is on', async () => {
  const config = await compile({});
  expect(config).toMatchObject({
    checksEnabled: true,
    thresholdMs: 60_000,
    maintenance: 'mute',
    flapNotice: undefined,
    routes: [],
    batchWindowMs: 1000,
    heartbeat: undefined,
    notifierFailingAfterMs: 30_000,
    aggregation: { nodes: false },
  });
  expect([...config.notifiers].map(([name, { channel }]) => [name, channel.enabled])).toEqual([
    ['log', true],
  ]);
  expect(await check({})).toEqual([]);
});

test('every default in the table is a valid value of its key', async () => {
  const defaults = KEY_TABLE.filter((entry) => entry.default).map((entry) => [entry.pattern, entry.default]);
  expect(await check(Object.fromEntries(defaults))).toEqual([]);
});

describe('the keys of consul-alerts', () => {
  test('thresholds, whose names may hold slashes', async () => {
    const scopes = ['', 'single/n/_/a/b/', 'check/service:web/', 'service/web/1/', 'node/nœud 1/'];
    const keys = scopes.map((scope) => `checks/${scope}change-threshold`);
    const config = await compile(Object.fromEntries(keys.map((key, at) => [key, at])));
    expect(config.thresholdMs).toBe(0);
    expect(config.thresholds).toEqual({
      single: new Map([['n/_/a/b', 1000]]),
      check: new Map([['service:web', 2000]]),
      service: new Map([['web/1', 3000]]),
      node: new Map([['nœud 1', 4000]]),
    });
  });

  test('blacklist entries count whatever their value, and folders do not', async () => {
    const { blacklist } = await compile(
      under('checks/blacklist', {
        nodes: ['^db-'],
        'nodes/': '',
        'nodes/a': '',
        'nodes/b': 'false',
        'nodes/c': 'None',
        services: ['^x', 'y$'],
        'services/web/1': '',
        checks: '[a-c]+-test',
        'checks/disk': '\n',
        'status/WARNING': '',
        'single/n/': '',
        'single/n/_/': '',
        'single/n/_/disk': '',
      }),
    );
    const plain = Object.entries(blacklist).map(([kind, { exact, patterns }]) => [
      kind,
      [...exact],
      sources(patterns),
    ]);
    expect(plain).toEqual([
      ['nodes', ['a', 'b', 'c'], ['^db-']],
      ['services', ['web/1'], ['^x', 'y$']],
      ['checks', ['disk'], ['[a-c]+-test']],
      ['status', ['warning'], []],
      ['single', ['n/_/disk'], []],
    ]);
  });

  test.each(['services', 'checks', 'hosts', 'status'])(
    'selection by %s keeps the order written',
    async (kind) => {
      const { selection } = await compile({
        [`notif-selection/${kind}`]: String.raw`{"^infra-.*$": "a", "2": "b", "\\d\":": "c", "1" : "d"}`,
        [`notif-selection/${kind}/passing`]: 'slack_off\n',
      });
      expect(selection[kind].exact).toEqual(new Map([['passing', 'slack_off']]));
      expect(selection[kind].patterns.map(({ pattern, profile }) => pattern.source + profile)).toEqual([
        '^infra-.*$a',
        '2b',
        '\\d":c',
        '1d',
      ]);
    },
  );

  const url = 'http://127.0.0.1:1/x';
  const cluster = { 'cluster-name': 'Production' };
  const login = { username: 'alerts', password: 'not-a-secret' };
  const chat = { ...cluster, url, channel: '#ops', username: 'alerts', 'icon-url': url };
  const template = 'templates/message.hbs';
  test.each(
    Object.entries({
      log: { path: '/tmp/notifications.log' },
      email: {
        ...cluster,
        ...login,
        url: '127.0.0.1',
        port: 25,
        'sender-alias': 'Alerts',
        'sender-email': 'tocsin@example.com',
        receivers: ['ops@example.com'],
        template,
        'one-per-alert': false,
        'one-per-node': true,
      },
      influxdb: { ...login, host: '127.0.0.1:1', database: 'alerts', 'series-name': 'checks' },
      slack: { ...chat, 'icon-emoji': ':ghost:', detailed: true },
      mattermost: { ...cluster, ...login, url, team: 'ops', channel: 'alerts' },
      'mattermost-webhook': chat,
      pagerduty: {
        'service-key': '0'.repeat(32),
        'client-name': 'Tocsin',
        'client-url': url,
        'max-retry': 3,
        'retry-base-interval': 30,
      },
      hipchat: { ...cluster, from: 'Alerts', 'base-url': url, 'room-id': '1', 'auth-token': 'not-a-secret' },
      opsgenie: { ...cluster, 'api-key': 'not-a-secret' },
      awssns: {
        ...cluster,
        region: 'eu-west-1',
        'topic-arn': 'arn:aws:sns:eu-west-1:123456789012:alerts',
        template,
      },
      victorops: { 'api-key': 'not-a-secret', 'routing-key': 'ops' },
      'http-endpoint': {
        ...cluster,
        'base-url': url,
        endpoint: '/hook',
        payload: { message: '{{ .SystemStatus }}' },
      },
      ilert: { 'api-key': 'not-a-secret', 'incident-key-template': '{{.Node}}:{{.Service}}:{{.Check}}' },
    }),
  )('every setting of %s', async (type, settings) => {
    const values = under(`notifiers/${type}`, { enabled: true, ...settings });
    expect(await check(values)).toEqual([]);
    expect((await compile(values)).notifiers.get(type).channel).toMatchObject({ type, enabled: true });
  });

  test('switches, events and custom notifiers', async () => {
    const values = {
      'checks/enabled': 'false',
      'events/enabled': 'false',
      'events/handlers': ['/bin/true'],
      'notifiers/log/enabled': 'false',
      'notifiers/custom/audit': '/bin/cat',
      'notifiers/audit/max-retry': '2',
    };
    const config = await compile(values);
    expect(await check(values)).toEqual([]);
    expect([config.checksEnabled, config.notifiers.get('log').channel.enabled]).toEqual([false, false]);
    expect(config.values).toEqual(entries(values));
    expect(config.notifiers.get('audit').channel).toMatchObject({
      type: 'custom',
      enabled: true,
      maxRetry: 2,
    });
  });

  test('a custom notifier with the name of a built-in one silences neither', async () => {
    const custom = { 'notifiers/custom/slack': '/bin/cat' };
    const spec = { NotifList: { slack: true } };
    expect(ids((await profile(spec, custom)).destinations)).toEqual(['slack', 'custom/slack']);
    const off = { ...custom, 'notifiers/slack/enabled': 'false' };
    expect(ids((await profile(spec, off)).destinations)).toEqual(['custom/slack']);
  });

  test('a recorded export', async () => {
    const rows = JSON.parse(readFileSync('test/fixtures/consul-kv-export.json', 'utf8'));
    const values = Object.fromEntries(rows.map(({ key, value }) => [key, atob(value)]));
    const { intervalMs, destinations } = (await compile(values)).profiles.get('default');
    expect(await check(values)).toEqual([]);
    expect(intervalMs).toBe(600_000);
    expect(destinations.map(({ notifier, overrides }) => [notifier, overrides])).toEqual([
      ['log', undefined],
      ['slack', { channel: '#storefront' }],
      ['http-endpoint', undefined],
      ['audit', undefined],
    ]);
  });
});

describe('profiles', () => {
  test.each([
    [{ Interval: 10, NotifList: { log: false, email: true } }, 600_000, ['email']],
    [{ Interval: 0, NotifList: { slack: false } }, 0, []],
    [{}, 0, ['log', 'email', 'slack']],
    [{ Interval: null, NotifList: {} }, 0, ['log', 'email', 'slack']],
    [{ interval: '10', notiflist: { Slack: 'true', email: 'False', log: null } }, 600_000, ['slack']],
    [{ INTERVAL: '90s', notif_list: ['slack', 'log'] }, 90_000, ['slack', 'log']],
    [{ Interval: 0.5, NotifList: { pagerduty: true, log: 1 } }, 30_000, ['log']],
  ])('%j', async (spec, intervalMs, notifiers) => {
    const compiled = await profile(spec);
    expect([compiled.intervalMs, ids(compiled.destinations)]).toEqual([intervalMs, notifiers]);
  });

  test.each([
    '{"Interval": 5',
    { Interval: -1 },
    { NotifList: { slack: 'maybe' } },
    { NotifList: { pagerduty: true, log: false } },
    { VarOverrides: { email: { port: 'smtp' } } },
    { VarOverrides: { slack: { type: 'custom' } } },
  ])('%j is left out', async (spec) => {
    expect(await profile(spec)).toBeUndefined();
  });

  test("a destination's id depends on what its overrides mean, not on how they are spelt", async () => {
    const id = async (email) =>
      (await profile({ NotifList: ['email'], VarOverrides: { Email: email } })).destinations[0].id;
    const clean = await id({ 'cluster-name': 'A', port: 2525 });
    expect(clean).toBe('email~ed8a7752c770');
    expect(await id({ Port: '2525', cluster_name: ' A\n', Enabled: false, Receivers: null, url: '' })).toBe(
      clean,
    );
    expect(await id({ ClusterName: 'B', port: 2525 })).not.toBe(clean);
    expect(await id({ enabled: false, port: 0, MaxRetry: 0, receivers: [], username: '' })).toBe('email');
  });

  test('a password inside an address stays out of the summary too', async () => {
    const { summary } = await profile(
      { VarOverrides: { influxdb: { host: 'http://user:hunter22@127.0.0.1:1' } } },
      { 'notifiers/influxdb/database': 'alerts' },
    );
    expect(summary.overrides.influxdb.host).toEqual(expect.not.stringContaining('hunter22'));
  });

  test('events/timeout reaches the handlers', async () => {
    expect((await compile({ 'events/timeout': '20s' })).values.get('events/timeout')).toBe('20s');
  });

  test('escalation and fallback use the overrides, whose secrets stay out of the summary', async () => {
    const slack = { url: 'http://127.0.0.1:1/other', channel: '#db' };
    const compiled = await profile({
      NotifList: { email: true, LOG: false },
      VarOverrides: { slack },
      escalate: [{ after: '1h' }, { After: 15, NotifList: ['slack'] }],
      Fallback: ['slack'],
    });
    expect(compiled.escalation.map(({ afterMs, destinations }) => [afterMs, destinations.length])).toEqual([
      [900_000, 1],
      [3_600_000, 3],
    ]);
    expect([compiled.escalation[0].destinations[0].overrides, compiled.fallback[0].overrides]).toEqual([
      slack,
      slack,
    ]);
    expect(compiled.summary).toEqual({
      intervalMinutes: 0,
      notifList: { email: true, log: false },
      overrides: { slack: { channel: '#db' } },
    });
  });

  test("a channel can be opened with a profile's former overrides", async () => {
    const config = await compile(EMAIL);
    expect(await config.openChannel('email', { 'one-per-node': true })).toMatchObject({ grouping: 'node' });
    expect(await config.openChannel('slack', {})).toBeUndefined();
  });
});

describe("Tocsin's own keys", () => {
  test('routes, windows, inhibition, service rules and the rest', async () => {
    const values = {
      'notif-profiles/ops': {},
      routes: [
        { match: { tag: 'db' }, profile: 'ops', Continue: 'true', during: 'day' },
        { name: 'rest', profile: 'ops' },
      ],
      'windows/day': { days: 'mon-fri', from: '09:00', to: '17:00' },
      'inhibit/dead': { source: { checkId: 'serfHealth' }, target: {}, equal: ['node'] },
      'services/web': { min_healthy: '2' },
      'services/*': { aggregate: false },
      'checks/aggregate-nodes': 'yes',
      'checks/maintenance': 'Alert',
      'delivery/batch-window': '0',
      'delivery/failing-after': '90',
      'heartbeat/url': '${env:HEARTBEAT}',
      'external-url': 'https://tocsin.example.com/',
      'verify/error-code': '500',
      'probes/site': { http: 'http://127.0.0.1:1/', interval: '10s' },
    };
    const config = await compile(values);
    expect(await check(values)).toEqual([]);
    expect(config).toMatchObject({
      routes: [
        { name: '#1', continue: true, during: 'day', match: { spec: { tag: 'db' } } },
        { name: 'rest', continue: false, match: { spec: {} } },
      ],
      inhibitRules: [{ name: 'dead', equal: ['node'] }],
      maintenance: 'alert',
      batchWindowMs: 0,
      notifierFailingAfterMs: 90_000,
      heartbeat: { url: '${env:HEARTBEAT}', intervalMs: 60_000 },
      externalUrl: 'https://tocsin.example.com',
      aggregation: { nodes: true },
    });
    expect(config.windows.get('day').isOpen(Date.parse('2026-01-05T10:00Z'))).toBe(true);
    expect(Object.fromEntries(config.aggregation.services)).toEqual({
      web: { aggregate: true, distinctTags: false, ignoredTags: [], minHealthy: 2 },
      '*': { aggregate: false, distinctTags: false, ignoredTags: [] },
    });
    expect([verifyCode(config.values, 'error'), verifyCode(config.values, 'unavailable')]).toEqual([
      500, 504,
    ]);
  });

  test.each([
    ['true', { changes: 5, forMs: 0 }],
    ['8', { changes: 8, forMs: 0 }],
    ['10m', { changes: 3, forMs: 600_000 }],
    ['false', undefined],
    ['0', undefined],
  ])('checks/flap-notice = %s', async (value, rule) => {
    expect((await compile({ 'checks/flap-notice': value })).flapNotice).toEqual(rule);
  });
});

describe('values as people write them', () => {
  test.each(['True', 'T', '1', 'yes', 'true\n', ' true \r\n', '"true"', "'True'", '\uFEFFtrue'])(
    '%j is true',
    async (value) => {
      const config = await compile({
        ...SLACK,
        'notifiers/slack/enabled': value,
        'checks/aggregate-nodes': value,
      });
      expect([config.notifiers.get('slack').channel.enabled, config.aggregation.nodes]).toEqual([true, true]);
    },
  );

  test.each(['None', '', '\n', '""', 'null'])('%j is unset', async (value) => {
    const values = {
      'checks/change-threshold': value,
      'notifiers/email/port': value,
      'notif-profiles/p': value,
    };
    expect(await check(values)).toEqual([]);
    expect((await compile(values)).values.size).toBe(0);
  });

  test.each(['/checks/', '/consul-alerts/config/checks/', 'consul-alerts/config/checks/'])(
    'a key under %s',
    async (folder) => {
      const values = {
        [folder]: '',
        'consul-alerts/': '',
        'consul-alerts/config/': '',
        [`${folder}enabled`]: 'no',
      };
      expect(await check(values)).toEqual([]);
      expect((await compile(values)).checksEnabled).toBe(false);
    },
  );

  test.each([`'{"Interval": 3}'`, String.raw`"{\"Interval\": 3}"`, '{\r\n"Interval": 3\r\n}\r\n'])(
    'the profile %j',
    async (text) => {
      expect((await profile(text)).intervalMs).toBe(180_000);
    },
  );

  test.each([
    ['a@example.com', ['a@example.com']],
    ['a@example.com, b@example.com\n', ['a@example.com', 'b@example.com']],
  ])('the receivers %j', async (receivers, expected) => {
    const { channel } = (await compile({ ...EMAIL, 'notifiers/email/receivers': receivers })).notifiers.get(
      'email',
    );
    const alert = {
      id: 'a',
      kind: 'problem',
      status: 'critical',
      datacenter: 'dc1',
      node: 'n',
      serviceId: '',
      service: '',
      checkId: 'c',
      check: 'c',
      tags: [],
      labels: {},
      output: '',
      notes: '',
      since: '2026-01-01T00:00:00Z',
    };
    const outcome = await channel.send(
      { items: [{ alert, at: 0 }], idempotencyKey: 'k', defaultDatacenter: 'dc1' },
      { dryRun: true },
    );
    for (const address of expected) expect(outcome.answer).toContain(address);
  });
});
