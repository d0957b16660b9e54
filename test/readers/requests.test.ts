import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { readConfigSource } from '../../src/config/import/index.js';
import { submit } from '../../src/engine/intake.js';
import { parseStatus } from '../../src/model/check.js';
import { readWebhookPush } from '../../src/sources/webhook/push.js';
import { consulCheck } from '../support/consul.js';
import { startTocsin } from '../support/tocsin.js';
import { sample, savedForms } from './support.js';

const PUSH = '/v1/webhooks/check';
const AT_ONCE = { config: { 'checks/change-threshold': 0 } };
const DISK = { node: 'web-1', check: 'disk', status: 'critical' };

test('statuses have their usual words, and a number is ambiguous', () => {
  const words = {
    passing: ['OK', 'up', true, 'True\r'],
    warning: ['WARN'],
    critical: ['CRIT', 'FAIL', 'down', 'error', false],
  };
  for (const [status, list] of Object.entries(words))
    for (const word of list) expect(parseStatus(word)).toBe(status);
  for (const status of [0, '2'])
    expect(() => readWebhookPush({ ...DISK, status }, 'dc1')).toThrow('a number is ambiguous');
});

test('fields may be spelt in any style, and those of no use are named', () => {
  const clean = readWebhookPush({ ...DISK, serviceId: 'a', output: 'full', tags: ['x', 'y'] }, 'dc1');
  const styled = {
    HostName: 'web-1 ',
    CHECK: 'disk',
    State: 'CRIT',
    service_id: 'a',
    msg: 'full',
    Tags: 'x, y',
  };
  expect(readWebhookPush(styled, 'dc1')).toMatchObject({ report: clean.report, warning: undefined });
  const { report, warning } = readWebhookPush({ host: 'other', ...DISK, machine: 'x' }, 'dc1');
  expect([report.checks[0].node, warning]).toEqual([
    'web-1',
    expect.stringContaining('the fields "machine", "host"'),
  ]);
});

test('hosts stay apart, padded names do not, and a body may come in any form', async () => {
  await using tocsin = await startTocsin(AT_ONCE);
  await tocsin.call('POST', PUSH, sample('host-field.json'));
  expect(tocsin.alerts()).toMatchObject([{ node: 'a', output: 'full', status: 'critical' }]);
  await tocsin.call('POST', PUSH, sample('padded-names.json'));
  expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);

  const json = JSON.stringify({ ...DISK, output: 'é & more' }, null, 1);
  const forms = [
    ...savedForms(json).map((form) => [form]),
    [gzipSync(json), { 'content-encoding': 'gzip' }],
    [gzipSync(json + ' '.repeat(2 ** 21)), { 'content-encoding': 'gzip' }],
    [Buffer.from(json, 'latin1'), { 'content-type': 'application/json; charset=windows-1252' }],
    [new URLSearchParams(JSON.parse(json)).toString()],
    [new URLSearchParams({ payload: json }).toString()],
  ];
  const outputOf = (node) =>
    tocsin.app.tracking.engine.table.find({ datacenter: 'dc1', node, serviceId: '', checkId: 'disk' })?.check
      .output;
  for (const [body, headers] of forms) {
    await tocsin.request('POST', PUSH, DISK);
    expect((await tocsin.request('POST', PUSH, body, headers)).json).toEqual({ accepted: 1, rejected: [] });
    expect(outputOf('web-1')).toBe('é & more');
  }

  expect(await tocsin.call('POST', PUSH, sample('cp932-output.json'))).toMatchObject({
    accepted: 1,
    warning: expect.stringContaining('charset'),
  });
  await tocsin.call('POST', PUSH, sample('cp932-output.json'), {
    'content-type': 'text/plain; charset=cp932',
  });
  expect(outputOf('external')).toBe('表示');
  await tocsin.push(consulCheck('db-1', 'alone', 'critical'));
  expect(tocsin.sent()).toEqual([
    'hook: problem critical db-1/alone',
    'hook: problem critical external/disk',
  ]);

  for (const [body, cause, headers] of [
    ["'{node:", 'cmd.exe'],
    ['{node: web-1, check: disk, status: critical}', 'PowerShell 5'],
    ['{"check": "a"}\n{"check": "b"}', 'put them in a list'],
    [gzipSync(json), 'Content-Encoding: gzip'],
    [gzipSync(json).subarray(0, 30), 'cut short', { 'content-encoding': 'gzip' }],
  ]) {
    expect((await tocsin.request('POST', PUSH, body, headers)).json.error).toContain(cause);
  }
  const bomb = await tocsin.request('POST', '/v1/silences', gzipSync(Buffer.alloc(2 ** 21)), {
    'content-encoding': 'gzip',
  });
  expect([bomb.status, bomb.json.error]).toEqual([413, expect.stringContaining('unpacked')]);
});

