import { request } from 'node:http';
import { connect } from 'node:net';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startDaemon } from '../support/process.js';
import { startServer, type StandIn } from '../support/providers/server.js';
import { until } from '../support/until.js';
import { bearer, send } from './support.js';

const [KIB, MIB] = [1024, 1024 * 1024];
const HEAP_MIB = 192;
const KV = 'PUT /v1/kv/consul-alerts/config';
const headers = bearer('the-token');

let daemon: Awaited<ReturnType<typeof startDaemon>>;
let receiver: StandIn;

function call(line: string, body?: unknown) {
  const [method, path] = line.split(' ');
  const raw = typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body);
  return send(daemon.url + path, { method, headers, body: raw });
}

beforeAll(async () => {
  receiver = await startServer();
  const env = { NODE_OPTIONS: `--max-old-space-size=${HEAP_MIB}`, TOCSIN_ADMIN_TOKEN: 'the-token' };
  daemon = await startDaemon([], { env });
  const settings = {
    'checks/change-threshold': '0',
    'delivery/batch-window': '0',
    'notifiers/log/enabled': 'false',
    'notifiers/webhook/url': receiver.url,
    'notifiers/webhook/enabled': 'true',
  };
  for (const [key, value] of Object.entries(settings)) await call(`${KV}/${key}`, value);
});
afterAll(() => receiver.stop());

const spaces = Buffer.alloc(128 * MIB + 1, ' ');
const long = 'é'.repeat(KIB / 2 + 1);
const nested = (levels: number) => '['.repeat(levels) + ']'.repeat(levels);
const emptyObjects = (count: number) => `[${'{},'.repeat(count)}{}]`;
const regexes = (count: number, regex: string) =>
  Object.fromEntries(Array.from({ length: count }, (_, at) => [`label.${at}`, { regex }]));

const OVER: [what: string, line: string, body: () => unknown, status: number, reason: string][] = [
  ['128 MiB of checks', 'POST /v1/process/checks', () => spaces, 413, '128 MiB'],
  ['128 MiB of webhook', 'POST /v1/webhooks/check', () => spaces, 413, '128 MiB'],
  ['128 MiB of alerts', 'POST /v1/webhooks/alertmanager', () => spaces, 413, '128 MiB'],
  ['1 MiB of events', 'POST /v1/process/events', () => spaces.subarray(0, MIB + 1), 413, '1 MiB'],
  ['1 MiB of silence', 'POST /v1/silences', () => spaces, 413, '1 MiB'],
  ['512 KiB of value', `${KV}/external-url`, () => spaces.subarray(0, 512 * KIB + 1), 413, '512 KiB'],
  [
    '512 KiB in a batch',
    'POST /v1/config',
    () => ({ changes: [{ key: 'a', value: 'x'.repeat(513 * KIB) }] }),
    400,
    '512 KiB',
  ],
  ['1 KiB of key', `${KV}/${'k'.repeat(KIB + 1)}`, () => '1', 400, '1 KiB'],
  [
    '1 KiB of check ID',
    'POST /v1/webhooks/check',
    () => ({ checkId: long, status: 'critical' }),
    400,
    '1 KiB',
  ],
  [
    '1 KiB of node',
    'POST /v1/webhooks/check',
    () => ({ node: long, check: 'a', status: 'critical' }),
    400,
    '1 KiB',
  ],
  ['1 KiB of datacenter', `POST /v1/process/checks?dc=${encodeURIComponent(long)}`, () => [], 400, '1 KiB'],
  [
    '1 KiB of snapshot',
    `POST /v1/webhooks/check?snapshot=${encodeURIComponent(long)}`,
    () => [],
    400,
    '1 KiB',
  ],
  [
    '1 KiB of author',
    'POST /v1/silences',
    () => ({ match: { node: 'a' }, duration: 1, author: long }),
    400,
    '1 KiB',
  ],
  ['1 KiB in a path', `GET /v1/alerts/${'a'.repeat(5 * KIB)}`, () => undefined, 414, '1 KiB'],
  ['64 levels in a body', 'POST /v1/explain', () => nested(65), 400, '64 levels'],
  ['64 levels in a push', 'POST /v1/process/checks', () => Buffer.alloc(32 * MIB, '['), 400, '64 levels'],
  ['64 levels in a value', `${KV}/routes`, () => nested(200_000), 400, '64 levels'],
  [
    'the heap, in 128 MiB that the limit allows',
    'POST /v1/process/checks',
    () => spaces.subarray(1),
    413,
    'fit in memory',
  ],
  [
    'the heap, in Latin-1',
    'POST /v1/process/checks',
    () => Buffer.from(`["é",${emptyObjects(4_000_000)}]`, 'latin1'),
    413,
    'fit in memory',
  ],
  ['the heap, in values', 'POST /v1/process/checks', () => emptyObjects(8_000_000), 413, 'fit in memory'],
  [
    '300,000 faults in a body',
    'POST /v1/config',
    () => `{"changes":${emptyObjects(300_000)}}`,
    400,
    'changes.0.key',
  ],
  ['170,000 faults in a value', `${KV}/routes`, () => emptyObjects(170_000), 400, 'routes'],
  [
    'the size of a regex',
    'POST /v1/checks/match',
    () => ({ match: regexes(1, 'a{1000}'.repeat(1000)) }),
    400,
    '50000 characters',
  ],
  [
    "the size of a matcher's regexes",
    'POST /v1/checks/match',
    () => ({ match: regexes(9000, '(abcdefgh){1000}') }),
    400,
    '50000 characters',
  ],
];

