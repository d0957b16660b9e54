// These definitions are only read. None of them is run.
import { describe, expect, test } from 'vitest';
import { parseProbe, probeRunsCommands } from '../../src/sources/probes/definition.js';
import { probeEntries } from '../../src/sources/probes/import.js';
import { extendStreak, intervalAfter, type Streak } from '../../src/sources/probes/streak.js';

const parse = (definition: unknown) => parseProbe('p', JSON.stringify(definition));
const http = { http: 'https://status.example.com/', interval: '10s' };

function imported(document: unknown) {
  const { entries, warnings } = probeEntries(document);
  return { probes: Object.fromEntries([...entries].map(([key, text]) => [key, JSON.parse(text)])), warnings };
}

describe('a definition', () => {
  test.each([
    [
      { args: ['/opt/check_disk', '-w', 80], interval: '1m' },
      { kind: 'script', command: ['/opt/check_disk', '-w', '80'], timeoutMs: 30_000 },
    ],
    [
      { script: 'df /', shell: '/bin/bash', interval: 5 },
      { command: ['/bin/bash', '-c', 'df /'], intervalMs: 5000 },
    ],
    [
      { ...http, interval: '3s' },
      { kind: 'http', timeoutMs: 3000, outputBytes: 4096 },
    ],
    [{ ...http, interval: '1h', method: 'POST', header: { 'x-team': ['a', 'b'] } }, { timeoutMs: 10_000 }],
    [
      { tcp: ':5432', interval: '1m', timeout: '2s' },
      { address: { host: 'localhost', port: 5432 }, timeoutMs: 2000 },
    ],
    [{ tcp: '[2001:db8::1]:25', interval: '1m' }, { address: { host: '2001:db8::1', port: 25 } }],
    [
      { grpc: 'api.example.com:443/shop.Cart', grpc_use_tls: true, interval: '1s' },
      { kind: 'grpc', service: 'shop.Cart', timeoutMs: 10_000 },
    ],
    [
      { docker_container_id: 'db', shell: '/bin/ash', args: ['pg_isready'], interval: '1m' },
      { kind: 'docker', command: ['pg_isready'] },
    ],
    [{ ssh: 'monitor@db.example.com', script: 'uptime', interval: '1m' }, { kind: 'ssh' }],
    [
      { ttl: '25h', service_id: 'backup', notes: 'Nightly', status: 'Passing' },
      { kind: 'ttl', ttlMs: 90_000_000, fields: { status: 'passing' } },
    ],
    [{ ...http, failures_before_critical: '3.0' }, { fields: { failures_before_critical: 3 } }],
    [{ alias_service: 'cart' }, { kind: 'alias' }],
    [{ check: { prepared_query: 'db-primary', interval: '1m' } }, { kind: 'query' }],
  ])('%j is read, and imports from a file', (definition, expected) => {
    expect(parse(definition)).toMatchObject(expected);
    const check = { id: 'p', ...('check' in definition ? definition.check : definition) };
    const { entries, warnings } = probeEntries({ check });
    expect(warnings).toEqual([]);
    expect(parseProbe('p', entries.get('probes/p')!)).toMatchObject(expected);
  });

  test("may be in the CamelCase of Consul's API, with zero values for what is unset", () => {
    const probe = parse({
      CheckID: 'x',
      HTTP: http.http,
      Interval: '10s',
      TLSSkipVerify: true,
      TTL: '',
      ScriptArgs: null,
      Timeout: '0s',
      GRPCUseTLS: false,
    });
    expect(probe).toMatchObject({
      id: 'p',
      kind: 'http',
      timeoutMs: 10_000,
      fields: { tls_skip_verify: true },
    });
  });

  test.each([
    [[], /JSON object/],
    [{ name: 'empty' }, /needs one of http, tcp/],
    [{ http: http.http }, /interval is required/],
    [{ ...http, intervall: '1s' }, /intervall/],
    [{ ...http, interval: '-1.5h' }, /interval: expected/],
    [{ ...http, interval: '1ms' }, /100ms or more/],
    [{ ...http, tcp: 'a:1' }, /one kind.*http and tcp/],
    [{ ...http, http: 'status.example.com' }, /http or https URL/],
    [{ ...http, header: { a: 'b\r\nc: d' } }, /header "a"/],
    [{ ...http, expect: { regex: '(' } }, /RE2/],
    [{ ...http, expect: { field: 'a' } }, /exactly one of/],
    [{ ...http, failures_before_warning: 3, failures_before_critical: 2 }, /cannot be above/],
    [{ ...http, tls_cert_file: 'a.pem' }, /go together/],
    [{ tcp: 'db', interval: '1s' }, /host:port/],
    [{ tcp: 'db:1', interval: '1s', expect: { contains: 'a' } }, /only for http/],
    [{ udp: 'db:1', interval: '1s' }, /udp checks are not supported/],
    [{ ttl: '1m', interval: '1s' }, /take no interval/],
    [{ args: 'a b', interval: '1s' }, /args: expected a list/],
    [{ ssh: '-v', args: ['a'], interval: '1s' }, /user@host/],
    [{ docker_container_id: 'db', interval: '1s' }, /give the command/],
  ])('%j is refused', (definition, reason) => {
    expect(() => parse(definition)).toThrow(reason);
  });

  test.each([
    ['{"ScriptArgs": ["a"]}', true],
    ['{"check": [{"script": "a"}]}', true],
    ['\'{"Docker-Container-ID": "a"}\'', true],
    ['{"module": "a.mjs"}', true],
    ['{"tcp": "a:1", "TLSCAFile": "a.pem"}', true],
    ['{"http": "http://a/", "header": {"a": "\\u0024{env:A}"}}', true],
    ['{"http": "http://a/", "args": null, "notes": "args"}', false],
    ['{"ttl": "1m"}', false],
  ])('%s is privileged: %s', (text, privileged) => {
    expect(probeRunsCommands(text)).toBe(privileged);
  });
});

