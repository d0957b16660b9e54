/** Configuration written for the tools that Tocsin replaces. */
import { chmodSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readConfigFile } from '../../src/config/import/config-file.js';
import { consulCheck, consulEvent, readRecording } from '../support/consul.js';
import { startPagerDuty } from '../support/providers/pagerduty.js';
import { startServer } from '../support/providers/server.js';
import { startSlack } from '../support/providers/slack.js';
import { startSmtp } from '../support/providers/smtp.js';
import { forThisTest, scratchFile } from '../support/scratch.js';
import { startTocsin } from '../support/tocsin.js';
import { under } from './support.js';

const imported = async (file) => Object.fromEntries((await readConfigFile(`test/fixtures/${file}`)).entries);

/** A command that appends its input to a file. */
function recorder(name) {
  const command = scratchFile(name, '#!/bin/sh\ncat >> "$0.out"\necho >> "$0.out"\n');
  chmodSync(command, 0o755);
  const lines = () => readFileSync(`${command}.out`, 'utf8').split('\n').filter(Boolean);
  return { command, inputs: () => lines().map((line) => JSON.parse(line)) };
}

test('a recorded export of consul-alerts routes as it did there', async () => {
  const recorded = (about) =>
    readRecording('consul-alerts-outputs').find((row) => row.about.startsWith(about)).body;
  const [slack, endpoint] = [await forThisTest(startSlack()), await forThisTest(startServer())];
  const [audit, onEvent, logFile] = [recorder('audit'), recorder('on-event'), scratchFile('alerts.log')];
  const config = {
    ...(await imported('consul-kv-export.json')),
    'notifiers/log/enabled': null,
    'notifiers/log/path': logFile,
    'notifiers/slack/url': slack.settings.url,
    'notifiers/http-endpoint/base-url': endpoint.url,
    'notifiers/custom/audit': audit.command,
    'events/handlers': [onEvent.command],
  };
  await using tocsin = await startTocsin({ config });
  const [{ RmdCheck, Timestamp, VarOverrides, ...input }] = recorded('custom notifier');
  const fields = {
    Name: input.Check,
    ServiceID: 'web-a',
    ServiceName: 'web',
    Output: input.Output,
    Notes: input.Notes,
  };
  await tocsin.push([consulCheck('server-1', 'service:web-a', 'critical', fields)]);
  await tocsin.advance('4s');
  expect(slack.messages).toEqual([]);
  await tocsin.advance('1s');

  expect(slack.messages).toMatchObject([{ channel: VarOverrides.slack.channel }]);
  expect(slack.messages[0].shown).toContain('503 Service Unavailable');
  const message = recorded('http-endpoint').message.replaceAll('&#39;', "'");
  expect(endpoint.accepted).toMatchObject([{ path: '/hook', json: { message, status: 'CRITICAL' } }]);
  expect(audit.inputs()).toMatchObject([[input]]);
  expect(Object.keys(audit.inputs()[0][0])).toEqual(
    expect.arrayContaining(Object.keys({ RmdCheck, Timestamp, VarOverrides })),
  );
  const undated = (line) => line.trim().replace(/[\d/]{10} [\d:]{8}/, '');
  expect(undated(readFileSync(logFile, 'utf8'))).toBe(undated(recorded('log notifier')));

  await tocsin.restart('9m');
  expect(slack.messages).toHaveLength(1);
  await tocsin.advance('1m');
  expect([slack.messages.length, endpoint.accepted.length, audit.inputs().length]).toEqual([2, 2, 2]);

  await tocsin.call('POST', '/v1/process/events', []);
  await tocsin.call('POST', '/v1/process/events', [consulEvent('deploy', 'djQy', 4)]);
  await expect.poll(onEvent.inputs).toMatchObject([{ Name: 'deploy', Payload: 'djQy' }]);
});

const HOOKS = ['a', 'b', 'c', 'd', 'e'];
const PROFILES = Object.fromEntries(
  HOOKS.map((name) => [`notif-profiles/${name}`, { NotifList: { [name]: true } }]),
);
const FAILING = consulCheck('db-1', 'tcp', 'critical', { ServiceID: 'infra-db', ServiceName: 'postgres' });

test('the first selection that matches wins, then the default profile, then everyone', async () => {
  const order = [
    ['notif-selection/services/infra-db', 'a', 'a'],
    ['notif-selection/services', { '^infra-.*$': 'b' }, 'b'],
    ['notif-selection/checks/tcp', 'c', 'c'],
    ['notif-selection/checks', { '^tc': 'd' }, 'd'],
    ['notif-selection/hosts/db-1', 'e', 'e'],
    ['notif-selection/hosts', { '^db-': 'a' }, 'a'],
    ['notif-selection/status/critical', 'b', 'b'],
    ['notif-selection/status', { 'warning|critical': 'c' }, 'c'],
    ['notif-profiles/default', { Interval: 0, NotifList: { d: true } }, 'd'],
    ['notif-profiles/unused', {}, 'abcde'],
  ];
  const config = { 'checks/change-threshold': 0, ...PROFILES, ...Object.fromEntries(order) };
  await using tocsin = await startTocsin({ hooks: HOOKS, config });
  for (const [round, [key, , told]] of order.entries()) {
    await tocsin.push([FAILING], { query: `?dc=dc${round}` });
    expect([
      key,
      tocsin
        .alerts()
        .map(({ to }) => to)
        .sort()
        .join(''),
    ]).toEqual([key, told]);
    await tocsin.configure({ [key]: null });
  }
});

