import { createHmac } from 'node:crypto';
import { utimesSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { checkSetting, NOTIFIER_TYPES, openChannel, settingsOf } from '../../notifiers/index.js';
import { truncate } from '../../notifiers/kit/text.js';
import { itemOf, notificationOf } from '../support/notifications.js';
import { startServer } from '../support/providers/server.js';
import { forThisTest, scratchFile } from '../support/scratch.js';

afterEach(() => vi.unstubAllEnvs());

async function webhookTo(settings = {}) {
  const server = await forThisTest(startServer());
  const channel = await openChannel('webhook', { url: `${server.url}/hook`, ...settings });
  return { server, channel, send: (options?) => channel.send(notificationOf(), options) };
}

describe('settings', () => {
  test('only the log is enabled by default, and every setting is described', async () => {
    const channels = await Promise.all(NOTIFIER_TYPES.map((type) => openChannel(type, {})));
    expect(channels.filter(({ enabled }) => enabled).map(({ name }) => name)).toEqual(['log']);
    expect(NOTIFIER_TYPES.flatMap(settingsOf).filter(({ description }) => !description)).toEqual([]);
  });

  test.each([
    ['pager', {}, 'unknown notifier type "pager"'],
    ['constructor', {}, 'unknown notifier type "constructor"'],
    ['ops', { type: 'slack' }, 'url (or api-token) is not set'],
    ['slack', { 'api-token': 'xoxb-1' }, 'channel is not set'],
    ['webhook', { url: 'ftp://example.com/secret' }, 'url: expected an http or https URL'],
    ['log', { timeout: 'soon' }, 'timeout: expected a number or a duration'],
    ['email', { url: 'example.com' }, 'sender-email is not set; receivers is not set'],
    ['mine', { module: '/no/such/plug-in.mjs' }, 'there is no such file'],
  ])('%s with %j is not ready, and its deliveries wait', async (name, settings, reason) => {
    const channel = await openChannel(name, settings);
    expect(channel.notReady).toContain(reason);
    expect(await channel.send(notificationOf())).toEqual({
      ok: false,
      permanent: false,
      error: channel.notReady,
    });
  });

  test.each([
    ['60/1m', { sends: 60, perMs: 60_000 }],
    ['60/m', { sends: 60, perMs: 60_000 }],
    [5, { sends: 5, perMs: 1000 }],
    ['0.5', { sends: 1, perMs: 2000 }],
    ['0', undefined],
  ])('rate-limit %s', async (value, rateLimit) => {
    const channel = await openChannel('log', { 'rate-limit': value });
    expect([channel.notReady, channel.rateLimit]).toEqual([undefined, rateLimit]);
  });

  test('retry settings count in seconds, and zero retries is not unset', async () => {
    const channel = await openChannel('log', { 'max-retry': '0', 'retry-base-interval': '30' });
    expect(channel).toMatchObject({ maxRetry: 0, retryBaseMs: 30_000 });
  });

  test.each([
    ['webhook', 'url', '${env:HOOK}', undefined],
    ['webhook', 'no-such-key', 'x', undefined],
    ['webhook', 'enabled', '${env:ON}', 'expected true or false'],
    ['webhook', 'headers', '{"X-A":"b\\r\\nX-C: d"}', 'X-A: expected one line of ASCII text'],
    ['webhook', 'rate-limit', '60/0s', expect.stringContaining('60/1m')],
    ['email', 'receivers', 'a@example.com\nBcc: b@example.com', expect.stringContaining('mail address')],
    ['ops', 'type', 'slak', expect.stringContaining('unknown notifier type')],
  ])('checking %s/%s = %j', (type, key, value, error) => {
    expect(checkSetting(type, key, value).fault).toEqual(error);
  });
});

describe('HTTP', () => {
  test('the webhook posts the documented body, signed, under its idempotency key', async () => {
    const { server, send } = await webhookTo({ secret: 'signing-key', headers: '{"X-Team":"storefront"}' });
    expect(await send()).toEqual({ ok: true, answer: 'HTTP 200' });
    const [{ json, text, headers }] = server.accepted;
    expect(json).toEqual({ version: 1, cluster: 'Consul Alerts', alerts: [itemOf().alert] });
    expect(headers).toMatchObject({
      'idempotency-key': 'key-1',
      'x-team': 'storefront',
      'x-tocsin-signature': `sha256=${createHmac('sha256', 'signing-key').update(text).digest('hex')}`,
    });
  });

  test.each([
    [
      { status: 429, retryAfter: 7 },
      { permanent: false, throttled: true, retryAfterMs: 7000 },
    ],
    [
      { status: 503, retryAfter: 'Thu, 01 Jan 2015 00:00:00 GMT' },
      { permanent: false, retryAfterMs: 0 },
    ],
    [{ status: 500, retryAfter: 'later' }, { permanent: false }],
    [{ status: 504 }, { permanent: false, uncertain: true }],
    [{ status: 400 }, { permanent: true }],
    [
      { status: 302, headers: { location: '/hook' } },
      { permanent: true, misaddressed: true },
    ],
    ['drop', { permanent: false, uncertain: true }],
    ['hang', { permanent: false, uncertain: true }],
  ])('%j ends as %j', async (fault, expected) => {
    const { server, send } = await webhookTo(fault === 'hang' ? { timeout: '500ms' } : {});
    server.failNext(fault);
    expect(await send()).toEqual({ ok: false, error: expect.any(String), ...expected });
  });

  test('a refused connection is certain to have sent nothing', async () => {
    const { server, send } = await webhookTo();
    await server.stop();
    expect(await send()).toEqual({
      ok: false,
      permanent: false,
      error: expect.stringContaining('ECONNREFUSED'),
    });
  });

  test('nothing is written once the job may belong to another instance', async () => {
    const { server, send } = await webhookTo();
    const outcome = await send({ mayWrite: () => false });
    expect(outcome).toEqual({ ok: false, permanent: false, error: expect.stringContaining('not sent') });
    await send();
    expect(server.requests).toHaveLength(1);
  });

  test('sends that hang hold up no other on the same host', async () => {
    const { server, send } = await webhookTo();
    server.failAlways('hang');
    let ended = 0;
    for (let n = 0; n < 50; n++) void send().then(() => ended++);
    await expect.poll(() => server.requests.length).toBe(50);
    server.heal();
    expect([(await send()).ok, ended]).toEqual([true, 0]);
  });

  test('a huge reply still counts by its status', async () => {
    const { server, send } = await webhookTo();
    server.failNext({ status: 200, body: 'x'.repeat(5_000_000) });
    const { ok, answer } = await send();
    expect([ok, answer.length]).toEqual([true, 500]);
  });

  test('the proxy variables apply, to Slack too, and NO_PROXY excepts a host', async () => {
    const [target, direct] = await Promise.all([forThisTest(startServer()), forThisTest(startServer())]);
    const seen = [];
    const proxy = createServer((request, response) => {
      seen.push(request.url);
      request.resume().on('end', () => response.end('ok'));
    }).on('connect', (request, socket) => {
      seen.push(`CONNECT ${request.url}`);
      socket.end('HTTP/1.1 403 Forbidden\r\n\r\n');
    });
    await new Promise((resolve) => proxy.listen(0, '127.0.0.1', resolve));
    onTestFinished(() => void proxy.close().closeAllConnections());
    vi.stubEnv('HTTP_PROXY', `127.0.0.1:${proxy.address().port}`);
    vi.stubEnv('HTTPS_PROXY', `http://127.0.0.1:${proxy.address().port}`);
    vi.stubEnv('NO_PROXY', new URL(direct.url).host);
    vi.resetModules();
    const fresh = await import('../../notifiers/index.js');
    const post = async (type, url) => (await fresh.openChannel(type, { url })).send(notificationOf());

    expect((await post('webhook', `${target.url}/a`)).ok).toBe(true);
    expect((await post('slack', `${target.url}/b`)).ok).toBe(true);
    expect((await post('webhook', `${direct.url}/c`)).ok).toBe(true);
    const tunnelled = await post('slack', target.url.replace('http', 'https'));
    expect(tunnelled).toEqual({ ok: false, permanent: false, error: expect.stringContaining('403') });
    expect(seen).toEqual([`${target.url}/a`, `${target.url}/b`, `CONNECT ${new URL(target.url).host}`]);
    expect([target.requests.length, direct.requests.length]).toEqual([0, 1]);
  });
});

describe('secrets', () => {
  test('references are read at each send, and one that is missing is retried', async () => {
    const file = scratchFile('token');
    const { server, channel, send } = await webhookTo({
      headers: `{"Authorization":"Bearer \${file:${file}}"}`,
    });
    expect(channel.notReady).toBeUndefined();
    expect(await send()).toMatchObject({
      permanent: false,
      error: expect.stringContaining(`cannot read ${file}`),
    });
    for (const token of ['first"token', 'second-token']) {
      writeFileSync(file, `${token}\n`);
      await send();
    }
    expect(server.accepted.map(({ headers }) => headers.authorization)).toEqual([
      'Bearer first"token',
      'Bearer second-token',
    ]);
  });

  test('none shows in an echo, across the cut of a long one, or in a dry run', async () => {
    const server = await forThisTest(startServer());
    vi.stubEnv('HOOK_KEY', 'MARKED/env+key');
    const channel = await openChannel('webhook', {
      url: `${server.url.replace('//', '//user:MARKED-pass@')}/in/MARKED-path?key=MARKED%20query`,
      headers: { 'X-Key': 'Token ${env:HOOK_KEY}', 'X-Plain': 'MARKED-header' },
    });
    await channel.send(notificationOf());
    const [{ headers }] = server.accepted;
    const basic = Buffer.from('user:MARKED-pass').toString('base64');
    expect(headers.authorization).toBe(`Basic ${basic}`);
    const echoes = [
      'MARKED-path',
      'MARKED query',
      'MARKED-pass',
      'MARKED%2Fenv%2Bkey',
      'MARKED\\/env+key',
      basic,
    ];
    const outcomes = [await channel.send(notificationOf(), { dryRun: true })];
    for (const body of [echoes.join(), JSON.stringify(headers), 'MARKED-header'.repeat(500)]) {
      server.failNext({ status: 403, body }, { status: 200, body });
      outcomes.push(await channel.send(notificationOf()), await channel.send(notificationOf()));
    }
    for (const { answer, error } of outcomes) {
      expect(answer ?? error).toContain('[hidden]');
      expect(answer ?? error).not.toMatch(new RegExp(`MARK|${basic.slice(0, 12)}`));
    }
    expect(server.requests).toHaveLength(7);
  });
});

describe('plug-ins', () => {
  const EXAMPLE = 'examples/plugins/ntfy.mjs';

  test('the example is validated, sends, fails and dry-runs like a built-in', async () => {
    const server = await forThisTest(startServer());
    const unready = await openChannel('phone', { module: EXAMPLE, url: 'nowhere' });
    expect(unready.notReady).toBe('url: expected an http or https URL; topic is not set');

    const channel = await openChannel('phone', { module: EXAMPLE, url: server.url, topic: 'private-topic' });
    expect(channel).toMatchObject({ type: 'plugin', grouping: 'alert' });
    expect((await channel.send(notificationOf(), { dryRun: true })).answer).toContain('"topic":"[hidden]"');
    server.failNext({ status: 429, retryAfter: 2 });
    expect(await channel.send(notificationOf())).toMatchObject({ permanent: false, retryAfterMs: 2000 });
    server.failNext({ status: 200, body: { id: 'abc' } });
    expect(await channel.send(notificationOf())).toEqual({ ok: true, answer: 'message abc' });
    expect(server.requests).toHaveLength(2);
    expect(server.requests[1].json).toMatchObject({ topic: 'private-topic', priority: 5 });
  });

  test.each([
    [
      'send() { throw Object.assign(new Error("no"), { permanent: true }) }',
      { error: 'no', permanent: true },
    ],
    ['async send() { throw "text" }', { error: 'text', permanent: false }],
    ['send: () => new Promise(() => {})', { error: 'no answer within 50ms', permanent: false }],
    ['send() {}', { ok: true, answer: 'sent' }],
    ['send: () => ({ answer: 7 })', { ok: true, answer: '7' }],
    ['sned() {}', { error: expect.stringContaining('send: expected a function') }],
    ['send() {}, settings: { apiKey: {} }', { error: expect.stringContaining('kebab-case') }],
    ['send() {}, grouping: () => "each"', { error: expect.stringContaining('all, node or alert') }],
  ])('export default { %s }', async (members, outcome) => {
    const module = scratchFile('plugin.mjs', `export default { ${members} };`);
    const channel = await openChannel('mine', { module, timeout: '50ms' });
    expect(await channel.send(notificationOf())).toMatchObject(outcome);
  });

  test('a mended file is loaded again', async () => {
    const module = scratchFile('plugin.mjs', 'throw new Error("broken");');
    utimesSync(module, 1, 1);
    expect((await openChannel('mine', { module })).notReady).toContain('broken');
    writeFileSync(module, 'export default { send: () => "mended" };');
    expect((await (await openChannel('mine', { module })).send(notificationOf())).answer).toBe('mended');
  });
});

test('text is cut on a character boundary, saying how much is left out', () => {
  for (let limit = 1; limit < 60; limit++) {
    const cut = truncate('🔥'.repeat(100), limit);
    expect([cut.length <= limit, cut.isWellFormed()]).toEqual([true, true]);
  }
  expect(truncate('🔥'.repeat(100), 30)).toBe('🔥🔥🔥… (97 more characters)');
});
