import { expect, test, vi } from 'vitest';
import { startServer } from '../../src/http/server.js';
import { startTocsin, type Tocsin } from '../support/tocsin.js';
import { until } from '../support/until.js';
import { pagesOf } from './support.js';

// Only to see the table of routes that the app hands to the real server.
vi.mock('../../src/http/server.js', { spy: true });

const config = { 'checks/change-threshold': 0 };
const failing = (count: number) =>
  Array.from({ length: count }, (_, at) => ({ service: `s${at}`, check: 'up', status: 'critical' }));

/** Seven alerts, each delivered to one notifier and dead for another, and five silences. */
async function startBusy() {
  const tocsin = await startTocsin({
    config,
    hooks: ['good', 'refusing'],
    provider: { handle: ({ path }) => ({ status: path === '/good' ? 200 : 403 }) },
  });
  await tocsin.call('POST', '/v1/webhooks/check', failing(7));
  expect(tocsin.sent()).toHaveLength(7);
  for (const service of ['s0', 'a', 'b', 'c', 'd']) {
    await tocsin.call('POST', '/v1/silences', { match: { service }, duration: '1h' });
  }
  return tocsin;
}

test('each list gives the same items in pages of any size', async () => {
  await using tocsin = await startBusy();
  const lists = { alerts: 7, services: 7, silences: 5, deliveries: 14, history: 37, config: 10 };
  for (const [list, count] of Object.entries(lists)) {
    const [whole] = await pagesOf(tocsin, `/v1/${list}?limit=1000`);
    expect(whole, list).toHaveLength(count);
    for (const limit of [3, 7]) {
      const pages = await pagesOf(tocsin, `/v1/${list}?limit=${limit}`);
      expect(pages.flat(), list).toEqual(whole);
      expect(pages, list).toHaveLength(Math.ceil(count / limit));
    }
  }
});

test('an alert that recovers between two pages makes no other repeat or go missing', async () => {
  await using tocsin = await startBusy();
  const { items: all } = await tocsin.call('GET', '/v1/alerts');
  const { next } = await tocsin.call('GET', '/v1/alerts?limit=3');
  await tocsin.call('POST', '/v1/webhooks/check', { ...all[2], status: 'passing' });
  expect(tocsin.sent()).toHaveLength(1);
  expect((await tocsin.call('GET', `/v1/alerts?cursor=${next}`)).items).toEqual(all.slice(3));
});

test('/openapi.json describes every route, and replies are as it says', async () => {
  await using tocsin = await startBusy();
  const routes = vi.mocked(startServer).mock.lastCall![0].filter(({ access }) => access !== 'public');
  const { openapi, paths } = await tocsin.call('GET', '/openapi.json');
  expect(openapi).toBe('3.0.3');
  const operations = Object.entries<object>(paths).flatMap(([path, methods]) =>
    Object.values(methods).map((operation) => ({ path, ...operation })),
  );
  expect(operations).toHaveLength(routes.flatMap(({ method }) => method).length);
  for (const { path, parameters } of operations) {
    const inPath = parameters.filter((one) => one.in === 'path').map(({ name }) => `{${name}}`);
    expect(inPath, path).toEqual(path.match(/[{:*][^/]*/g) ?? []);
  }
  expect(JSON.stringify(paths)).not.toContain('$ref');
  expect(paths['/v1/alerts'].get.parameters).toContainEqual(
    expect.objectContaining({
      name: 'limit',
      required: false,
      schema: expect.objectContaining({ maximum: 10_000 }),
    }),
  );
  expect(paths['/v1/silences'].post.requestBody.content['application/json'].schema.required).toEqual([
    'match',
  ]);
  expect(paths['/v1/kv/{rest}'].put.requestBody.content).toHaveProperty(['application/octet-stream']);

  const [{ id }] = (await tocsin.call('GET', '/v1/alerts')).items;
  const bodies = {
    '/v1/explain': { id },
    '/v1/checks/match': { match: { service: 's1' } },
    '/v1/alerts/:id/ack': { author: 'on-call' },
    '/v1/silences': { match: { service: 's1' }, duration: 60 },
  };
  const queries = { '/v1/alerts/gathered': '?by=service', '/v1/uptime': `?id=${id}` };
  const described = routes.filter(
    ({ method, path, access, response }) =>
      response && access !== 'status' && (method === 'GET' || (method === 'POST' && path in bodies)),
  );
  expect(described.length).toBeGreaterThan(12);
  for (const { method, path, response } of described) {
    const reply = await tocsin.call(
      String(method),
      path.replace(':id', id) + (queries[path] ?? ''),
      method === 'GET' ? undefined : bodies[path],
    );
    // Parsing drops the fields that the schema leaves out.
    expect(response!.parse(reply), path).toEqual(reply);
  }
});

async function follow({ url }: Tocsin) {
  const response = await fetch(`${url}/v1/stream`);
  let text = '';
  const ended = response
    .body!.pipeThrough(new TextDecoderStream())
    .pipeTo(new WritableStream({ write: (part) => void (text += part) }));
  const events = (name: string) =>
    [...text.matchAll(new RegExp(`^event: ${name}\ndata: (.*)\n\n`, 'gm'))].map(([, data]) =>
      JSON.parse(data),
    );
  const sees = (change: object) => until(() => expect(events('change').at(-1)).toMatchObject(change));
  return { events, sees, ended };
}

test('/v1/stream tells of changes on any instance, sums up a storm, and ends with the daemon', async () => {
  await using tocsin = await startTocsin({ config, hooks: [] });
  const stream = await follow(tocsin);
  await until(() =>
    expect(stream.events('heartbeat')[0]).toEqual({ now: '2030-01-07T12:00:00.000Z', sources: [] }),
  );

  const other = await tocsin.addInstance();
  const output = 'full\n\nevent: change\ndata: {}';
  const body = JSON.stringify({ check: 'disk', status: 'critical', output });
  await fetch(`${other.url}/v1/webhooks/check?snapshot=all`, { method: 'POST', body });
  await stream.sees({ alerts: [{ checkId: 'disk', state: 'firing', output }], partial: false });
  const [{ id }] = stream.events('change').at(-1).alerts;

  await tocsin.call('POST', '/v1/silences', { match: { node: 'other' }, duration: '1h' });
  await stream.sees({ policy: true });
  await tocsin.call('POST', '/v1/webhooks/check?snapshot=all', []);
  await stream.sees({ removed: [id] });
  await tocsin.call('POST', '/v1/webhooks/check', failing(300));
  await until(() => expect(stream.events('change').find(({ partial }) => partial).alerts).toHaveLength(100));

  await tocsin.restart();
  await stream.ended;
});
