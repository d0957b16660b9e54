/** The HTTP probe against what real sites send, and the limits that a probe can be given. */
import tls from 'node:tls';
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { DAY, HOUR } from '../../src/lib/duration.js';
import { parseProbe } from '../../src/sources/probes/definition.js';
import { probeEntries } from '../../src/sources/probes/import.js';
import { placeProbes } from '../../src/sources/probes/placement.js';
import { loopbackCertificate } from '../support/certificate.js';
import { freePort } from '../support/process.js';
import { scratchFile } from '../support/scratch.js';
import { certificate, grpcServer, listen, rawServer, webServer } from './counterparts.js';
import { result, run } from './run.js';
import { checkNamed, startProbing } from './timeline.js';

const serve = (body, headers = {}, code = 200) =>
  webServer((_, response) => response.writeHead(code, headers).end(body));
const noOutage = { contains: 'Total outage', invert: true };

describe('a body', () => {
  const page = `${'<li>fine</li>'.repeat(40)}<li>Total outage</li>`;
  test.each([
    ['gzip', gzipSync(page)],
    ['X-Gzip', gzipSync(page)],
    ['deflate', deflateSync(page)],
    ['deflate', deflateRawSync(page)],
    ['br', brotliCompressSync(page)],
    ['gzip, br', brotliCompressSync(gzipSync(page))],
  ])('in %s is judged by its text', async (coding, body) => {
    const http = await serve(body, { 'content-encoding': coding });
    expect(await run({ http, expect: noOutage })).toEqual(result('critical', /^Expected the body not to/));
  });

  test.each([
    ['cut', gzipSync(page).subarray(0, 30), 'gzip', 'the body cannot be read: it is not valid gzip'],
    ['huge once unpacked', gzipSync(Buffer.alloc(5 << 20, 'a')), 'gzip', 'the body is over 4 MiB'],
    ['not what its header says', 'plain', 'zstd', 'the body cannot be read'],
  ])('that is %s passes no rule, and does not matter without one', async (_, body, coding, verdict) => {
    const http = await serve(body, { 'content-encoding': coding });
    expect(await run({ http, expect: noOutage })).toEqual(result('critical', new RegExp(`^${verdict}`)));
    expect(await run({ http })).toEqual(result('passing', /^200 OK/));
  });

  test('that breaks off or stalls passes no rule', async () => {
    const reply = 'HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\nTotal out';
    const [cut, stalled] = [await rawServer(reply), await rawServer(reply, { hangsUp: false })];
    expect(await run({ http: cut, expect: noOutage })).toEqual(result('critical', /^the body broke off/));
    expect(await run({ http: stalled, expect: noOutage, timeout: '200ms' })).toEqual(
      result('critical', /^timed out/),
    );
  });

  test.each([
    ['text/plain; charset=ISO-8859-1', Buffer.from('Störung', 'latin1'), 'Störung'],
    ['text/plain; charset=ISO-8859-1', Buffer.from('Störung'), 'Störung'],
    ['text/plain', Buffer.from('St\xf6rung \x80 5', 'latin1'), 'Störung € 5'],
    ['text/plain; charset="Shift_JIS"', Buffer.from('8fe18a51', 'hex'), '障害'],
    ['text/html', Buffer.from('<meta charset=windows-1251>\xf1\xe1\xee\xe9', 'latin1'), 'сбой'],
    ['text/plain; charset=utf-16', Buffer.from('\ufeffStörung', 'utf16le'), 'Störung'],
    ['text/plain; charset=nonsense', Buffer.from('down'), 'down'],
  ])('of the type %s is read in its charset', async (type, body, contains) => {
    const http = await serve(body, { 'content-type': type });
    expect(await run({ http, expect: { contains } })).toEqual(result('passing', '200 OK'));
  });
});

