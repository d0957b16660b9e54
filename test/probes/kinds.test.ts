import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import tls from 'node:tls';
import { describe, expect, test, vi } from 'vitest';
import { HostSlots } from '../../src/sources/probes/host-slots.js';
import { readRecording } from '../support/consul.js';
import { scratchFile } from '../support/scratch.js';
import { certificate, dockerEngine, grpcServer, listen, webServer } from './counterparts.js';
import { open, result, run } from './run.js';

/** A killed process whose parent is gone too may stay a zombie. */
function isRunning(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return !existsSync('/proc/self') || !readFileSync(`/proc/${pid}/stat`, 'utf8').includes(') Z');
  } catch {
    return false;
  }
}

describe('http', () => {
  test.each([
    [204, 'passing'],
    [304, 'critical'],
    [429, 'warning'],
    [503, 'critical'],
  ])('%i is %s', async (code, status) => {
    const http = await webServer((_, response) => response.writeHead(code).end());
    expect(await run({ http })).toEqual(result(status, new RegExp(`^${code} [\\w ]+\nHTTP GET ${http}$`)));
  });

  test('sends the method, headers and body', async () => {
    let seen;
    const http = await webServer(async (request, response) => {
      seen = [request.method, request.headersDistinct['x-team'], request.headers.host, await text(request)];
      response.end();
    });
    await run({ http, method: 'post', header: { 'X-Team': ['a', 'b'], Host: 'shop.test' }, body: '{}' });
    expect(seen).toEqual(['POST', ['a', 'b'], 'shop.test', '{}']);
  });

  test('keeps 4 KB of an endless body, and gives up on a silent server', async () => {
    const endless = await webServer((_, response) => response.write('é'.repeat(200_000)));
    const { status, output } = await run({ http: endless });
    expect(status).toBe('passing');
    expect(Buffer.byteLength(output)).toBeLessThanOrEqual(4096);
    expect(output).toMatch(/é… \(\d+ more bytes\)$/);

    let closed = false;
    const silent = await webServer((request) => request.socket.on('close', () => (closed = true)));
    expect(await run({ http: silent, timeout: '300ms' })).toEqual(
      result('critical', 'timed out after 300ms'),
    );
    await expect.poll(() => closed).toBe(true);
  });

  test('follows redirects, but takes no header to another site', async () => {
    const other = await webServer((request, response) => response.end(`key: ${'x-key' in request.headers}`));
    const http = await webServer(({ url, headers }, response) => {
      const location = { '/away': other, '/near': '/end', '/loop': '/loop' }[url!];
      response
        .writeHead(location ? 302 : 200, location ? { location } : {})
        .end(`key: ${'x-key' in headers}`);
    });
    const header = { 'x-key': 'hunter2' };
    expect(await run({ http: `${http}/near`, header })).toEqual(result('passing', 'key: true'));
    expect(await run({ http: `${http}/away`, header })).toEqual(result('passing', 'key: false'));
    expect(await run({ http: `${http}/loop` })).toEqual(result('critical', '10 redirects'));
    expect(await run({ http: `${http}/near`, disable_redirects: true })).toEqual(
      result('critical', '302 Found'),
    );
  });

  test('verifies TLS unless told not to, and can show a certificate of its own', async () => {
    const { cert, key, trust } = certificate();
    const http = await webServer(({ socket }, response) => response.end(`known: ${socket.authorized}`), {
      cert,
      key,
      ca: cert,
      requestCert: true,
      rejectUnauthorized: false,
    });
    const identity = { tls_cert_file: trust.tls_ca_file, tls_key_file: scratchFile('key.pem', key) };
    expect(await run({ http })).toEqual(result('critical', /self.signed/));
    expect(await run({ http, tls_skip_verify: true })).toEqual(result('passing', 'known: false'));
    expect(await run({ http, ...trust, tls_server_name: 'other.test' })).toEqual(
      result('critical', 'other.test'),
    );
    expect(await run({ http, ...trust, ...identity })).toEqual(result('passing', 'known: true'));
  });

  test('says so plainly when the server does not speak TLS', async () => {
    const http = (await webServer((_, response) => response.end())).replace('http:', 'https:');
    expect(await run({ http })).toEqual({
      status: 'critical',
      output: `the server does not speak TLS on that port\nHTTP GET ${http}`,
    });
  });

  test('keeps secrets out of the output, even when the server sends them back', async () => {
    vi.stubEnv('PROBE_TEST_TOKEN', 'from-"env"');
    const seen: string[] = [];
    const url = await webServer(({ url, headers }, response) => {
      seen.push(JSON.stringify({ url, headers, bare: String(headers['x-key']).slice(7) }));
      response.end(seen.at(-1));
    });
    const http = `${url.replace('//', '//user:pass%40word@')}/\${file:${scratchFile('path', 'from-file\n')}}?key=in%20query`;
    const header = { 'x-key': 'Bearer literal', 'x-token': 'Token ${env:PROBE_TEST_TOKEN}' };
    const { status, output } = await run({ http, header, expect: { field: 'bare', exact: 'x' } });
    expect(status).toBe('critical');
    for (const secret of ['from-file', 'in%20query', 'literal', 'from-\\"env', btoa('user:pass@word')]) {
      expect(seen[0]).toContain(secret);
      expect(output).not.toContain(secret);
    }
    expect(output).not.toMatch(/pass(@|%40)word/);
    expect(await run({ http: url, header: { a: '${env:PROBE_TEST_UNSET}' } })).toEqual(
      result('critical', 'PROBE_TEST_UNSET'),
    );
  });

  const page = { status: { indicator: 'minor', ok: false }, parts: [{ state: 'up' }, { state: 'down' }] };
  test.each([
    [{ contains: 'minor' }, 'passing', '200 OK'],
    [{ regex: 'd.wn', invert: true }, 'critical', 'Expected the body not to match d.wn'],
    [{ field: 'status.ok', exact: false }, 'passing', '200 OK'],
    [{ field: 'parts.0.state', exact: 'up' }, 'passing', '200 OK'],
    [{ field: 'parts.*.state', exact: 'up' }, 'critical', 'to be up, and it is down'],
    [{ field: 'status.gone', present: true }, 'critical', 'it is missing'],
    [
      [
        { field: 'status.indicator', exact: 'none', otherwise: 'warning' },
        { field: 'status.indicator', exact: ['none', 'minor'] },
      ],
      'warning',
      'Expected status.indicator to be none, and it is minor',
    ],
  ])('the rule %j gives %s', async (rules, status, output) => {
    const http = await webServer((_, response) => response.end(JSON.stringify(page)));
    expect(await run({ http, expect: rules })).toEqual(result(status, output));
  });

  test('a field of a body that is not JSON is critical', async () => {
    const http = await webServer((_, response) => response.end('<html>'));
    expect(await run({ http, expect: { field: 'a', present: false } })).toEqual(
      result('critical', 'not valid JSON'),
    );
  });
});

