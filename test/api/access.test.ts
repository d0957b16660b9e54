import { Agent, type IncomingMessage } from 'node:http';
import { describe, expect, test, vi } from 'vitest';
import { defaultOptions } from '../../src/cli/defaults.js';
import { Doorkeeper } from '../../src/http/access.js';
import { startServer } from '../../src/http/server.js';
import { loopbackCertificate } from '../support/certificate.js';
import { scratchFile } from '../support/scratch.js';
import { startTocsin } from '../support/tocsin.js';
import { bearer, send } from './support.js';

// Only to see the table of routes that the app hands to the real server.
vi.mock('../../src/http/server.js', { spy: true });

/** Written by what each route is for, and never from the routes' own declarations. */
const EXPECTED = {
  status: [
    /^GET \/(v1\/info|v1\/status\/leader|v1\/health|v1\/health\/wildcard|about|health|ready|metrics)$/,
    /^GET \/verify\/(checks|(checks|service)\/(id|name)\/\*)$/,
  ],
  ingest: [
    /^POST \/v1\/(process\/(checks|events)|webhooks\/(check|alertmanager))$/,
    /^(GET|PUT|POST) \/v1\/agent\/check\/(pass|warn|fail|update)\/\*$/,
  ],
  read: [
    /^GET \/v1\/(alerts|alerts\/:id|checks|silences|deliveries|history|stream|status|services|notifiers|access)$/,
    /^GET \/v1\/(alerts\/gathered|groups|probes|report|uptime|activity)$/,
    /^GET \/(openapi\.json|v1\/agent\/(checks|services))$/,
    /^POST \/v1\/(explain|checks\/match)$/,
  ],
  respond: [/^(POST|PUT|DELETE) \/v1\/(alerts(\/:id)?\/ack|silences(\/:id)?)$/],
  admin: [
    /^(GET|PUT|DELETE) \/v1\/kv(\/\*)?$/,
    /^PUT \/v1\/agent\/(check|service)\/(register|deregister\/\*)$/,
    /^GET \/v1\/config(\/check|\/schema)?$/,
    /^POST \/v1\/config(\/uploads)?$/,
    /^POST \/v1\/(deliveries(\/:id)?\/retry|notifiers\/:name\/test|probes\/:id\/(run|try))$/,
    /^(GET \/v1\/backup|POST \/v1\/(replay|restore|checks\/forget)|DELETE \/v1\/checks\/:id)$/,
  ],
  // These check a signature, which no token can stand in for.
  signed: [/^(GET|POST) \/ack\/:token$/, /^POST \/v1\/webhooks\/notifiers\/:name$/],
  // The dashboard's files.
  public: [/^GET \/(?!v1\/)([\w./-]*(\.(html|js|css|svg|ico|png)|\/:\w+|\/\*))?$/],
};

const TOKENS = {
  adminToken: 'admin:0001',
  ingestToken: 'ingest-0002',
  readToken: 'read-0003',
  responderToken: 'responder-0004',
};
const WAYS = {
  bearer,
  basic: (token: string) => ({ authorization: `Basic ${btoa(`anyone:${token}`)}` }),
  consul: (token: string) => ({ 'x-consul-token': token }),
};

const agent = new Agent({ keepAlive: true, maxSockets: 4 });

function endpoints() {
  const [routes] = vi.mocked(startServer).mock.lastCall!;
  return routes.flatMap(({ method: methods, path }) =>
    [methods].flat().flatMap((method) => {
      const name = `${method} ${path}`;
      const kind = Object.keys(EXPECTED).find((one) => EXPECTED[one].some((pattern) => pattern.test(name)));
      if (!kind) throw new Error(`say in EXPECTED who may call ${name}`);
      const all = method === 'GET' ? ['GET', 'HEAD'] : [method];
      return all.map((one) => ({ method: one, path: path.replace(/:\w+|\*/g, 'x'), kind }));
    }),
  );
}

/** `expected` gives 401, 403 or `in` for a kind of route. Public routes must always let us in, and signed ones never. */
async function walk(url: string, headers: Record<string, string>, expected: (kind: string) => number | 'in') {
  const all = endpoints();
  expect(all.length).toBeGreaterThan(70);
  const seen = await Promise.all(
    all.map(async ({ method, path, kind }) => {
      const { status } = await send(url + path, { method, headers, agent });
      if (kind === 'signed') return `${method} ${path} ${status >= 400 ? 'unsigned' : 'in'}`;
      return `${method} ${path} ${status === 401 || status === 403 ? status : 'in'}`;
    }),
  );
  expect(seen, JSON.stringify(headers)).toEqual(
    all.map(
      ({ method, path, kind }) =>
        `${method} ${path} ${{ public: 'in', signed: 'unsigned' }[kind] ?? expected(kind)}`,
    ),
  );
}

