/** The keys of consul-alerts' notifiers, from the configuration to what each provider receives. */
import { expect, test } from 'vitest';
import { catalog } from '../../src/config/keys/catalog.js';
import { startHipChat, startMattermost, startMattermostWebhook } from '../support/providers/chat.js';
import { startIlert, startOpsgenie, startVictorOps } from '../support/providers/incidents.js';
import { startInfluxdb } from '../support/providers/influxdb.js';
import { startPagerDuty } from '../support/providers/pagerduty.js';
import { startServer } from '../support/providers/server.js';
import { startSlack } from '../support/providers/slack.js';
import { startSmtp } from '../support/providers/smtp.js';
import { startSns } from '../support/providers/sns.js';
import { forThisTest, scratchFile } from '../support/scratch.js';
import { startTocsin } from '../support/tocsin.js';
import { under } from './support.js';

const CLUSTER = { 'cluster-name': 'Shop' };
const ICON = 'http://127.0.0.1:1/icon.png';
const POST = { ...CLUSTER, channel: 'alerts', username: 'Alerts', 'icon-url': ICON };
const TEMPLATE = '{{ .ClusterName }} is {{ .SystemStatus }}';
const mentioning = (text: string) => expect.stringContaining(text);

async function startEndpoint() {
  const server = await startServer();
  return { ...server, settings: { 'base-url': server.url } };
}

/** Sends one alert, and checks that the keys are all known and together enough. */
async function send(name: string, settings: object) {
  await using tocsin = await startTocsin({
    hooks: [],
    config: { 'checks/change-threshold': 0, ...under(name, { ...settings, enabled: true }) },
  });
  await tocsin.report('http', 'critical', { service: 'web' });
  const findings = await tocsin.app.config.check();
  expect(findings.filter(({ message }) => !message.includes("another's alert"))).toEqual([]);
}

// A stand-in's own settings are the addresses and credentials, without which it accepts nothing.
test.each([
  [
    'slack',
    startSlack,
    POST,
    { json: { channel: 'alerts', username: 'Alerts', icon_url: ICON, text: mentioning('Shop') } },
  ],
  [
    'slack',
    startSlack,
    { 'icon-emoji': ':ghost:', detailed: true },
    { json: { icon_emoji: ':ghost:', attachments: [{ color: expect.any(String) }] } },
  ],
  ['mattermost', startMattermost, CLUSTER, { json: { message: mentioning('Shop') } }],
  [
    'mattermost-webhook',
    startMattermostWebhook,
    POST,
    { json: { channel: 'alerts', username: 'Alerts', icon_url: ICON, text: mentioning('Shop') } },
  ],
  [
    'pagerduty',
    startPagerDuty,
    { 'client-name': 'Alerts', 'client-url': 'http://127.0.0.1:1/ui' },
    { json: { client: 'Alerts', client_url: 'http://127.0.0.1:1/ui', dedup_key: 'web-1:web:http' } },
  ],
  [
    'hipchat',
    startHipChat,
    { ...CLUSTER, from: 'Alerts' },
    { json: { from: 'Alerts', message: mentioning('Shop') } },
  ],
  ['opsgenie', startOpsgenie, CLUSTER, { text: mentioning('Shop') }],
  ['victorops', startVictorOps, {}, { path: expect.stringMatching(/\/ops$/) }],
  ['ilert', startIlert, {}, { text: mentioning('"web-1:web:http#') }],
  [
    'ilert',
    startIlert,
    { 'incident-key-template': '{{.Check}}@{{.Node}}' },
    { text: mentioning('"http@web-1"') },
  ],
  [
    'influxdb',
    () => startInfluxdb(1, 'shop'),
    { 'series-name': 'shop' },
    { text: expect.stringMatching(/^shop,/) },
  ],
  [
    'http-endpoint',
    startEndpoint,
    { ...CLUSTER, endpoint: '/hook', payload: { message: TEMPLATE } },
    { path: '/hook', json: { message: 'Shop is CRITICAL' } },
  ],
])('%s (%#)', async (name, start, settings, request) => {
  const provider = await forThisTest(start());
  await send(name, { ...provider.settings, ...settings });
  expect(provider.violations).toEqual([]);
  expect(provider.accepted.at(-1)).toMatchObject(request);
});

test('awssns', async () => {
  const sns = await forThisTest(startSns());
  const template = scratchFile('sns.tmpl', TEMPLATE);
  await send('awssns', { ...sns.settings, ...CLUSTER, region: 'eu-west-1', template });
  const [{ text }] = sns.accepted;
  expect(new URLSearchParams(text).get('Message')).toBe('Shop is CRITICAL');
});

test('email', async () => {
  const smtp = await forThisTest(startSmtp({ login: { username: 'alerts', password: 'test-password' } }));
  const template = scratchFile('mail.tmpl', `<p>${TEMPLATE}</p>`);
  await send('email', { ...smtp.settings, ...CLUSTER, 'sender-alias': 'Alerts', template });
  expect(smtp.mails).toMatchObject([
    {
      user: 'alerts',
      from: { value: [{ name: 'Alerts', address: 'tocsin@example.com' }] },
      recipients: ['oncall@example.com'],
      html: mentioning('<p>Shop is CRITICAL</p>'),
    },
  ]);
});

test('the defaults are those of consul-alerts', () => {
  const defaults = Object.fromEntries(
    catalog().notifiers.flatMap(({ type, settings }) =>
      settings.map((setting) => [`${type}/${setting.key}`, setting.default]),
    ),
  );
  expect(defaults).toMatchObject({
    'log/path': '/tmp/consul-notifications.log',
    'email/cluster-name': 'Consul Alerts',
    'email/sender-alias': 'Consul Alerts',
    'email/one-per-alert': 'false',
    'email/one-per-node': 'false',
    'slack/detailed': 'false',
    'hipchat/base-url': 'https://api.hipchat.com/v2/',
  });
});