describe('importing', () => {
  test('takes what it can from a list, and says why it leaves the rest', () => {
    const { probes, warnings } = imported({
      node_name: 'web-1',
      checks: [
        { name: 'by name', ttl: '1m' },
        { id: 'a', ...http },
        { id: 'a', ttl: '2m' },
        { id: 'b', tcp: 'db:1' },
        { ttl: '1m' },
        7,
      ],
    });
    expect(probes).toEqual({
      'probes/by name': { node: 'web-1', name: 'by name', ttl: '1m' },
      'probes/a': { node: 'web-1', ttl: '2m' },
    });
    expect(warnings).toEqual([
      expect.stringContaining('probes/a is defined twice'),
      expect.stringContaining('probes/b is not imported: interval is required'),
      expect.stringContaining('no id or name'),
      expect.stringContaining('not an object'),
    ]);
  });

  test('binds checks to their service, under the ids that Consul gives them', () => {
    const { probes } = imported({
      service: { name: 'cache', tag: 'primary', check: { script: 'check-cache', interval: '10s' } },
      services: [{ id: 'cart-1', name: 'cart', meta: [{ team: 'shop' }], check: [http, { ttl: '1m' }] }],
      check: { id: 'extra', service_id: 'cart-1', ttl: '1m' },
    });
    expect(probes).toMatchObject({
      'probes/service:cache': { name: "Service 'cache' check", service_id: 'cache', tags: 'primary' },
      'probes/service:cart-1:1': { service_name: 'cart', labels: { team: 'shop' }, ...http },
      'probes/service:cart-1:2': { ttl: '1m' },
      'probes/extra': { service_name: 'cart' },
    });
  });

  test('takes the body of a registration, of a check or of a service', () => {
    expect(imported({ Name: 'job', TTL: '1m' }).probes).toEqual({ 'probes/job': { name: 'job', ttl: '1m' } });
    expect(Object.keys(imported({ Name: 'job', Check: { TTL: '1m' } }).probes)).toEqual([
      'probes/service:job',
    ]);
  });

  test('expands sidecars', () => {
    const { probes, warnings } = imported({
      services: [
        { name: 'cart', tags: ['eu'], check: http, connect: { sidecar_service: {} } },
        { name: 'bare', connect: [{ sidecar_service: [{ port: 20500 }] }] },
        { name: 'own', check: http, connect: { sidecar_service: { check: { ttl: '1m' } } } },
      ],
    });
    expect(probes).toMatchObject({
      'probes/service:cart-sidecar-proxy:1': {
        tcp: '127.0.0.1:21000',
        service_name: 'cart-sidecar-proxy',
        tags: ['eu'],
      },
      'probes/service:cart-sidecar-proxy:2': { alias_service: 'cart' },
      'probes/service:bare-sidecar-proxy:1': { tcp: '127.0.0.1:20500' },
      'probes/service:bare-sidecar-proxy:2': { alias_service: 'bare', status: 'passing' },
      'probes/service:own-sidecar-proxy': { ttl: '1m' },
    });
    expect(Object.keys(probes)).toHaveLength(7);
    expect(warnings).toEqual([
      expect.stringContaining('assuming 21000'),
      'service bare has no check of its own',
    ]);
  });
});

describe('results in a row', () => {
  const STATUS = { p: 'passing', w: 'warning', c: 'critical' } as const;
  const probe = parse({
    ...http,
    success_before_passing: 2,
    failures_before_warning: 2,
    failures_before_critical: 3,
    failing_interval: '2s',
    broken_interval: '5s',
  });

  test.each([
    ['pcpcp', '-----', [10, 2, 10, 2, 10]],
    ['ppcpccc', '-ppppwc', [10, 10, 2, 10, 2, 2, 5]],
    ['cccpccpp', '-wcccccp', [2, 2, 5, 5, 5, 5, 5, 10]],
    ['ppwp', '-pwp', [10, 10, 2, 10]],
  ])('%s gives %s', (seen, statuses, seconds) => {
    let streak: Streak = { successes: 0, failures: 0 };
    const streaks = [...seen].map((letter) => (streak = extendStreak(streak, STATUS[letter], probe)));
    expect(streaks.map(({ status }) => status?.[0] ?? '-').join('')).toBe(statuses);
    expect(streaks.map((each) => intervalAfter(each, probe) / 1000)).toEqual(seconds);
  });
});