describe('a request', () => {
  test.each([
    ['/übersicht?ä=1', '/%C3%BCbersicht?%C3%A4=1'],
    ['/%C3%BCbersicht', '/%C3%BCbersicht'],
    ['a b#top', '/a%20b'],
  ])('that is sent on to %s asks for %s', async (location, path) => {
    const http = await rawServer((request) => {
      const head = { '/': `302 Found\r\nLocation: ${location}`, [path]: '200 OK' }[request.split(' ')[1]];
      return `HTTP/1.1 ${head ?? '404 Not Found'}\r\n\r\n`;
    });
    expect(await run({ http })).toEqual(result('passing', `redirected to ${http}${path.split('?')[0]}`));
  });

  test('brings back the cookie that a redirect set, and refuses to leave the web', async () => {
    const http = await webServer(({ headers, url }, response) => {
      const location = url === '/app' ? 'shop://open' : '/';
      response
        .writeHead(headers.cookie === 'seen=1' ? 200 : 302, { location, 'set-cookie': 'seen=1; Path=/' })
        .end();
    });
    expect(await run({ http })).toEqual(result('passing', '200 OK'));
    expect(await run({ http: `${http}/app` })).toEqual(result('critical', /^302 redirects to something/));
  });

  test.each([
    [{ 'Keep-Alive': 'timeout=5', Connection: 'keep-alive' }, 'keep-alive: timeout=5'],
    [{ Upgrade: 'h2c' }, 'upgrade: h2c'],
    [{ Expect: '100-continue' }, 'expect: 100-continue'],
    [{ 'Content-Length': '7', 'Transfer-Encoding': 'chunked' }, 'content-length: 2'],
    [{ 'X-Town': 'Łódź' }, 'x-town: Łódź'],
  ])('with the headers %j works', async (header, line) => {
    const http = await rawServer(
      (request) => `HTTP/1.1 ${request.includes(`${line}\r\n`) ? 200 : 400} X\r\n\r\n`,
    );
    expect(await run({ http, header, method: 'POST', body: '{}' })).toEqual(result('passing', '200 OK'));
  });

  test('for a WebSocket passes when the server switches', async () => {
    const reply = 'HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n';
    const http = await rawServer(reply, { hangsUp: false });
    const header = { Connection: 'Upgrade', Upgrade: 'websocket' };
    expect(await run({ http, header })).toEqual(result('passing', /^101 Switching Protocols/));
  });

  test("with a Host header checks the certificate against the URL's host, or tls_server_name", async () => {
    const header = { Host: 'shop.test' };
    const { trust, ...pair } = certificate();
    const echo = ({ socket }, response) => response.end(`asked for ${socket.servername}`);
    const http = await webServer(echo, pair);
    expect(await run({ http, header, ...trust })).toEqual(result('passing', 'asked for false'));
    expect(await run({ http, header, ...trust, tls_server_name: 'localhost' })).toEqual(
      result('passing', 'asked for localhost'),
    );
    expect(await run({ http, ...trust, tls_server_name: '127.0.0.9' })).toEqual(
      result('critical', 'another name'),
    );
  });
});

describe('the output', () => {
  test.each([
    ['text/html', '<!DOCTYPE html>\n<title>Q&amp;A\n is down</title><p>Sorry', '(a web page: Q&A is down)'],
    ['text/html', 'Sorry<br>later', '(a web page)'],
    ['text/html', 'the queue is stuck\n', 'the queue is stuck'],
    [
      'text/plain',
      'from upstream: <html><h1>Oops</h1></html> (cached)',
      'from upstream: (a web page: Oops) (cached)',
    ],
    ['application/json', '{"db": "down"}', '{"db": "down"}'],
    ['image/png', Buffer.from('89504e470d0a1a0a0000', 'hex'), '(binary data)'],
  ])('for %s gives the verdict, the URL and no page', async (type, body, shown) => {
    const url = await serve(body, { 'content-type': type }, 502);
    const { output } = await run({ http: `${url.replace('//', '//me:secret@')}/health?key=hunter2` });
    expect(output).toBe(`502 Bad Gateway\nHTTP GET ${url}/health\n${shown}`);
  });

  test('of every kind starts with the verdict', async () => {
    const closed = `127.0.0.1:${await freePort()}`;
    for (const probe of [{ http: `http://${closed}` }, { tcp: closed }, { grpc: closed }])
      expect(await run(probe)).toEqual(result('critical', new RegExp(`^connection refused\n.*${closed}`)));
    expect(await run({ http: await rawServer('SSH-2.0\r\n') })).toEqual(
      result('critical', /^the reply is not HTTP/),
    );
    expect(await run({ http: await rawServer('HTTP/1.1 522 Origin Down\r\n\r\n') })).toEqual(
      result('critical', /^522 Origin Down\n/),
    );
    expect(await run({ script: `echo; echo 'got <html><title>Oops</title><p>long'; exit 2` })).toEqual(
      result('critical', /^got \(a web page: Oops\)$/),
    );
  });
});

