import { expect, test } from 'vitest';
import { startTocsin, type Tocsin } from '../support/tocsin.js';

const config = { 'checks/change-threshold': 0 };
const critical = (node: string, fields: object = {}) => ({
  node,
  check: 'up',
  status: 'critical',
  ...fields,
});

async function startWith(checks: object[], settings: object = {}) {
  const tocsin = await startTocsin({ config: { ...config, ...settings } });
  await tocsin.call('POST', '/v1/webhooks/check', checks);
  tocsin.sent();
  return tocsin;
}

async function nodesOf(tocsin: Tocsin, path: string): Promise<string> {
  const { items } = await tocsin.call('GET', path);
  return items
    .map(({ node }) => node)
    .sort()
    .join(' ');
}

test('a search takes fields, labels and plain words, in alerts and checks alike', async () => {
  await using tocsin = await startWith([
    critical('app-2', { service: 'shop', labels: { team: 'pay' }, check: 'Disk space' }),
    critical('app-20', { service: 'shop', labels: { team: 'payroll' }, output: 'team=pay node=app-2' }),
    critical('db-1', { status: 'warning', tags: ['env=prod'], output: 'code=502 status=500' }),
  ]);
  const cases = {
    'node=app-2': 'app-2',
    'NODE=App-2': 'app-2',
    'app-2': 'app-2 app-20',
    'team=pay': 'app-2',
    'label.team=pay*': 'app-2 app-20',
    'team!=pay': 'app-20 db-1',
    'node=~^db|0$': 'app-20 db-1',
    'node!~^app status=warn': 'db-1',
    'service=shop disk': 'app-2',
    'check="disk space"': 'app-2',
    'service=""': 'db-1',
    'env=prod code=502 status=500': 'db-1',
    'node=app.*': '',
    'source=consul': '',
  };
  for (const [q, nodes] of Object.entries(cases)) {
    for (const list of ['alerts', 'checks'])
      expect(await nodesOf(tocsin, `/v1/${list}?q=${encodeURIComponent(q)}`), `${list} ${q}`).toBe(nodes);
  }
  expect((await tocsin.request('GET', '/v1/alerts?q=node%3D~(')).json.error).toContain('not an RE2');
});

test('explain takes a whole name before a longer one that contains it', async () => {
  await using tocsin = await startWith([critical('app-1', { status: 'passing' }), critical('app-10')]);
  expect(await tocsin.call('POST', '/v1/explain', { q: 'app-1' })).toMatchObject({ subject: 'app-1/_/up' });
  expect(await tocsin.call('POST', '/v1/explain', { q: 'node=app-10' })).toMatchObject({
    subject: 'app-10/_/up',
  });
});

test("a dead node's alert affects its services, and alerts gather by what they share", async () => {
  await using tocsin = await startWith([
    { node: 'n1', checkId: 'serfHealth', status: 'critical' },
    critical('n1', { service: 'shop', status: 'passing' }),
    ...['n2', 'n3'].map((node) => critical(node, { service: 'db', output: 'refused\nsecond line' })),
  ]);
  expect(await nodesOf(tocsin, '/v1/alerts?service=shop')).toBe('');
  expect(await nodesOf(tocsin, '/v1/alerts?affects=shop')).toBe('n1');

  const { items, alerts } = await tocsin.call('GET', '/v1/alerts/gathered?by=service');
  const db = items.find(({ name }) => name === 'db');
  expect([items.length, alerts]).toEqual([2, 3]);
  expect(db).toMatchObject({ total: 2, nodes: 2, states: { firing: 2 }, output: 'refused' });
  expect(await nodesOf(tocsin, `/v1/alerts?gathering=${db.id}`)).toBe('n2 n3');
  expect((await tocsin.call('GET', '/v1/alerts/gathered?by=node&q=service%3Ddb')).total).toBe(2);
});

test('many alerts are acknowledged at once, and one that cannot be is named', async () => {
  await using tocsin = await startWith([
    critical('a'),
    critical('b'),
    critical('c'),
    critical('d', { status: 'passing' }),
  ]);
  const [a, b, , d] = (await tocsin.call('GET', '/v1/checks')).items.map(({ id }) => id);
  expect(await tocsin.call('POST', '/v1/alerts/ack', { ids: [a, d, b, a], author: 'on-call' })).toEqual({
    acknowledged: 2,
    skipped: [{ id: d, reason: 'it has no confirmed failure' }],
  });
  expect(await nodesOf(tocsin, '/v1/alerts?state=acknowledged')).toBe('a b');
});

test('a silence that is extended or changed lets nothing through meanwhile, and ends when it now says', async () => {
  await using tocsin = await startTocsin({ config });
  const { id } = await tocsin.call('POST', '/v1/silences', {
    match: { check: 'up' },
    duration: '1h',
    comment: 'work',
  });
  await tocsin.call('POST', '/v1/webhooks/check', [critical('a'), critical('b')]);
  const edit = (body: object) => tocsin.call('PUT', `/v1/silences/${id}`, body);
  expect(await edit({ extend: '30m' })).toMatchObject({ id, comment: 'work', hides: { count: 2 } });
  await tocsin.advance('89m');
  expect(tocsin.sent()).toEqual([]);

  await edit({ match: { node: 'a' }, duration: '10m' });
  expect(tocsin.sent()).toEqual(['hook: problem critical b/up']);
  await tocsin.restart('9m');
  expect(tocsin.sent()).toEqual([]);
  expect((await tocsin.request('PUT', `/v1/silences/${id}`, { match: {} })).status).toBe(400);
  expect((await tocsin.request('PUT', `/v1/silences/${id}`, { extend: '1h', duration: '1h' })).status).toBe(
    400,
  );
  await tocsin.advance('1m');
  expect(tocsin.sent()).toEqual(['hook: problem critical a/up']);
  expect((await tocsin.request('PUT', `/v1/silences/${id}`, { extend: '1h' })).status).toBe(404);
});
