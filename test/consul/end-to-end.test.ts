/** From Consul to the notifiers, through the whole app. */
import { readFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { runWatch } from '../../src/cli/watch.js';
import { loopbackCertificate } from '../support/certificate.js';
import { consulCheck, consulInstance, readRecording, startConsulStandIn } from '../support/consul.js';
import { runCli } from '../support/process.js';
import { startPagerDuty } from '../support/providers/pagerduty.js';
import { startServer } from '../support/providers/server.js';
import { startSlack } from '../support/providers/slack.js';
import { startSmtp } from '../support/providers/smtp.js';
import { openTestStore } from '../support/redis.js';
import { forThisTest, scratchFile } from '../support/scratch.js';
import { startTocsin, type Tocsin } from '../support/tocsin.js';
import { until } from '../support/until.js';

const AT_ONCE = { 'checks/change-threshold': 0 };
const RECORDED = readRecording('consul-watches').filter(({ watch }) => watch);
const serf = consulCheck('web-1', 'serfHealth');
const disk = (status) => consulCheck('web-1', 'disk', status);
const instance = (dc, status, node = 'web-1') => [
  consulInstance(dc, node, 'web-a', [{ ...disk(status), Node: node }]),
];
const places = (tocsin: Tocsin) =>
  tocsin.alerts().map(({ kind, datacenter, checkId }) => `${kind} ${datacenter} ${checkId}`);

type Consul = Awaited<ReturnType<typeof startConsulStandIn>>;

/** Changes Consul's checks, and waits until Tocsin has stored them and asks for the next change. */
async function change(consul: Consul, tocsin: Tocsin, checks, index: number, dc?: string) {
  consul.setChecks(checks, { index, dc });
  await until(() => {
    const reads = consul.requests.filter(({ path }) => path === '/v1/health/state/any');
    expect(reads.map(({ query }) => query.index)).toContain(String(index));
  });
  await tocsin.settle();
}

describe('the recorded watches', () => {
  /** Plays the recording at its own pace, with a threshold that each recorded step outlasts. */
  async function replay(options, pushes, play: (tocsin: Tocsin, push) => Promise<unknown>) {
    const smtp = await forThisTest(startSmtp());
    const slack = await forThisTest(startSlack());
    const pagerduty = await forThisTest(startPagerDuty());
    const settings = Object.entries({ email: smtp, slack, pagerduty }).flatMap(([name, { settings }]) =>
      Object.entries({ ...settings, enabled: true }).map(([key, value]) => [
        `notifiers/${name}/${key}`,
        value,
      ]),
    );
    const config = {
      'checks/change-threshold': 1,
      'notifiers/email/one-per-alert': true,
      ...Object.fromEntries(settings),
    };
    await using tocsin = await startTocsin({ config, options });
    let now = 0;
    for (const push of pushes) {
      await tocsin.advance(push.ms - now);
      now = push.ms;
      await play(tocsin, push);
    }
    await tocsin.advance('1m');

    const story = [
      ['problem', 'critical', 'service:web-a'],
      ['problem', 'warning', 'disk /var'],
      ['recovery', 'passing', 'service:web-a'],
      ['problem', 'critical', 'serfHealth'],
      ['removed', 'passing', 'disk /var'],
      ['removed', 'passing', 'serfHealth'],
    ];
    // The last two are confirmed at one moment.
    const inOrder = (list) => [...list.slice(0, -2), ...list.slice(-2).sort()];
    const alerts = tocsin.alerts();
    expect(inOrder(alerts.map(({ kind, status, checkId }) => [kind, status, checkId]))).toEqual(story);
    expect(inOrder(pagerduty.events.map(({ action, key }) => `${action} ${key}`))).toEqual([
      'trigger web-1:web-a:service:web-a',
      'trigger web-1:disk /var',
      'resolve web-1:web-a:service:web-a',
      'trigger web-1:serfHealth',
      'resolve web-1:disk /var',
      'resolve web-1:serfHealth',
    ]);
    const headlines = [
      'CRITICAL: web on web-1',
      'WARNING: Disk space on /var on web-1',
      'RECOVERED: web on web-1',
      'CRITICAL: web-1',
      'REMOVED: Disk space on /var on web-1',
      'REMOVED: web-1',
    ];
    const headlinesOf = (texts) => inOrder(texts.join('\n').match(/^[A-Z]+: .*?web-1/gm));
    expect(headlinesOf(smtp.mails.map(({ subject }) => subject))).toEqual(headlines);
    expect(headlinesOf(slack.messages.map(({ shown }) => shown))).toEqual(headlines);
    expect(smtp.mails[3].text).toContain('Affected services: web');
    expect(slack.messages[3].shown).toContain('Affected services: web');
    expect(pagerduty.events[3].body.payload.custom_details.affected_services).toBe('web');
    expect([...slack.violations, ...pagerduty.violations]).toEqual([]);
  }

  test('pushed by all four watches at once', async () => {
    await replay(
      {},
      RECORDED.filter(({ watch }) => watch !== 'keyprefix'),
      (tocsin, { watch, headers, body }) =>
        tocsin.call('POST', `/v1/process/${watch === 'event' ? 'events' : 'checks'}`, body, headers),
    );
  });

  test('read by --watch-checks', async () => {
    const consul = await forThisTest(startConsulStandIn());
    await replay(
      { watchChecks: true, consulAddr: consul.address },
      RECORDED.filter(({ watch }) => watch === 'checks'),
      (tocsin, { headers, body }) => change(consul, tocsin, body, Number(headers['x-consul-index'])),
    );
  });

  test.each([
    [
      'service -service web',
      '',
      ['problem service:web-a', 'problem disk /var', 'recovery service:web-a', 'problem serfHealth'],
    ],
    [
      'checks -state critical',
      '?snapshot=critical',
      // api-1 is deregistered within seconds, before it shows a first run.
      ['service:web-a', 'serfHealth'].flatMap((id) => [`problem ${id}`, `removed ${id}`]),
    ],
  ])('pushed by %s alone', async (only, query, expected) => {
    await using tocsin = await startTocsin({ config: { 'checks/change-threshold': 1 } });
    let now = 0;
    for (const { ms, headers, body } of RECORDED.filter(({ watch }) => watch === only)) {
      await tocsin.advance(ms - now);
      now = ms;
      await tocsin.push(body, { index: headers['x-consul-index'], query });
    }
    await tocsin.advance('1m');
    expect(tocsin.alerts().map(({ kind, checkId }) => `${kind} ${checkId}`)).toEqual(expected);
  });
});

describe('pushes', () => {
  test('from several agents may overtake each other', async () => {
    await using tocsin = await startTocsin({ config: AT_ONCE });
    const other = await tocsin.addInstance();
    const late = async (body, index) => {
      const init = { method: 'POST', body: JSON.stringify(body), headers: { 'x-consul-index': index } };
      expect((await fetch(`${other.url}/v1/process/checks`, init)).status).toBe(200);
      await tocsin.settle();
    };
    await tocsin.push([serf, disk('critical')], { index: 12 });
    await late([serf], '10');
    await late([serf, disk('passing')], '11');
    await late([serf, disk('critical')], '12');
    expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);
    await tocsin.push(instance('dc1', 'passing'), { index: 14 });
    await late(instance('dc1', 'critical'), '13');
    expect(tocsin.sent()).toEqual(['hook: recovery passing web-1/disk']);
  });

  test('are stored whole, even if that outlasts the memory of their order', async () => {
    await using tocsin = await startTocsin({ config: AT_ONCE });
    const { engine } = tocsin.app.tracking;
    const store = await openTestStore(tocsin.options.namespace);
    onTestFinished(() => store.close());
    const failing = Array.from({ length: 1100 }, (_, at) => consulCheck('web-1', `c${at}`, 'critical'));
    await tocsin.push([serf], { index: 11 });
    const [order] = await store.redis.keys(store.key('order:*'));
    const apply = engine.apply.bind(engine);
    engine.apply = async (edits, options) => {
      if (options?.fences?.length) await store.redis.del(order);
      return apply(edits, options);
    };
    await tocsin.push([serf, ...failing], { index: 12 });
    expect(tocsin.alerts()).toHaveLength(failing.length);
    expect(await store.redis.get(order)).toBe('12');
  });

  test('get a receipt, or a refusal that names the cause', async () => {
    await using tocsin = await startTocsin({ config: AT_ONCE });
    const post = async (path, body) => {
      const { status, json } = await tocsin.request('POST', `/v1/process/${path}`, body, {
        'content-type': 'text/json',
      });
      return [status, json];
    };
    expect(await post('checks', [])).toEqual([200, { accepted: 0, rejected: [] }]);
    expect(await post('checks', [serf, { Node: 'n' }])).toEqual([
      200,
      { accepted: 1, rejected: [{ index: 1, error: 'CheckID is missing' }] },
    ]);
    expect(await post('checks', { serfHealth: serf })).toEqual([200, { accepted: 1, rejected: [] }]);
    expect(await post('checks', [{}])).toEqual([400, { error: 'no usable check: entry 0: Node is missing' }]);
    expect(await post('checks', '[{')).toEqual([400, { error: expect.stringContaining('not valid JSON') }]);
    expect(await post(`checks?dc=${'x'.repeat(1025)}`, [])).toEqual([
      400,
      { error: expect.stringContaining('1 KiB') },
    ]);
    expect(await post('events', [{ Name: 'deploy' }])).toEqual([
      400,
      { error: expect.stringContaining('ID must be') },
    ]);
  });

  test('of events run the handlers', async () => {
    const handler = scratchFile('handler', '#!/bin/sh\necho "$(cat)" >> "$0.out"\n');
    await using tocsin = await startTocsin();
    await tocsin.configure({ 'events/handlers': [handler] });
    const pushes = RECORDED.filter(({ watch }) => watch === 'event').map(({ body }) => body);
    for (const body of [...pushes, ...pushes]) await tocsin.call('POST', '/v1/process/events', body);
    const expected = pushes.flat().map((event) => `${JSON.stringify(event)}\n`);
    await until(() => expect(readFileSync(`${handler}.out`, 'utf8')).toBe(expected.join('')));
  });
});