// `--reporter=verbose` shows how long each refusal takes.
test.for(OVER)('input over %s is refused', async ([, line, body, status, reason]) => {
  const reply = await call(line, body());
  expect([reply.status, JSON.parse(reply.text).error]).toEqual([status, expect.stringContaining(reason)]);
});

test('a body of unknown length is refused as it passes the limit, without waiting for its end', async () => {
  const endless = new Readable({ read: () => endless.push(spaces.subarray(0, MIB)) });
  const post = request(`${daemon.url}/v1/process/checks`, { method: 'POST', headers, agent: false });
  const reply = await new Promise<Readable>((resolve, reject) => {
    endless.pipe(post.on('response', resolve).on('error', reject));
  });
  expect(await text(reply)).toContain('128 MiB');
  endless.destroy();
  post.destroy();
});

test('a client that reads only once it has written everything still learns why it was refused', async () => {
  const socket = connect(Number(new URL(daemon.url).port), '127.0.0.1').pause();
  const head = ['POST /v1/process/checks HTTP/1.1', 'Host: localhost', 'Connection: close'];
  socket.write([...head, `Content-Length: ${32 * MIB}`, '', ''].join('\r\n'));
  await new Promise((resolve, reject) =>
    socket.on('error', reject).write(spaces.subarray(0, 32 * MIB), resolve),
  );
  expect(await text(socket)).toMatch(/^HTTP\/1.1 401 .*--ingest-token/s);
});

test('after all that, the daemon takes input right at the limits, keeps output to 16 KiB, and pages', async () => {
  const check = { node: 'n'.repeat(KIB), check: 'disk', status: 'critical', output: '€'.repeat(MIB) };
  const body = { ...check, ignored: JSON.parse(nested(63)) };
  expect((await call('POST /v1/webhooks/check', body)).status).toBe(200);

  await until(() => expect(receiver.accepted).toHaveLength(1));
  const [{ node, output }] = receiver.accepted[0].json.alerts;
  expect(node).toBe(check.node);
  expect(output).toMatch(/^€+… \(\d+ more bytes\)$/);
  expect(Buffer.byteLength(output)).toBeLessThanOrEqual(16 * KIB);
  expect(daemon.logs().filter(({ level }) => level === 'error')).toEqual([]);
});
