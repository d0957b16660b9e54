/** Writes to a real InfluxDB 1.x, and reads the points back. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { openChannel } from '../../notifiers/index.js';
import { itemOf, notificationOf } from '../support/notifications.js';
import { freePort } from '../support/process.js';
import { until } from '../support/until.js';

const login = { username: 'tocsin', password: 'pass:wörd' };
let host;

async function query(q) {
  const search = new URLSearchParams({ q, db: 'ops', epoch: 'ms', u: login.username, p: login.password });
  const { results } = await (await fetch(`http://${host}/query?${search}`, { method: 'POST' })).json();
  expect(results[0].error).toBeUndefined();
  const [{ columns, values }] = results[0].series ?? [{ values: [] }];
  return values.map((row) => Object.fromEntries(columns.map((column, at) => [column, row[at]])));
}

beforeAll(async () => {
  const folder = mkdtempSync(join(tmpdir(), 'tocsin-influxdb-'));
  host = `127.0.0.1:${await freePort()}`;
  const config = `
    reporting-disabled = true
    reporting-enabled = false
    bind-address = "127.0.0.1:${await freePort()}"
    [meta]
    dir = "${folder}/meta"
    [data]
    dir = "${folder}/data"
    wal-dir = "${folder}/wal"
    [monitor]
    store-enabled = false
    [http]
    bind-address = "${host}"
    auth-enabled = true`;
  writeFileSync(join(folder, 'influxdb.conf'), config);
  const server = spawn('influxd', ['-config', join(folder, 'influxdb.conf')], { stdio: 'ignore' });
  const exited = once(server, 'exit');
  const stop = async () => {
    server.kill('SIGKILL');
    await exited;
    rmSync(folder, { recursive: true });
  };
  try {
    await until(() => query(`CREATE USER tocsin WITH PASSWORD '${login.password}' WITH ALL PRIVILEGES`));
    await query('CREATE DATABASE ops');
  } catch (error) {
    await stop();
    throw error;
  }
  return stop;
});

async function write(series, items, more = {}) {
  const settings = { host, database: 'ops', 'series-name': series, ...login, ...more };
  return (await openChannel('influxdb', settings)).send(notificationOf(items));
}

it('stores an alert as a point', async () => {
  const item = itemOf();
  expect(await write('plain', [item])).toEqual({ ok: true, answer: 'HTTP 204' });
  expect(await query('SELECT * FROM plain')).toEqual([
    {
      time: item.at,
      id: item.alert.id,
      kind: 'problem',
      status: 'critical',
      severity: 2,
      datacenter: 'dc1',
      node: 'server-1',
      service: 'web',
      serviceId: 'web-a',
      checkId: 'service:web-a',
      checks: "Service 'web' check",
      notes: 'Storefront front end',
      output: '503 Service Unavailable',
    },
  ]);
});

it('keeps the events of one instant apart, and a retry adds nothing', async () => {
  const events = [
    ...[{}, { status: 'warning' }, { kind: 'reminder' }, { kind: 'recovery' }, { kind: 'removed' }],
    ...[{ datacenter: 'dc2' }, { serviceId: '' }, { node: 'a\\' }, { node: 'a/' }],
    ...Array.from({ length: 500 }, (_, n) => ({ checkId: `check-${n}` })),
  ].map((fields) => itemOf(fields));
  await write('instant', events);
  await write('instant', events);
  expect(await query('SELECT * FROM instant')).toHaveLength(events.length);
});

it.each([
  ['a b,c=d', 'a b,c=d', 'a b,c=d'],
  ['"quoted" \'too\'', '"quoted" \'too\'', '"quoted" \'too\''],
  ['one\ninjected,a=b x=1', 'one injected,a=b x=1', 'one injected,a=b x=1'],
  ['C:\\logs\\', 'C:\\logs/', 'C:\\logs\\'],
  ['a\\\\ "b\\,\\"', 'a\\/ "b/,\\"', 'a\\\\ "b\\,\\"'],
  ['障害 🔥', '障害 🔥', '障害 🔥'],
])('keeps %j as text', async (text, node, output) => {
  const items = [1, 2].map((at) => itemOf({ node: text, output: text }, { at }));
  expect(await write('odd, name', items)).toMatchObject({ ok: true });
  const points = await query(`SELECT * FROM "odd, name" WHERE id = '${items[0].alert.id}'`);
  expect(points).toMatchObject([1, 2].map((time) => ({ time, node, output })));
});

it.each([
  [{ database: 'absent' }, 'database not found'],
  [{ 'retention-policy': 'absent' }, 'retention policy not found'],
  [{ password: 'wrong' }, 'authorization failed'],
])('does not retry with %j', async (settings, error) => {
  const outcome = await write('refused', [itemOf()], settings);
  expect(outcome).toMatchObject({ ok: false, permanent: true, error: expect.stringContaining(error) });
});
