/** What is particular to a provider. What all notifiers have in common is in contract.test.ts. */
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { checkSetting, openChannel } from '../../notifiers/index.js';
import { notificationOf } from '../support/notifications.js';
import * as chat from '../support/providers/chat.js';
import { startIlert, startOpsgenie, startVictorOps } from '../support/providers/incidents.js';
import { freePort } from '../support/process.js';
import { startInfluxdb } from '../support/providers/influxdb.js';
import { startServer } from '../support/providers/server.js';
import { SNS_TOPIC, snsError, startSns } from '../support/providers/sns.js';
import { memoOf, open } from './open.js';

describe('awssns', () => {
  it("signs with the SDK's own credentials when none are set", async () => {
    const starting = startSns({ secret: process.env.AWS_SECRET_ACCESS_KEY });
    const { send } = await open('awssns', starting, { 'access-key-id': '', 'secret-access-key': '' });
    expect(await send()).toEqual({ ok: true, answer: 'message message-1' });
  });

  it('goes through the proxy', async () => {
    const proxy = await startSns();
    onTestFinished(proxy.stop);
    vi.stubEnv('HTTP_PROXY', proxy.url);
    onTestFinished(() => vi.unstubAllEnvs());
    // The proxy is read once, when the connection pool is made.
    vi.resetModules();
    const fresh = await import('../../notifiers/index.js');
    const host = `127.0.0.1:${await freePort()}`;
    const channel = await fresh.openChannel('awssns', { ...proxy.settings, 'api-url': `http://${host}` });
    expect(await channel.send(notificationOf())).toMatchObject({ ok: true });
    expect(proxy.accepted[0].headers.host).toBe(host);
  });

  it('lets a FIFO topic drop a repeat', async () => {
    const { provider, send } = await open('awssns', startSns({ topic: `${SNS_TOPIC}.fifo` }));
    expect([await send(), await send()]).toMatchObject([{ ok: true }, { ok: true }]);
    expect(provider.posts).toHaveLength(1);
  });

  it.each([
    [400, 'Throttling', false],
    [400, 'KMSThrottling', false],
    [500, 'InternalError', false],
    [403, 'AuthorizationError', true],
  ])('leaves %i %s to the queue', async (status, code, permanent) => {
    const { provider, send } = await open('awssns', startSns());
    provider.failNext(snsError(status, code));
    expect(await send()).toMatchObject({ ok: false, permanent, error: expect.stringContaining(code) });
    expect(provider.requests).toHaveLength(1);
  });

  it('publishes what a Go template gives, unescaped', async () => {
    const template = '{{ range .Nodes }}{{ range . }}{{ .Check }}{{ end }}{{ end }}';
    const { provider, send } = await open('awssns', startSns(), { 'body-template': template });
    await send();
    expect(provider.posts[0].shown).toBe("Service 'web' check");
  });
});

describe('http-endpoint', () => {
  async function endpoint(settings) {
    const server = await startServer();
    const starting = { ...server, settings: { 'base-url': server.url, endpoint: '/hook', ...settings } };
    return open('http-endpoint', starting);
  }

  it("sends the recorded request, without the old tool's HTML escaping", async () => {
    const message =
      '{{ range $name, $checks := .Nodes }}{{ range $check := $checks }}{{ $name }}:{{$check.Service}}:{{$check.Check}} is {{$check.Status}}.{{ end }}{{ end }}';
    const { provider, send } = await endpoint({
      payload: JSON.stringify({ message, status: '{{.SystemStatus}}' }),
    });
    await send();
    const json = { message: "server-1:web:Service 'web' check is critical.", status: 'CRITICAL' };
    expect(provider.accepted).toMatchObject([{ method: 'POST', path: '/hook', json }]);
  });

  it('takes a method, headers, nested values and Handlebars', async () => {
    const payload = '{"a": [{"text": "{{alert.output}}"}], "n": 1, "empty": ""}';
    const { provider, send } = await endpoint({
      payload,
      method: 'put',
      headers: '{"X-Key": "k"}',
      endpoint: 'x',
    });
    await send({ output: '"<a>"\n' });
    const json = { a: [{ text: '"<a>"\n' }], n: 1, empty: '' };
    expect(provider.accepted).toMatchObject([{ method: 'PUT', path: '/x', headers: { 'x-key': 'k' }, json }]);
  });

  it('falls back, and says so, when a value fails', async () => {
    const { provider, send } = await endpoint({ payload: '{"text": "{{ .Nope }}"}' });
    expect(await send()).toMatchObject({ ok: true, warnings: [expect.stringMatching(/payload text.*Nope/)] });
    expect(provider.accepted[0].json.text).toContain('503 Service Unavailable');
  });

  it('refuses a payload whose template cannot work', () => {
    expect(checkSetting('http-endpoint', 'payload', '{"a": {"b": "\\n{{ title .Node }}"}}').fault).toBe(
      'a.b: Go template, line 2: function "title" is not supported',
    );
  });
});