describe('limits', () => {
  test.each([
    [[200, 401], 401, 'passing'],
    ['2xx, 400-404', 403, 'passing'],
    [429, 429, 'passing'],
    [401, 200, 'critical'],
    [301, 301, 'passing'],
    ['200-399', 301, 'critical'],
  ])('accepting %j, a %i that leads to a 500 is %s', async (codes, code, status) => {
    const http = await serve('', { location: await serve('', {}, 500) }, code);
    expect((await run({ http, accepted_status_codes: codes })).status).toBe(status);
  });

  test('a slow answer is a warning, then critical, and hides no worse verdict', async () => {
    const http = await webServer(({ url }, response) =>
      setTimeout(() => response.writeHead(url === '/' ? 200 : 503).end(), 40),
    );
    const slow = await run({ http, response_time_warning: '20ms' });
    expect(slow).toEqual(result('warning', /^slow: answered in \d+ ms, and the limit is 20 ms\n200 OK/));
    expect(slow.responseMs).toBeGreaterThan(20);
    expect(await run({ http, response_time_critical: '20ms' })).toEqual(result('critical', /^slow/));
    expect(await run({ http, response_time_warning: '9s' })).toEqual(result('passing', /^200 OK/));
    expect(await run({ http: `${http}/down`, response_time_warning: '20ms' })).toEqual(
      result('critical', /^503/),
    );
  });

  const days = { cert_days_warning: 21, cert_days_critical: '1w' };
  test.each([
    [30, 'passing', /^(200 OK|Success|SERVING)\n/],
    [12, 'warning', /^the certificate of 127.0.0.1 expires in 12 days, on \d{4}-\d\d-\d\d\n/],
    [0, 'critical', /^the certificate of 127.0.0.1 expires in under a day/],
    [-2, 'critical', /^the certificate of 127.0.0.1 expired on/],
  ])('a certificate with %i days left is %s', async (left, status, output) => {
    const pair = loopbackCertificate({ endsAt: Date.now() + left * DAY + HOUR });
    const trust = left < 0 ? { tls_skip_verify: true } : { tls_ca_file: scratchFile('ca.pem', pair.cert) };
    const secure = await webServer((_, response) => response.end(), pair);
    for (const probe of [
      { http: secure },
      { http: await serve('', { location: secure }, 301) },
      { tcp: await listen(tls.createServer(pair)), tcp_use_tls: true },
      { grpc: await grpcServer({ '': 'SERVING' }, pair), grpc_use_tls: true },
    ])
      expect(await run({ ...probe, ...trust, ...days })).toEqual(result(status, output));
  });

  test('an issuer that ends first counts, and so does having no certificate', async () => {
    const issuer = loopbackCertificate({
      commonName: 'Office',
      authority: true,
      endsAt: Date.now() + 3.5 * DAY,
    });
    const http = await webServer((_, response) => response.end(), loopbackCertificate({ issuer }));
    expect(await run({ http, tls_ca_file: scratchFile('ca.pem', issuer.cert), ...days })).toEqual(
      result('critical', 'issuer Office expires in 3 days'),
    );
    expect(await run({ http: await serve(''), ...days })).toEqual(result('warning', /^no certificate/));
  });

  // These definitions are only read.
  const http = 'https://shop.example.com';
  test.each([
    [{ http, accepted_status_codes: [20] }, 'a status code such as 401'],
    [{ http, accepted_status_codes: '299-200' }, 'a status code such as 401'],
    [{ tcp: ':1', accepted_status_codes: 200 }, 'only for http probes'],
    [{ tcp: ':1', cert_days_warning: 5 }, 'need http, tcp_use_tls or grpc_use_tls'],
    [{ http, cert_days_warning: 5, cert_days_critical: 9 }, 'cannot be below'],
    [{ http, response_time_warning: 500 }, 'below the timeout of 10s; a bare number is seconds'],
    [{ http, response_time_warning: 3, response_time_critical: 2 }, 'cannot be above'],
    [{ dns: http }, 'expected a name'],
    [{ dns: 'example.com', dns_type: 'ANY' }, 'one of A, AAAA'],
    [{ dns: 'example.com', dns_server: 'a:b' }, 'dns_server: expected host:port'],
    [{ dns: 'example.com', expect: { field: 'a', exact: 'b' } }, 'the only field'],
  ])('%j is refused', (definition, cause) => {
    expect(() => parseProbe('p', JSON.stringify({ interval: '1m', ...definition }))).toThrow(cause);
  });
});

test("two nodes' checks with one ID are two probes, which keep that ID and name their URL", async () => {
  const url = await serve('');
  const fileOf = (node) => ({
    node_name: node,
    check: { id: 'ping', http: `${url}/${node}?k=v`, interval: '1h' },
  });
  const stored = new Map();
  const warnings = ['shop-1', 'shop-2', 'shop-2', 'shop-1'].flatMap((node) => {
    const placed = placeProbes(probeEntries(fileOf(node)).entries, stored);
    for (const [key, text] of placed.entries) stored.set(key, text);
    return placed.warnings;
  });
  expect([...stored.keys()]).toEqual(['probes/ping', 'probes/ping@shop-2']);
  expect(warnings).toEqual(["probes/ping is another node's, so this one is probes/ping@shop-2"]);
  expect(probeEntries([fileOf('shop-1'), fileOf('shop-2')]).entries).toEqual(stored);

  const probes = Object.fromEntries(
    [...stored].map(([key, text]) => [key.slice('probes/'.length), JSON.parse(text)]),
  );
  const twin = { ...probes.ping, reports_as: 'pong', labels: { url: 'mine' } };
  await using tocsin = await startProbing({ ...probes, a: twin, b: twin }, { realTime: true });
  const checks = () => [...tocsin.app.tracking.engine.table.all()].map(({ check }) => check);
  await expect
    .poll(() =>
      checks()
        .map(({ node, checkId, labels }) => `${node} ${checkId} ${labels.url}`)
        .sort(),
    )
    .toEqual(['shop-1 a mine', 'shop-1 b mine', `shop-1 ping ${url}/shop-1`, `shop-2 ping ${url}/shop-2`]);
  expect(checkNamed(tocsin, 'ping')).toMatchObject({ check: 'ping', status: 'passing' });
});