test('tcp can insist on a valid TLS handshake', async () => {
  const { cert, key, trust } = certificate();
  const tcp = await listen(tls.createServer({ cert, key }));
  expect(await run({ tcp })).toMatchObject({ status: 'passing', output: `Success\nTCP connect ${tcp}` });
  expect(await run({ tcp, tcp_use_tls: true })).toEqual(result('critical', /self.signed/));
  expect(await run({ tcp, tcp_use_tls: true, ...trust })).toEqual(result('passing', 'Success'));
});

describe('grpc', () => {
  test('asks about the server, or about one service', async () => {
    const long = 'shop.'.repeat(40);
    const grpc = await grpcServer({ '': 'SERVING', cart: 'NOT_SERVING', new: 'UNKNOWN', [long]: 'SERVING' });
    expect(await run({ grpc })).toMatchObject({ status: 'passing', output: `SERVING\ngRPC check ${grpc}` });
    expect(await run({ grpc: `${grpc}/${long}` })).toEqual(result('passing', 'SERVING'));
    expect(await run({ grpc: `${grpc}/cart` })).toEqual(result('critical', 'NOT_SERVING'));
    expect(await run({ grpc: `${grpc}/new` })).toEqual(result('critical', 'UNKNOWN'));
    expect(await run({ grpc: `${grpc}/nope` })).toEqual(result('critical', 'does not know the service'));
  });

  test('speaks TLS', async () => {
    const { trust, ...pair } = certificate();
    const probe = { grpc: await grpcServer({ '': 'SERVING' }, pair), grpc_use_tls: true };
    expect(await run(probe)).toEqual(result('critical', /self.signed/));
    expect(await run({ ...probe, ...trust })).toEqual(result('passing', 'SERVING'));
    expect(await run({ ...probe, tls_skip_verify: true })).toEqual(result('passing', 'SERVING'));
  });

  test('is critical against anything else', async () => {
    expect(await run({ grpc: await grpcServer() })).toEqual(result('critical', 'no health service'));
    const web = await webServer((_, response) => response.end());
    expect(await run({ grpc: new URL(web).host })).toEqual(result('critical', 'gRPC check'));
    expect(await run({ grpc: await listen(net.createServer()), timeout: '100ms' })).toEqual(
      result('critical', 'timed out'),
    );
  });
});