test('alerts that format 1 opened under other names close, and are not announced again', async () => {
  await using tocsin = await startTocsin(AT_ONCE);
  const [check] = readWebhookPush(DISK, 'dc1').report.checks;
  const stored = ['web-1\r', 'web-2 ', 'external'].map((node) => ({ ...check, node }));
  await submit(tocsin.app.tracking.engine, undefined, { origin: 'webhook', checks: stored });
  await tocsin.advance('1s');
  expect(tocsin.sent()).toHaveLength(3);

  await tocsin.call('POST', PUSH, { ...DISK, node: 'web-1\r' });
  expect(tocsin.sent()).toEqual([]);
  const passes = [{ node: 'web-1\r' }, { node: 'web-2' }, { host: 'a' }].map((name) => ({
    check: 'disk',
    status: 'ok',
    ...name,
  }));
  await tocsin.call('POST', PUSH, passes);
  expect(
    tocsin
      .alerts()
      .map(({ kind, node }) => [kind, node])
      .sort(),
  ).toEqual(stored.map(({ node }) => ['recovery', node]).sort());

  // From here on, a check with no node is nobody's former name.
  await tocsin.call('POST', PUSH, [DISK, { check: 'disk', status: 'critical' }]);
  await tocsin.call('POST', PUSH, passes[2]);
  expect(tocsin.sent()).toEqual([
    'hook: problem critical external/disk',
    'hook: problem critical web-1/disk',
  ]);
});

test('a heartbeat may be a GET, silences and history read times, and only a stored BST stands', async () => {
  await using tocsin = await startTocsin({
    config: { ...AT_ONCE.config, 'probes/cron': { ttl: '1 day', node: 'n' } },
  });
  await expect.poll(async () => (await tocsin.request('GET', '/v1/agent/check/pass/cron')).status).toBe(200);
  await tocsin.call('GET', '/v1/agent/check/fail/cron');
  await tocsin.settle();
  expect(tocsin.sent()).toEqual(['hook: problem critical n/cron']);
  expect(
    (await tocsin.request('GET', '/v1/agent/check/pass/cron', undefined, { 'sec-fetch-site': 'cross-site' }))
      .status,
  ).toBe(403);

  const match = { node: 'app-*' };
  expect(
    await tocsin.call('POST', '/v1/silences', { match, endsAt: '2099-12-24T18:00+01:00' }),
  ).toMatchObject({
    endsAt: '2099-12-24T17:00:00.000Z',
    warnings: [expect.stringContaining('no glob')],
  });
  expect(
    (await tocsin.request('POST', '/v1/silences', { match, endsAt: '2099-12-24 18:00' })).json.error,
  ).toContain('no zone');
  const latin1 = await tocsin.call('POST', '/v1/silences', 'match.node=caf%E9&duration=1h+30m');
  expect(latin1).toMatchObject({ match: { node: 'café' }, warning: expect.stringContaining('Latin-1') });
  expect((await tocsin.call('GET', '/v1/history?since=2001-01-01T00:00')).warning).toContain("the daemon's");
  expect((await tocsin.call('GET', '/v1/history?since=1000000000')).items).not.toEqual([]);

  const file = await readConfigSource(sample('bst-window.yaml'), 'bst-window.yaml');
  await expect(tocsin.app.config.apply(file.entries)).rejects.toThrow('Europe/London or Asia/Dhaka');
  await tocsin.app.config.mirrorConsul(file.entries);
  expect(tocsin.app.config.current.windows.has('office')).toBe(true);
  expect(await tocsin.app.config.apply(file.entries)).toContainEqual(
    expect.stringContaining('read as Asia/Dhaka'),
  );
});