test('the most specific threshold applies', async () => {
  const order = [
    ['checks/single/db-1/infra-db/tcp/change-threshold', 10],
    ['checks/check/tcp/change-threshold', 20],
    ['checks/service/infra-db/change-threshold', 30],
    ['checks/node/db-1/change-threshold', 40],
    ['checks/change-threshold', 50],
  ];
  await using tocsin = await startTocsin({ config: Object.fromEntries(order) });
  for (const [key, seconds] of [...order, ['checks/enabled', 60]]) {
    await tocsin.push([FAILING], { query: `?dc=dc${seconds}` });
    await tocsin.advance(seconds * 1000 - 1);
    const early = tocsin.sent().length;
    await tocsin.advance(1);
    expect([key, early, tocsin.sent().length]).toEqual([key, 0, 1]);
    await tocsin.configure({ [key]: null });
  }
});

test('each kind of blacklist entry mutes until it is removed', async () => {
  await using tocsin = await startTocsin({ config: { 'checks/change-threshold': 0 } });
  const entries = [
    ['checks/blacklist/nodes/db-1', ''],
    ['checks/blacklist/nodes', ['^web', '^db-']],
    ['checks/blacklist/services/infra-db', ''],
    ['checks/blacklist/services', ['^infra-']],
    ['checks/blacklist/checks/tcp', ''],
    ['checks/blacklist/checks', ['^tc']],
    ['checks/blacklist/single/db-1/infra-db/tcp', ''],
    ['checks/blacklist/single/db-1/_/disk', '', consulCheck('db-1', 'disk', 'critical')],
    ['checks/enabled', 'false'],
  ];
  for (const [round, [key, value, check = FAILING]] of entries.entries()) {
    await tocsin.configure({ [key]: value });
    await tocsin.push([check], { query: `?dc=dc${round}` });
    const muted = tocsin.sent().length;
    await tocsin.configure({ [key]: null });
    expect([key, muted, tocsin.sent().length]).toEqual([key, 0, 1]);
  }
});

test.each([
  [
    'only email, with reminders',
    { Interval: 10, NotifList: { log: false, email: true } },
    [3, 0, 0],
    'oncall',
  ],
  ['only PagerDuty, with none', { Interval: 0, NotifList: { pagerduty: true } }, [0, 1, 0]],
  [
    'email to other receivers',
    { Interval: 10, NotifList: { email: true }, VarOverrides: { email: { receivers: ['dba@example.com'] } } },
    [3, 0, 0],
    'dba',
  ],
  ['no profile', null, [1, 1, 1], 'oncall'],
])('a profile for %s', async (_, profile, counts, receiver) => {
  const [smtp, pagerduty, slack] = await startProviders();
  await using tocsin = await startTocsin({
    hooks: [],
    config: {
      ...under('email', { ...smtp.settings, enabled: true }),
      ...under('pagerduty', { ...pagerduty.settings, enabled: true }),
      ...under('slack', { ...slack.settings, enabled: true }),
      'notif-profiles/default': profile,
      'notif-profiles/slack_off': { Interval: 0, NotifList: { slack: false } },
      'notif-selection/status/passing': 'slack_off',
    },
  });
  await tocsin.push([FAILING]);
  await tocsin.advance('21m');
  expect([smtp.mails.length, pagerduty.events.length, slack.messages.length]).toEqual(counts);
  expect(smtp.mails[0]?.recipients).toEqual(receiver && [`${receiver}@example.com`]);

  await tocsin.push([{ ...FAILING, Status: 'passing' }]);
  await tocsin.advance('1m');
  expect(slack.messages).toHaveLength(counts[2]);
  expect(pagerduty.openKeys()).toEqual([]);
});

function startProviders() {
  return Promise.all([startSmtp, startPagerDuty, startSlack].map((start) => forThisTest(start())));
}

test('a file of consul-alerting routes each service to its handlers', async () => {
  const [smtp, pagerduty, slack] = await startProviders();
  const server = { url: '127.0.0.1', port: smtp.port, 'sender-email': 'tocsin@example.com' };
  const bot = { 'api-url': slack.botSettings['api-url'], 'api-token': slack.botSettings['api-token'] };
  await using tocsin = await startTocsin({
    config: {
      ...(await imported('consul-alerting.hcl')),
      ...under('email.admin', server),
      ...under('pagerduty.page_ops', { 'api-url': pagerduty.url }),
      ...under('slack.dev_channel', bot),
    },
  });
  const service = (name, node, status, ...ServiceTags) =>
    consulCheck(node, `service:${name}-1`, status, {
      ServiceID: `${name}-1`,
      ServiceName: name,
      ServiceTags,
    });
  await tocsin.push([
    service('redis', 'n1', 'critical', 'alpha', 'master'),
    service('redis', 'n2', 'passing', 'beta', 'master', 'node'),
    service('webapp', 'n1', 'critical'),
    service('webapp', 'n2', 'critical'),
    service('nginx', 'n1', 'warning', 'gamma', 'delta'),
    consulCheck('n2', 'memory', 'warning'),
  ]);
  await tocsin.advance('30s');
  expect(pagerduty.openKeys()).toEqual(['all-nodes:redis:service-health:alpha']);
  expect(smtp.mails).toMatchObject([
    { recipients: ['admin@example.com'], subject: expect.stringContaining('redis') },
  ]);
  expect(slack.messages).toEqual([]);

  await tocsin.restart('15s');
  expect(slack.messages).toMatchObject([
    { channel: 'webapp_team', shown: expect.stringMatching(/webapp[^]*n1[^]*n2/) },
  ]);

  await tocsin.advance('15s');
  expect(pagerduty.openKeys().slice(1).sort()).toEqual([
    'all-nodes:nginx:service-health',
    'n2:tocsin-node-health',
  ]);
  expect(slack.messages).toHaveLength(1);
  expect(smtp.mails.map(({ text }) => text).join()).not.toContain('webapp');
});