const statusOnly = (refusal: number) => (kind: string) => (kind === 'status' ? 'in' : refusal);

describe('every route', () => {
  test('opens to the right token in each way of sending it, and to no other, even on loopback', async () => {
    await using tocsin = await startTocsin({ options: TOKENS });
    await walk(tocsin.url, {}, statusOnly(401));
    for (const way of Object.values(WAYS)) {
      await walk(tocsin.url, way('admin:000'), statusOnly(401));
      await walk(tocsin.url, way(TOKENS.adminToken), () => 'in');
      await walk(tocsin.url, way(TOKENS.ingestToken), (kind) => (/status|ingest/.test(kind) ? 'in' : 403));
      await walk(tocsin.url, way(TOKENS.responderToken), (kind) =>
        /status|read|respond/.test(kind) ? 'in' : 403,
      );
      await walk(tocsin.url, way(TOKENS.readToken), (kind) => (/status|read/.test(kind) ? 'in' : 403));
    }
  });

  test('stays closed to the holder of a link, and a reader or a responder learns what its token may do', async () => {
    const config = {
      'actions/links': true,
      'external-url': 'https://tocsin.example',
      'checks/change-threshold': 0,
    };
    await using tocsin = await startTocsin({ options: TOKENS, config });
    await tocsin.report('disk', 'critical');
    const { pathname } = new URL(tocsin.alerts()[0].ackUrl);
    for (const way of Object.values(WAYS))
      await walk(tocsin.url, way(pathname.replace('/ack/', '')), statusOnly(401));
    expect((await send(tocsin.url + pathname)).status).toBe(200);
    const rightsOf = (token: string) => tocsin.call('GET', '/v1/access', undefined, bearer(token));
    expect(await rightsOf(TOKENS.readToken)).toEqual({ respond: false, admin: false });
    expect(await rightsOf(TOKENS.responderToken)).toEqual({ respond: true, admin: false });
  });

  test('is closed by any one token, and an unset token is not an empty one', async () => {
    await using tocsin = await startTocsin({ options: { readToken: TOKENS.readToken } });
    await walk(tocsin.url, { ...WAYS.basic(''), 'x-consul-token': '' }, statusOnly(401));
  });

  test('with no token set, answers a plain loopback client, and only its status to a foreign one', async () => {
    await using tocsin = await startTocsin();
    await walk(tocsin.url, {}, () => 'in');
    await walk(tocsin.url, { origin: 'https://example.com' }, statusOnly(403));
  });

  test('with --private-status, needs the read or the admin token for status too', async () => {
    await using tocsin = await startTocsin({ options: { ...TOKENS, privateStatus: true } });
    await walk(tocsin.url, {}, () => 401);
    await walk(tocsin.url, bearer(TOKENS.readToken), (kind) => (/status|read/.test(kind) ? 'in' : 403));
    await walk(tocsin.url, bearer(TOKENS.ingestToken), (kind) => (kind === 'ingest' ? 'in' : 403));
  });
});

describe('with no token set', () => {
  test('Host, Origin and forwarding headers decide, and a refusal names the flag', async () => {
    await using tocsin = await startTocsin({ options: { privateStatus: true } });
    const { host } = new URL(tocsin.url);
    const cases: [Record<string, string>, string | undefined][] = [
      [{ host: 'localhost:9000' }, undefined],
      [{ host: 'LOCALHOST' }, undefined],
      [{ host: '[::1]:9000' }, undefined],
      [{ origin: `http://${host}` }, undefined],
      [{ host: 'example.com' }, 'has a Host that is not loopback'],
      [{ host: 'localhost.example.com' }, 'has a Host that is not loopback'],
      [{ host: '127.0.0.1.example.com' }, 'has a Host that is not loopback'],
      [{ origin: 'null' }, 'has a foreign Origin'],
      [{ origin: 'http://127.0.0.1:1' }, 'has a foreign Origin'],
      [{ 'x-forwarded-for': '127.0.0.1' }, 'came through a proxy'],
      [{ 'x-forwarded-proto': 'https' }, 'came through a proxy'],
      [{ 'x-real-ip': '127.0.0.1' }, 'came through a proxy'],
      [{ forwarded: 'for=127.0.0.1' }, 'came through a proxy'],
      [{ via: '1.1 proxy' }, 'came through a proxy'],
    ];
    for (const [headers, reason] of cases) {
      const { status, text } = await send(`${tocsin.url}/ready`, { headers });
      expect([status, JSON.parse(text).error], JSON.stringify(headers)).toEqual(
        reason ? [403, expect.stringMatching(`${reason}.*--read-token`)] : [200, undefined],
      );
    }
  });

  test("the client's address decides before any header", () => {
    const door = new Doorkeeper(defaultOptions());
    const from = (remoteAddress?: string) =>
      ({ socket: { remoteAddress }, headers: { host: 'localhost' } }) as IncomingMessage;
    for (const address of ['127.0.0.1', '127.8.9.10', '::1', '::ffff:127.0.0.1']) {
      expect(door.refusal(from(address), 'admin')).toBeUndefined();
      expect(door.mayRunCommands(from(address))).toBe(true);
    }
    for (const address of ['192.0.2.127', '::ffff:192.0.2.1', '2001:db8::1', undefined]) {
      expect(door.refusal(from(address), 'ingest')?.message).toMatch(/another machine.*--ingest-token/);
      expect(door.mayRunCommands(from(address))).toBe(false);
    }
  });
});

