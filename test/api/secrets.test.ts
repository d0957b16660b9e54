import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { startConsulStandIn } from '../support/consul.js';
import { freePort, runCli, startDaemon } from '../support/process.js';
import { startServer } from '../support/providers/server.js';
import { startSmtp } from '../support/providers/smtp.js';
import { freshNamespace, openTestStore } from '../support/redis.js';
import { forThisTest, scratchFile } from '../support/scratch.js';
import { until } from '../support/until.js';
import { bearer, send } from './support.js';

const MARK = 'xyzzy';
const secret = (name: string) => `${MARK}-${name}-0123456789`;

function expectNoSecret(where: string, text: string) {
  const decoded = (text.match(/[\w+/]{16,}/g) ?? []).map((word) => Buffer.from(word, 'base64').toString());
  const leaks = [text, ...decoded].join('\n').match(new RegExp(`.{0,80}${MARK}.{0,40}`, 'gi'));
  expect(leaks, where).toBeNull();
}

/** Every key of the namespace with its contents, as text. */
async function dumpRedis(namespace: string) {
  const store = await openTestStore(namespace);
  const dump = new Map<string, string>();
  await store.run(async (redis) => {
    for (const key of await redis.keys(`*${namespace}*`)) {
      const read = {
        string: () => redis.get(key),
        hash: () => redis.hgetall(key),
        list: () => redis.lrange(key, 0, -1),
        set: () => redis.smembers(key),
        zset: () => redis.zrange(key, 0, '-1'),
        stream: () => redis.xrange(key, '-', '+'),
        none: () => null,
      };
      dump.set(key.replace(store.key(''), ''), JSON.stringify(await read[await redis.type(key)]()));
    }
  });
  await store.close();
  return dump;
}

/** Fails each request as its path says, and quotes all of it back. */
function startEcho() {
  return startServer({
    handle: ({ path, query, headers, text }) => ({
      status: Number(/^\/(\d{3})/.exec(path)?.[1] ?? 400),
      body: { url: `${path}?${query}`, authorization: headers.authorization, key: headers['x-key'], text },
      headers: { location: path },
    }),
  });
}

