/** What probes, notifiers, the heartbeat and the Consul client have in common, tried on each of them. */
import { dirname } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { openChannel, requestUrl } from '../../notifiers/index.js';
import { proxyFor } from '../../src/net/index.js';
import { ConsulClient } from '../../src/sources/consul/client.js';
import { resolveEndpoint } from '../../src/sources/consul/endpoint.js';
import { loopbackCertificate } from '../support/certificate.js';
import { notificationOf } from '../support/notifications.js';
import { scratchFile } from '../support/scratch.js';
import {
  busyServer,
  forwardProxy,
  grpcServer,
  hostNames,
  rawServer,
  socksProxy,
  webServer,
} from './counterparts.js';
import { result, run } from './run.js';

beforeEach(() => {
  for (const name of ['HTTP_PROXY', 'HTTPS_PROXY', 'NO_PROXY'])
    vi.stubEnv(name, '').stubEnv(name.toLowerCase(), '');
});
afterEach(() => void vi.unstubAllEnvs());

const never = new AbortController().signal;
const answerList = (_, response) => response.end('[]');
const post = async (url, more = {}) =>
  (await openChannel('webhook', { url, ...more })).send(notificationOf());

/** Each gives `ok`, or what went wrong. */
const CLIENTS = {
  probe: (http) => run({ http }).then(({ status, output }) => (status === 'passing' ? 'ok' : output)),
  // The second send is the first on a kept connection.
  notifier: async (url) => (await post(url)).error ?? (await post(url)).error ?? 'ok',
  heartbeat: (url) => requestUrl(url, never).then((status) => (status === 200 ? 'ok' : status), String),
  consul(consulAddr) {
    const client = new ConsulClient(resolveEndpoint({ consulAddr }, {}), 20_000);
    onTestFinished(() => client.close());
    return client.send({ path: '/v1/health/state/any' }, never).then(() => 'ok', String);
  },
};

async function fromEach(url: string) {
  const answers = Object.entries(CLIENTS).map(async ([name, ask]) => [name, await ask(url)]);
  return Object.fromEntries(await Promise.all(answers));
}
const each = (answer) => Object.fromEntries(Object.keys(CLIENTS).map((name) => [name, answer]));
const named = (url: string) => url.replace('127.0.0.1', 'shop.test');

describe('a name with two addresses', () => {
  test.runIf(process.platform === 'linux')(
    'is reached when the first accepts late and the second refuses',
    async () => {
      hostNames({ 'shop.test': ['127.0.0.1', '127.0.0.2'] });
      const { port, accept } = await busyServer();
      const asking = Promise.all([fromEach(`http://shop.test:${port}`), run({ tcp: `shop.test:${port}` })]);
      setTimeout(accept, 500);
      expect(await asking).toEqual([each('ok'), result('passing', 'Success')]);
    },
  );

  test('is reached at the second when the first refuses', async () => {
    hostNames({ 'shop.test': ['127.0.0.2', '127.0.0.1'] });
    expect(await fromEach(named(await webServer(answerList)))).toEqual(each('ok'));
    expect(await run({ grpc: named(await grpcServer({ '': 'SERVING' })) })).toEqual(
      result('passing', 'SERVING'),
    );
  });
});