describe('ilert', () => {
  it.each(['', '{{.Node}}:{{.Service}}:{{.Check}}'])(
    'keeps instances apart with the template %j',
    async (text) => {
      const { provider, send } = await open('ilert', startIlert(), { 'incident-key-template': text });
      for (const serviceId of ['web-a', 'web-b']) await send({ serviceId });
      await send({ serviceId: 'web-b', kind: 'recovery' });
      expect(provider.incidents.map(({ state }) => state)).toEqual(['triggered', 'resolved']);
    },
  );

  it("uses a user's key as it is, and warns if checks can share it", async () => {
    const { provider, send } = await open('ilert', startIlert(), {
      'incident-key-template': '{{.Node}}/{{.Check}}',
    });
    expect((await send()).warnings).toEqual([expect.stringContaining("may close another's")]);
    expect(provider.accepted[0].json.alertKey).toBe("server-1/Service 'web' check");
  });

  it('closes with the key that opened', async () => {
    const template = '{{.Node}} {{.ServiceId}} {{.CheckId}} {{.Status}}';
    const { provider, send } = await open('ilert', startIlert(), { 'incident-key-template': template });
    const opened = await send();
    await send({ kind: 'recovery' }, memoOf(opened));
    expect([opened.warnings, provider.incidents[0].state]).toEqual([undefined, 'resolved']);
  });
});

describe('opsgenie', () => {
  it('rewrites an open alert when its status changes, and only then', async () => {
    const { provider, send } = await open('opsgenie', startOpsgenie(), { 'critical-priority': 'p1' });
    const memo = memoOf(await send({ status: 'warning' }));
    await send({ status: 'warning', kind: 'reminder' }, memo);
    expect(provider.requests).toHaveLength(2);
    await send({ output: 'worse now' }, memo);
    const message = expect.stringMatching(/^CRITICAL/);
    expect(provider.incidents).toMatchObject([
      { fields: { priority: 'P1', message, description: expect.stringContaining('worse now') } },
    ]);
  });
});

it('victorops sends the fields that rules match on', async () => {
  const { provider, send } = await open('victorops', startVictorOps());
  await send({ status: 'warning' });
  expect(provider.accepted[0].json).toMatchObject({
    message_type: 'WARNING',
    entity_id: 'server-1:web-a:service:web-a',
    host_name: 'server-1',
    consul_service: 'web',
    consul_check_id: 'service:web-a',
  });
});

describe('mattermost', () => {
  it('logs in once, and again when the session has expired', async () => {
    const { provider, send } = await open('mattermost', chat.startMattermost());
    await send();
    await send();
    expect([provider.logins(), provider.posts.length]).toEqual([1, 1]);
    provider.sessions.clear();
    expect([await send(), provider.logins()]).toMatchObject([{ ok: true }, 2]);
  });

  it('needs no log-in with a token', async () => {
    const { provider, send } = await open('mattermost', chat.startMattermost(), {
      token: 'personalAccessToken',
    });
    expect([await send(), provider.logins()]).toMatchObject([{ ok: true }, 0]);
  });
});

it('telegram follows a group that has moved', async () => {
  const { provider, send } = await open('telegram', chat.startTelegram());
  provider.failNext({
    status: 400,
    body: { ok: false, error_code: 400, parameters: { migrate_to_chat_id: -200 } },
  });
  expect(await send()).toMatchObject({
    ok: true,
    warnings: [expect.stringContaining('set chat-id to -200')],
  });
  expect(provider.accepted[0].json.chat_id).toBe(-200);
});

it('teams fits a card of many short lines', async () => {
  const { provider, send } = await open('teams', chat.startTeams());
  expect(await send({ output: 'x\n'.repeat(8000) })).toMatchObject({ ok: true });
  expect(provider.posts[0].shown).toContain('more characters');
});

it.each([
  ['mattermost-webhook', chat.startMattermostWebhook, { status: 501, body: 'webhooks are disabled' }],
  ['influxdb', () => startInfluxdb(1), { status: 500, body: { error: 'retention policy not found: x' } }],
])('%s does not retry a server error that is really a mistake', async (type, start, reply) => {
  const { provider, send } = await open(type, start());
  provider.failNext(reply);
  expect(await send()).toMatchObject({ ok: false, permanent: true });
});

it.each([
  ['influxdb', { host: 'localhost:8086' }, 'set database for InfluxDB 1.x, or bucket for 2.x'],
  ['influxdb', { host: 'localhost:8086', bucket: 'b' }, 'bucket needs org and token'],
  ['influxdb', { host: 'localhost', database: 'd', 'series-name': '#a' }, 'series-name: expected a name'],
  ['mattermost', { url: 'http://localhost', team: 't', channel: 'c' }, 'set token, or username and password'],
  ['awssns', { 'topic-arn': 'alerts' }, 'topic-arn: expected arn:aws:sns:'],
  ['awssns', { 'topic-arn': SNS_TOPIC, 'access-key-id': 'a' }, 'set both'],
])('%s waits with %j', async (type, settings, reason) => {
  expect((await openChannel(type, settings)).notReady).toContain(reason);
});