function failingNotifiers(echo: string, hanging: string, closed: string, smtp: object, script: string) {
  const hook = (url: string, more = {}) => ({ type: 'webhook', url, ...more });
  return {
    literal: hook(`${echo}/500/${secret('path')}?key=${secret('query')}`, {
      headers: JSON.stringify({ 'X-Key': secret('header') }),
      secret: secret('hmac'),
    }),
    login: hook(`${echo.replace('//', `//user:${secret('userinfo')}@`)}/401`),
    variable: hook(`${echo}/403/\${env:HOOK_KEY}`),
    file: hook(`${echo}/429`, {
      headers: JSON.stringify({ Authorization: `Bearer \${file:${scratchFile('key', secret('file'))}}` }),
    }),
    unset: hook(`${echo}/${secret('beside')}/\${env:NOT_SET}`),
    malformed: hook('${env:NOT_A_URL}'),
    redirect: hook(`${echo}/302/${secret('redirect')}`),
    timeout: hook(`${hanging}/${secret('timeout')}`, { timeout: '50ms' }),
    closed: hook(`${closed}/${secret('closed')}`),
    slack: { url: `${echo}/404/services/${secret('slack')}` },
    telegram: { token: `1:${secret('telegram')}`, 'chat-id': '1', 'api-url': `${echo}/401` },
    pagerduty: { 'service-key': secret('pagerduty'), 'api-url': `${echo}/400` },
    opsgenie: { 'api-key': secret('opsgenie'), 'api-url': `${echo}/422` },
    influxdb: { host: `${echo}/401`, database: 'alerts', username: 'user', password: secret('influx') },
    awssns: {
      'topic-arn': 'arn:aws:sns:us-east-1:123456789012:alerts',
      'access-key-id': 'dummy',
      'secret-access-key': secret('aws'),
      'api-url': `${echo}/403`,
    },
    email: { ...smtp, password: secret('smtp') },
    script: { type: 'custom', command: process.execPath, args: JSON.stringify([script]) },
  };
}

const BAD_VALUES = {
  'notifiers/literal/url': `not a URL ${secret('bad-url')}`,
  'notifiers/literal/headers': `{"X-Key": ${secret('bad-json')}}`,
  'notifiers/login/headers': JSON.stringify({ 'X-Key': `${secret('bad-header')}\nmore` }),
  'heartbeat/url': `ftp://${secret('bad-heartbeat')}`,
  'notif-profiles/cut': `{"VarOverrides": {"slack": {"url": "${secret('cut')}`,
  'notif-profiles/bad': JSON.stringify({ VarOverrides: { slack: { url: secret('bad-override') } } }),
  'probes/bad': JSON.stringify({ http: `user:${secret('bad-probe')}@`, interval: '1h' }),
};

test('no secret comes out of any error: not in logs, replies, jobs, history, metrics or script input', async () => {
  const [echo, hanging, consul] = await Promise.all(
    [startEcho(), startServer(), startConsulStandIn()].map(forThisTest),
  );
  const smtp = await forThisTest(startSmtp({ login: { username: 'user', password: 'another' } }));
  hanging.failAlways('hang');
  consul.setAcls({});
  const scriptSaw = scratchFile('saw.txt');
  const script = scratchFile(
    'script.cjs',
    `const fs = require('node:fs');
     fs.appendFileSync(${JSON.stringify(scriptSaw)}, fs.readFileSync(0) + JSON.stringify([process.argv, process.env]));
     process.exit(1);`,
  );
  const env = {
    TOCSIN_ADMIN_TOKEN: secret('admin'),
    TOCSIN_READ_TOKEN: secret('read'),
    CONSUL_HTTP_TOKEN: secret('consul'),
    HOOK_KEY: secret('variable'),
    PROBE_KEY: secret('probe-variable'),
    NOT_A_URL: secret('not-a-url'),
  };
  const namespace = freshNamespace();
  const flags = [
    '--namespace',
    namespace,
    '--log-level',
    'debug',
    '--watch-checks',
    '--consul-addr',
    consul.address,
  ];
  const daemon = await startDaemon(flags, { env });

  const replies: string[] = [];
  async function call(method: string, path: string, body?: unknown, token = env.TOCSIN_ADMIN_TOKEN) {
    const text = typeof body === 'string' ? body : JSON.stringify(body);
    const reply = await send(daemon.url + path, { method, headers: bearer(token), body: text });
    replies.push(`${method} ${path.slice(0, 14)} ${JSON.stringify(reply.headers)} ${reply.text}`);
    return reply;
  }

  const closed = `http://127.0.0.1:${await freePort()}`;
  const notifiers = failingNotifiers(echo.url, hanging.url, closed, smtp.settings, script);
  const names = Object.keys(notifiers);
  const settings = {
    'checks/change-threshold': '0',
    'delivery/batch-window': '0',
    'delivery/failing-after': '1ms',
    'notifiers/log/enabled': 'false',
    'heartbeat/url': `${echo.url}/500/${secret('heartbeat')}`,
    'notif-selection/checks/overridden': 'other',
    'notif-profiles/other': JSON.stringify({
      NotifList: { literal: true },
      VarOverrides: { literal: { url: `${echo.url}/503/${secret('override')}` } },
    }),
    // The alerts about the failing notifiers would otherwise go to each of the others.
    'checks/blacklist/nodes/tocsin': '',
    'probes/echo': JSON.stringify({
      http: `${echo.url.replace('//', `//user:${secret('probe-login')}@`)}/500`,
      header: { 'X-Key': '${env:PROBE_KEY}' },
      interval: '1h',
    }),
    ...Object.fromEntries(
      Object.entries(notifiers).flatMap(([name, own]) =>
        Object.entries({ ...own, enabled: 'true', 'retry-base-interval': '1h' }).map(([key, value]) => [
          `notifiers/${name}/${key}`,
          value,
        ]),
      ),
    ),
  };
  const changes = Object.entries(settings).map(([key, value]) => ({ key, value }));
  expect(await call('POST', '/v1/config', { changes })).toMatchObject({ status: 200 });

  const checks = ['disk', 'overridden'].map((check) => ({ check, status: 'critical' }));
  await call('POST', '/v1/webhooks/check', checks);
  await until(async () => {
    const { items } = JSON.parse((await call('GET', '/v1/deliveries?limit=1000')).text);
    const failed = items.filter(({ error, subject }) => error && subject.startsWith('external/'));
    expect(failed.map(({ notifier }) => notifier).sort()).toEqual([...names, 'literal'].sort());
    expect((await call('GET', '/v1/alerts')).text).toContain('tocsin:notifier:slack');
  });

  for (const name of names) {
    expect((await call('POST', `/v1/notifiers/${name}/test`)).status, name).toBeGreaterThan(400);
    await call('POST', `/v1/notifiers/${name}/test`, { dryRun: true });
  }
  expect((await call('POST', '/v1/notifiers/literal/test', { profile: 'other' })).status).toBe(502);
  expect((await call('POST', '/v1/probes/echo/run')).text).toContain('critical');
  for (const [key, value] of Object.entries(BAD_VALUES)) {
    expect((await call('PUT', `/v1/kv/consul-alerts/config/${key}`, value)).status, key).toBe(400);
    expect((await call('POST', '/v1/config', { changes: [{ key, value }] })).status, key).toBe(400);
  }
  await call('PUT', '/v1/kv/consul-alerts/config/notifiers/email/pasword', secret('misspelt'));
  const refused = [
    await call('GET', '/v1/alerts', undefined, secret('wrong-token')),
    await call('GET', '/v1/config', undefined, env.TOCSIN_READ_TOKEN),
    await call('GET', `/v1/no-such-route?token=${secret('in-query')}`),
    await call('GET', `/v1/alerts/%zz?token=${secret('in-bad-url')}`),
    await call('POST', '/v1/config', `{"changes": ${secret('in-body')}`),
  ];
  expect(refused.map(({ status }) => status)).toEqual([401, 403, 404, 400, 400]);
  for (const path of [
    'history?limit=1000',
    'status',
    'notifiers',
    'config',
    'config/check',
    'health/wildcard',
  ]) {
    await call('GET', `/v1/${path}`);
  }
  for (const path of ['/metrics', '/health', '/verify/checks?verbose']) await call('GET', path);
  await call('POST', '/v1/explain', { checkId: 'overridden' });
  const { stdout, stderr } = await daemon.stop();
  const redis = await dumpRedis(namespace);

  // The secrets were in play, and each place that is searched did record the errors.
  const sent = JSON.stringify(echo.requests.map(({ path, headers, text }) => [path, headers, text]));
  for (const name of ['path', 'header', 'variable', 'file', 'override', 'pagerduty', 'probe-variable']) {
    expect(sent).toContain(secret(name));
  }
  expect(consul.requests[0].token).toBe(env.CONSUL_HTTP_TOKEN);
  for (const text of [stderr, replies.join(), redis.get('history')]) expect(text).toContain('[hidden]');
  expect(stderr).toContain('no heartbeat was sent');
  expect([...redis.keys()].join()).toMatch(/literal.*:(meta|events|delayed)/);
  expect(readFileSync(scriptSaw, 'utf8')).toContain('disk');

  expectNoSecret('the log', stdout + stderr);
  expectNoSecret('replies', replies.join('\n'));
  expectNoSecret("the script's input and environment", readFileSync(scriptSaw, 'utf8'));
  // Only these two are meant to hold settings.
  for (const [key, text] of redis) {
    expectNoSecret('the name of a key', key);
    if (key !== 'config' && key !== 'destinations') expectNoSecret(`${key} in Redis`, text);
  }
});

test('nor out of a start that fails', async () => {
  const login = `user:${secret('redis')}@127.0.0.1:${await freePort()}`;
  const file = scratchFile('tocsin.yml', `notifiers:\n  email:\n    password: "${secret('yaml')}\n  - [`);
  for (const args of [
    ['--redis-url', `redis://${login}`],
    ['--redis-url', `redis://${login}`, '--config-file', file],
  ]) {
    const { code, stdout, stderr } = await runCli(['start', '--alert-addr', '127.0.0.1:0', ...args]);
    expect([code, stderr]).toEqual([1, expect.stringContaining('tocsin: ')]);
    expectNoSecret(args[0], stdout + stderr);
  }
});