describe('trust', () => {
  const root = loopbackCertificate({ commonName: 'Office root', authority: true });
  const issuer = loopbackCertificate({ commonName: 'Office issuer', authority: true, issuer: root });
  const site = loopbackCertificate({ issuer });
  const chain = { key: site.key, cert: site.cert + issuer.cert };

  test.each(['SSL_CERT_FILE', 'SSL_CERT_DIR'])("takes in the host's store, here %s", async (variable) => {
    const url = await webServer(answerList, chain);
    expect(await fromEach(url)).toEqual(each(expect.stringContaining('issuer certificate')));
    const file = scratchFile('office.pem', root.cert);
    vi.stubEnv(variable, variable === 'SSL_CERT_FILE' ? file : dirname(file));
    expect(await fromEach(url)).toEqual(each('ok'));
    expect(await run({ tcp: new URL(url).host, tcp_use_tls: true })).toEqual(result('passing', 'Success'));
    const grpc = await grpcServer({ '': 'SERVING' }, chain);
    expect(await run({ grpc, grpc_use_tls: true })).toEqual(result('passing', 'SERVING'));
  });

  test.each(['localhost', 'shop.test'])(
    'for a notifier with a Host header, takes a certificate for %s',
    async (host) => {
      hostNames({});
      const pair = loopbackCertificate({ host });
      vi.stubEnv('SSL_CERT_FILE', scratchFile('ca.pem', pair.cert));
      const url = (await webServer(answerList, pair)).replace('127.0.0.1', 'localhost');
      const send = () => post(url, { headers: { Host: 'shop.test' } });
      expect([await send(), await send()]).toMatchObject([{ ok: true }, { ok: true }]);
    },
  );

  test('may end at an intermediate, and a probe says how to give it', async () => {
    const http = await webServer(answerList, chain);
    expect(await run({ http })).toEqual(result('critical', 'set tls_ca_file'));
    expect(await run({ http, tls_ca_file: scratchFile('ca.pem', issuer.cert) })).toEqual(
      result('passing', '200'),
    );
    expect(await run({ http, tls_ca_file: scratchFile('ca.pem', 'x') })).toEqual(
      result('critical', 'no PEM'),
    );
  });
});

describe('a proxy', () => {
  test('named as host:port forwards plain HTTP', async () => {
    hostNames({});
    const proxy = await forwardProxy();
    const url = named(await webServer(answerList));
    vi.stubEnv('HTTP_PROXY', proxy.address);
    expect(await fromEach(url)).toEqual(each('ok'));
    expect(proxy.seen.map((line) => line.split(` ${url}`)[0]).sort()).toEqual([
      'GET',
      'GET',
      'GET',
      'POST',
      'POST',
    ]);
  });

  test('tunnels HTTPS with its login, and is named when it refuses', async () => {
    hostNames({});
    const pair = loopbackCertificate({ host: 'shop.test' });
    const url = named(await webServer(answerList, pair));
    const proxy = await forwardProxy({ tlsPort: new URL(url).port, login: 'ops:p@ss' });
    vi.stubEnv('SSL_CERT_FILE', scratchFile('ca.pem', pair.cert));
    vi.stubEnv('HTTPS_PROXY', `http://ops:p%40ss@${proxy.address}`);
    expect(await fromEach(url)).toEqual(each('ok'));
    vi.stubEnv('HTTPS_PROXY', proxy.address);
    expect(await CLIENTS.probe(url)).toContain(`the proxy at ${proxy.address}: it answered 403 to CONNECT`);
  });

  test('may speak SOCKS', async () => {
    hostNames({});
    const proxy = await socksProxy();
    vi.stubEnv('HTTP_PROXY', `socks5://ops:secret@${proxy.address}`);
    expect(await fromEach(named(await webServer(answerList)))).toEqual(each('ok'));
    expect(new Set(proxy.seen)).toEqual(new Set(['ops to shop.test']));
  });

  test("sees no request for a Consul that can be reached, and its own errors are not taken for Consul's", async () => {
    hostNames({ 'shop.test': ['127.0.0.1'] });
    const proxy = await forwardProxy({ login: 'unknown' });
    const url = named(await webServer(answerList));
    vi.stubEnv('HTTP_PROXY', proxy.address);
    expect([await CLIENTS.consul(url), proxy.seen]).toEqual(['ok', []]);
    expect(await CLIENTS.consul(url.replace('shop', 'other'))).toMatch(/cannot reach Consul.*ENOTFOUND/);
  });

  // These hosts are only compared. None is contacted.
  test.each([
    ['example.com', 'https://a.example.com', false],
    ['.example.com', 'https://example.com.', false],
    ['example.com', 'https://badexample.com', true],
    ['example.com:8443', 'https://example.com', true],
    ['other, *', 'https://example.com', false],
    ['10.0.0.0/8', 'http://10.1.2.3', false],
    ['10.0.0.0/8,10.0.0.0/99', 'http://11.1.2.3', true],
    ['2.3', 'http://example.com', true],
    ['::1', 'http://[::1]:9000', false],
    ['[fd00::1]:80 fd01::/16', 'http://[fd01::7]', false],
  ])('with NO_PROXY=%s, is used for %s: %s', (exceptions, url, used) => {
    vi.stubEnv('HTTP_PROXY', '127.0.0.1:1').stubEnv('NO_PROXY', exceptions);
    expect(proxyFor(new URL(url)) !== undefined).toBe(used);
  });
});