test('a token may end in a newline, but not be blank', async () => {
  await using tocsin = await startTocsin({ options: { readToken: 'from-a-file\n' } });
  expect((await send(`${tocsin.url}/v1/alerts`, { headers: bearer('from-a-file') })).status).toBe(200);
  await expect(startTocsin({ options: { adminToken: ' \n' } })).rejects.toThrow('--admin-token is blank');
});

test('values that run a command or name a file or variable need loopback, or --allow-remote-commands', async () => {
  await using tocsin = await startTocsin({ options: TOKENS, config: { 'checks/enabled': false } });
  const lenient = await tocsin.addInstance({ allowRemoteCommands: true });
  const file = scratchFile('file.txt', 'text');
  const values = {
    'notifiers/custom/mine': process.execPath,
    'events/handlers': JSON.stringify([process.execPath]),
    'probes/script': JSON.stringify({ args: [process.execPath, '--version'], interval: '1h' }),
    'notifiers/plug/module': scratchFile('plugin.mjs', 'export default { send() {} };'),
    'notifiers/log/path': file,
    'notifiers/email/template': file,
    'notifiers/email/password': '${env:SOME_PASSWORD}',
    'heartbeat/url': '${file:/nowhere/heartbeat}',
    'notif-profiles/path': JSON.stringify({ VarOverrides: { log: { path: file } } }),
    'notif-profiles/reference': JSON.stringify({ VarOverrides: { hook: { secret: '${env:SOME_KEY}' } } }),
  };
  const local = bearer(TOKENS.adminToken);
  const remote = { ...local, 'x-forwarded-for': '192.0.2.1' };
  for (const [key, value] of Object.entries(values)) {
    const kv = (url: string, method: string, headers: Record<string, string>, body?: string) =>
      send(`${url}/v1/kv/consul-alerts/config/${key}`, { method, headers, body });
    const batch = JSON.stringify({ changes: [{ key, value }] });
    for (const refused of [
      await kv(tocsin.url, 'PUT', remote, value),
      await send(`${tocsin.url}/v1/config`, { method: 'POST', headers: remote, body: batch }),
    ]) {
      expect(refused, key).toMatchObject({
        status: 403,
        text: expect.stringContaining('--allow-remote-commands'),
      });
    }
    expect((await kv(tocsin.url, 'GET', local)).status, key).toBe(404);
    expect((await kv(tocsin.url, 'PUT', local, value)).text, key).toMatch(/^true/);
    expect((await kv(tocsin.url, 'DELETE', remote)).text, key).toMatch(/^true/);
    expect((await kv(lenient.url, 'PUT', remote, value)).text, key).toMatch(/^true/);
    await kv(lenient.url, 'DELETE', remote);
  }
  const plain = { method: 'PUT', headers: remote, body: '5' };
  expect((await send(`${tocsin.url}/v1/kv/consul-alerts/config/checks/change-threshold`, plain)).status).toBe(
    200,
  );
});

test('the listener serves TLS with a certificate and its key, and says what is wrong with bad ones', async () => {
  const { cert, key } = loopbackCertificate();
  const [tlsCert, tlsKey] = [scratchFile('cert.pem', cert), scratchFile('key.pem', key)];
  await using tocsin = await startTocsin({ options: { tlsCert, tlsKey } });
  expect(tocsin.url).toMatch(/^https:/);
  const sameOrigin = { ca: cert, headers: { origin: tocsin.url } };
  expect((await send(`${tocsin.url}/v1/alerts`, sameOrigin)).status).toBe(200);
  await expect(send(`${tocsin.url}/ready`)).rejects.toThrow('self-signed');
  await expect(send(`${tocsin.url.replace('https', 'http')}/ready`)).rejects.toThrow();

  await expect(tocsin.addInstance({ tlsKey: undefined })).rejects.toThrow('go together');
  await expect(tocsin.addInstance({ tlsKey: `${tlsKey}.gone` })).rejects.toThrow(/--tls-key: ENOENT/);
  const otherKey = scratchFile('other.pem', loopbackCertificate().key);
  await expect(tocsin.addInstance({ tlsKey: otherKey })).rejects.toThrow(/--tls-key: .*mismatch/);
});