describe('script', () => {
  test.each([
    ['echo fine', 'passing', /^fine$/],
    ['echo low >&2; exit 1', 'warning', /^low$/],
    ['exit 3', 'critical', 'exit code 3'],
    ['kill -9 $$', 'critical', 'killed by SIGKILL'],
    [`echo note >&2; echo '{"status": "WARN", "message": "slow"}'`, 'warning', /^slow$/],
    [`echo '{"status": "OK", "message": "so far"}'; exit 2`, 'critical', 'so far'],
    [`echo '{"status": "green"}'`, 'passing', 'green'],
  ])('%s is %s', async (script, status, output) => {
    expect(await run({ script })).toEqual(result(status, output));
  });

  test('a missing program is critical', async () => {
    expect(await run({ args: [scratchFile('missing')] })).toEqual(result('critical', 'no such file'));
  });

  test('a timeout kills the whole process group', async () => {
    const file = scratchFile('pid', '');
    expect(await run({ script: `sleep 60 & echo $! > ${file}; echo stuck; wait`, timeout: '500ms' })).toEqual(
      result('critical', 'timed out after 500ms\nstuck'),
    );
    const pid = Number(readFileSync(file, 'utf8'));
    expect(pid).toBeGreaterThan(0);
    await expect.poll(() => isRunning(pid)).toBe(false);
  });

  test('commands on one host wait their turn', async () => {
    const [slots, log] = [new HostSlots(), scratchFile('log', '')];
    const probe = { script: `printf '(' >> ${log}; sleep 0.05; printf ')' >> ${log}`, max_concurrent: 1 };
    await Promise.all([1, 2, 3].map(() => run(probe, { slots })));
    expect(readFileSync(log, 'utf8')).toBe('()()()');
  });
});

test('docker runs the command in the container, and reads both its streams', async () => {
  const engine = Object.assign(await dockerEngine(), { exitCode: 1, stdout: 'lag ', stderr: 'high' });
  const probe = { docker_host: engine.host, docker_container_id: 'db', script: 'lag', shell: '/bin/ash' };
  expect(await run(probe)).toMatchObject({ status: 'warning', output: 'lag high' });
  expect(engine.commands).toEqual([['/bin/ash', '-c', 'lag']]);
  expect(await run({ ...probe, docker_container_id: 'nope' })).toEqual(
    result('critical', 'No such container'),
  );
});

test.each([
  ['prepared query, served locally', 'passing', '1 healthy instance of redis in dc1'],
  ['prepared query, failed over', 'warning', 'failed over to 1 healthy instance of redis in dc2'],
  ['prepared query with nothing healthy', 'critical', 'no healthy instance of redis'],
  ['unknown prepared query', 'critical', 'Query not found'],
])('%s is %s', async (about, status, output) => {
  const recorded = readRecording('consul-http-api').find((row) => row.about === about);
  let asked;
  const consulAddr = await webServer(({ url, headers }, response) => {
    asked = [url, headers['x-consul-token']];
    response
      .writeHead(recorded.status)
      .end(recorded.status === 200 ? JSON.stringify(recorded.body) : recorded.body);
  });
  const probe = { prepared_query: recorded.request.path.split('/')[3], token: 'own' };
  expect(await run(probe, { options: { consulAddr } })).toEqual(result(status, output));
  expect(asked).toEqual([recorded.request.path, 'own']);
});

describe('module', () => {
  test('keeps its state through a throw, and starts afresh after a blocked loop or an exit', async () => {
    const order = scratchFile('order', '');
    const module = scratchFile(
      'check.mjs',
      `import { readFileSync } from 'node:fs';
       export const init = async ({ from }) => from;
       export function check(count) {
         const order = readFileSync(${JSON.stringify(order)}, 'utf8');
         if (order === 'throw') throw new Error('no luck');
         if (order === 'exit') process.exit(7);
         if (order === 'nothing') return;
         while (order === 'block');
         return { status: 'passing', message: count + ' in ' + process.pid, state: count + 1 };
       }`,
    );
    const check = open({ module, module_args: { from: 5 }, timeout: '1500ms' });
    const told = (what: string) => (writeFileSync(order, what), check());
    const first = await told('');
    expect(first).toEqual(result('passing', /^5 in/));
    expect(await told('throw')).toEqual(result('critical', 'no luck'));
    expect(await told('nothing')).toEqual(result('critical', 'returned no status'));
    expect(await told('')).toEqual(result('passing', /^6 in/));
    expect(await told('block')).toEqual(result('critical', 'timed out'));
    await expect.poll(() => isRunning(Number(first.output.split(' ')[2]))).toBe(false);
    expect(await told('exit')).toEqual(result('critical', 'exit code 7'));
    expect(await told('')).toEqual(result('passing', /^5 in/));
  });

  test('a file that does not load works once it is mended', async () => {
    const module = scratchFile('check.cjs', 'module.exports = {');
    const check = open({ module });
    expect(await check()).toEqual(result('critical', 'Unexpected end'));
    writeFileSync(module, `module.exports = { check: () => 'warning' };`);
    expect(await check()).toMatchObject({ status: 'warning', output: '' });
  });
});