describe('a reply of 200 counts for a probe and the heartbeat, and at the first try for a notifier', () => {
  const ok = (header = '') => `HTTP/1.1 200 OK\r\n${header}Connection: close\r\nContent-Length: 2\r\n\r\nok`;
  test.each([
    ['with 20 KB of headers', ok(`Content-Security-Policy: ${'a'.repeat(20_000)}\r\n`)],
    ['after an unasked 100 Continue', `HTTP/1.1 100 Continue\r\n\r\n${ok()}`],
    ['after 103 Early Hints', `HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n${ok()}`],
    ['with lines that end in LF', ok().replaceAll('\r', '')],
    ['with no reason and no length', 'HTTP/1.0 200\n\nok'],
    ['with a folded header', ok('X-Long: a\r\n b\r\n')],
    ['with a space before a colon', ok('X-Odd : a\r\n')],
    ['with a line that is no header', ok('Warning from line 7\r\n')],
    ['with a length that is no number', ok().replace('2\r', 'two\r')],
    ['with its length twice', ok('Content-Length: 2\r\n')],
    [
      'with both a length and chunks',
      `${ok('Transfer-Encoding: chunked\r\n').slice(0, -2)}2\r\nok\r\n0\r\n\r\n`,
    ],
    ['with a body that is longer than it said', `${ok()}\r\nand more`],
    ['with a body that is shorter than it said', ok().slice(0, -1)],
    ['with broken chunks', 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nok\r\n'],
    ['with a coding that does not exist', ok('Content-Encoding: none\r\n')],
  ])('%s', async (_, reply) => {
    const url = await rawServer(reply);
    const answers = [await CLIENTS.probe(url), await CLIENTS.heartbeat(url), await CLIENTS.notifier(url)];
    expect(answers).toEqual(['ok', 'ok', 'ok']);
  });

  test('with a body that stalls', async () => {
    const url = await rawServer(ok().slice(0, -1), { hangsUp: false });
    const answers = await Promise.all([CLIENTS.probe(url), CLIENTS.heartbeat(url), post(url)]);
    expect(answers).toMatchObject(['ok', 'ok', { ok: true }]);
  });
});

test('a notifier does not take half of a JSON reply for a success', async () => {
  const url = await rawServer('HTTP/1.1 200 OK\r\nContent-Length: 12\r\n\r\n{"ok":fa');
  expect(await post(url)).toMatchObject({ ok: false, permanent: false });
});

test('a notifier reads a compressed reply', async () => {
  const url = await webServer((_, response) =>
    response.writeHead(400, { 'content-encoding': 'gzip' }).end(gzipSync('no such room')),
  );
  expect((await post(url)).error).toContain('no such room');
});

test('a notifier keeps its connection to a strict server, and repeats itself once at most when that turns loose', async () => {
  const sockets = new Set();
  let loose = false;
  const url = await webServer(({ socket }, response) => {
    sockets.add(socket);
    if (loose) response.writeContinue();
    response.end();
  });
  const delivered = async (count: number) =>
    count ? [(await post(url)).ok, ...(await delivered(count - 1))] : [];
  expect(await delivered(10)).not.toContain(false);
  expect(sockets.size).toBeLessThan(5);
  loose = true;
  expect(await delivered(3)).toEqual([false, true, true]);
});