describe('a datacenter that --consul-dc does not name', () => {
  test('has one identity for our own read and for every push', async () => {
    const consul = await forThisTest(startConsulStandIn({ datacenter: 'prod' }));
    await using tocsin = await startTocsin({
      config: AT_ONCE,
      options: { watchChecks: true, consulAddr: consul.address },
    });
    await change(consul, tocsin, [serf, disk('critical')], 20);
    await tocsin.push([disk('critical')]);
    await tocsin.push([disk('critical')], { query: '?dc=prod' });
    await tocsin.push(instance('prod', 'critical'));
    await tocsin.push(instance('staging', 'critical'));
    expect(places(tocsin)).toEqual(['problem prod disk', 'problem staging disk']);
  });

  test.each([
    ['a checks watch', [disk('critical')], instance('prod', 'passing'), 'dc1'],
    ['a service watch', instance('prod', 'critical'), [disk('passing')], 'prod'],
  ])('keeps the name that %s gave it, across a restart', async (_, first, second, name) => {
    await using tocsin = await startTocsin({ config: AT_ONCE });
    await tocsin.push([]);
    await tocsin.push(first);
    await tocsin.restart();
    await tocsin.push(second);
    expect(places(tocsin)).toEqual([`problem ${name} disk`, `recovery ${name} disk`]);
  });

  test('is not confused with one whose nodes are strangers', async () => {
    await using tocsin = await startTocsin({ config: AT_ONCE });
    await tocsin.push([serf], { index: 1 });
    await tocsin.push(instance('staging', 'critical', 'stage-1'));
    await tocsin.push([serf], { index: 2 });
    expect(places(tocsin)).toEqual(['problem staging disk']);
  });
});

describe('--watch-checks', () => {
  test('routes the first checks by the KV store, over TLS', async () => {
    const tls = loopbackCertificate();
    const consul = await forThisTest(
      startConsulStandIn({ tls: { ...tls, ca: tls.cert, requestCert: true } }),
    );
    consul.setAcls({ reader: {} });
    consul.setKeys({ 'notif-profiles/default': '{"NotifList": {"team": true}}' });
    consul.setChecks([serf, disk('critical')]);
    const cert = scratchFile('cert.pem', tls.cert);
    const variables = {
      HTTP_ADDR: consul.address,
      HTTP_SSL: 'true',
      HTTP_TOKEN_FILE: scratchFile('token', 'reader\r\n'),
      HTTP_AUTH: 'user:password',
      CACERT: cert,
      CLIENT_CERT: cert,
      CLIENT_KEY: scratchFile('key.pem', tls.key),
    };
    for (const [name, value] of Object.entries(variables)) vi.stubEnv(`CONSUL_${name}`, value);
    const setup = {
      config: AT_ONCE,
      hooks: ['hook', 'team'],
      options: { watchChecks: true, consulAddr: consul.address },
    };
    await using tocsin = await startTocsin(setup).finally(() => vi.unstubAllEnvs());
    await until(() => expect(tocsin.sent()).toEqual(['team: problem critical web-1/disk']));
    expect(consul.requests[0].auth).toBe(`Basic ${btoa('user:password')}`);
  });

  test('obeys a blacklist entry in the KV store that has no value', async () => {
    const consul = await forThisTest(startConsulStandIn());
    consul.setKeys({ 'checks/blacklist/nodes/': null, 'checks/blacklist/nodes/web-1': '' });
    const options = { watchChecks: true, consulAddr: consul.address };
    await using tocsin = await startTocsin({ config: AT_ONCE, options });
    await change(consul, tocsin, [serf, disk('critical')], 20);
    expect(tocsin.sent()).toEqual([]);
    consul.setKeys({ 'checks/blacklist/nodes/web-1': undefined });
    await until(() => expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']));
  });

  test('alerts once on a lost datacenter or token, across a restart, and removes nothing', async () => {
    const consul = await forThisTest(startConsulStandIn());
    consul.setChecks([serf], { dc: 'dc2' });
    const options = {
      watchChecks: true,
      consulAddr: consul.address,
      consulDc: 'dc1,dc2',
      consulKv: false,
      consulPartialView: true,
    };
    await using tocsin = await startTocsin({ config: AT_ONCE, options });
    const told = (...lines) => until(() => expect(places(tocsin)).toEqual(lines));
    await change(consul, tocsin, [serf, disk('critical')], 20, 'dc2');
    await told('problem dc2 disk');
    consul.killServers('dc2', { status: 500, body: 'No path to datacenter' });
    await told('problem dc2 tocsin:consul:dc2');
    await tocsin.restart();
    await change(consul, tocsin, [serf, disk('warning')], 30);
    await told('problem dc1 disk');
    consul.setAcls({});
    await change(consul, tocsin, [serf, disk('warning')], 31);
    await told('problem dc1 tocsin:consul:dc1');
    consul.setAcls({ '': {} });
    await change(consul, tocsin, [serf, disk('warning')], 32);
    await told('recovery dc1 tocsin:consul:dc1');
    await change(consul, tocsin, [serf, disk('passing')], 40, 'dc2');
    await until(() => expect(tocsin.receiver.accepted.flatMap(({ json }) => json.alerts)).toHaveLength(7));
    expect(places(tocsin).sort()).toEqual(['recovery dc2 disk', 'recovery dc2 tocsin:consul:dc2']);
  });
});

describe('tocsin watch', () => {
  const receipt = { handle: () => ({ status: 200, body: { accepted: 1, rejected: [] } }) };

  test('passes on its input, the index and the flags, and rides out a 503', async () => {
    const daemon = await forThisTest(startServer(receipt));
    daemon.failNext({ status: 503 }, 'drop');
    const env = { CONSUL_INDEX: '18', TOCSIN_SNAPSHOT: 'a b', TOCSIN_INGEST_TOKEN: 'secret' };
    const args = ['watch', 'checks', `--alert-addr=${daemon.url}`, '--dc', 'dc2', '--log-level=info'];
    expect(await runCli(args, { env, stdin: '[1]' })).toMatchObject({ code: 0, stdout: '', stderr: '' });
    const headers = { 'x-consul-index': '18', authorization: 'Bearer secret' };
    expect(daemon.accepted).toMatchObject([{ path: '/v1/process/checks', text: '[1]', headers }]);
    expect(Object.fromEntries(daemon.accepted[0].query)).toEqual({ dc: 'dc2', snapshot: 'a b' });
  });

  test.each([
    ['[', 'bad JSON'],
    ['', 'expected the JSON of a Consul watch on standard input'],
  ])('fails in one line on %j, and does not try again', async (stdin, line) => {
    const daemon = await forThisTest(
      startServer({ handle: () => ({ status: 400, body: { error: 'bad JSON' } }) }),
    );
    const result = await runCli(['watch', 'event', '--alert-addr', daemon.url], { stdin });
    expect(result).toMatchObject({ code: 1, stderr: `tocsin: ${line}\n` });
    expect(daemon.requests.map(({ path }) => path)).toEqual(stdin ? ['/v1/process/events'] : []);
  });

  test.each([
    [['nodes'], 'expected "tocsin watch checks" or "tocsin watch event"'],
    [['checks', '--tokn=secret'], /^unknown option '--tokn'$/],
    [['checks', '--dc'], "option '--dc' needs a value"],
  ])('refuses %j', async (args, error) => {
    const daemon = await forThisTest(startServer());
    await expect(runWatch(['--alert-addr', daemon.url, ...args])).rejects.toThrow(error);
  });
});
