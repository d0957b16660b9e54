/** The instance that commits a job runs it at once, and the queue takes over only if that instance is gone. */
import { expect, it, onTestFinished, vi } from 'vitest';
import { Loader } from '../../src/state/loader.js';
import { consulCheck } from '../support/consul.js';
import { openTestStore } from '../support/redis.js';
import { startTocsin } from '../support/tocsin.js';
import { until } from '../support/until.js';
import { only } from './settings.js';

const failure = (checkId: string) => ({ node: 'web-1', checkId, status: 'critical' });

it('is not overtaken by the queue while a slow send lasts, on this instance or another', async () => {
  const config = { 'checks/change-threshold': 0, 'notifiers/hook/timeout': '6500ms' };
  await using tocsin = await startTocsin({ config });
  await tocsin.addInstance({ role: 'worker' });
  await tocsin.report('first', 'critical');
  tocsin.receiver.failNext('hang');
  await tocsin.request('POST', '/v1/webhooks/check', failure('slow'));
  const [job] = tocsin.app.delivery.dueJobs();
  expect(job.hadHeadStart).toBe(true);

  await tocsin.settle();
  expect(tocsin.receiver.requests).toHaveLength(2);
  await tocsin.advance('2s');
  expect(tocsin.sent()).toEqual(['hook: problem critical web-1/first', 'hook: problem critical web-1/slow']);
});

it('leaves the job to the queue when the instance never runs it', async () => {
  await using tocsin = await startTocsin({ config: { 'checks/change-threshold': 0 } });
  await tocsin.report('first', 'critical');
  const { engine } = tocsin.app.tracking;
  const { starter } = engine;
  engine.starter = {
    claim: (planned) => ({
      leases: starter.claim(planned).leases.map((lease) => ({ ...lease, ms: 200 })),
      start: () => undefined,
    }),
  };
  await tocsin.report('dropped', 'critical');
  expect(tocsin.sent()).toEqual([
    'hook: problem critical web-1/dropped',
    'hook: problem critical web-1/first',
  ]);
});

it('is not overtaken by its own queue when an outage of Redis has let the lease lapse', async () => {
  const config = { 'checks/change-threshold': 0, 'notifiers/hook/timeout': '3s' };
  await using tocsin = await startTocsin({ config });
  await tocsin.report('first', 'critical');
  tocsin.receiver.failNext('hang');
  await tocsin.request('POST', '/v1/webhooks/check', failure('slow'));
  const [job] = tocsin.app.delivery.dueJobs();
  const store = await openTestStore(tocsin.options.namespace);
  expect(await store.run((redis) => redis.del(store.key(`running:${job.id}`)))).toBe(1);
  await store.close();

  await tocsin.settle();
  expect(tocsin.receiver.requests).toHaveLength(2);
  await tocsin.advance('2s');
  expect(tocsin.sent()).toHaveLength(2);
});

it.each([
  ['a silence', '/v1/silences', { match: { node: 'web-1' }, duration: '1h' }],
  ['maintenance', '/v1/process/checks', [consulCheck('web-1', '_node_maintenance', 'critical')]],
])('obeys %s that another instance has only just stored', async (_, path, body) => {
  await using tocsin = await startTocsin({ config: { 'checks/change-threshold': 0 } });
  const other = await tocsin.addInstance({ role: 'ingest' });
  await tocsin.report('first', 'critical');
  await fetch(other.url + path, { method: 'POST', body: JSON.stringify(body) });
  await tocsin.push([consulCheck('web-1', 'muted', 'critical')]);
  expect(tocsin.sent()).toEqual(['hook: problem critical web-1/first']);
});

it('repeats no digest that another instance sent while this one was reading its changes', async () => {
  const profile = { ...only('hook'), Group: { By: ['node'], Wait: '10s' } };
  const config = { 'checks/change-threshold': 0, 'notif-profiles/default': profile };
  await using tocsin = await startTocsin({ config });
  const apps = [tocsin.app, await tocsin.addInstance()];
  await tocsin.report('first', 'critical', { node: 'web-0' });
  await tocsin.advance('10s');
  await tocsin.report('second', 'critical');
  const areBothTold = ({ tracking }) =>
    [...tracking.engine.table.all()].every(({ lanes }) => lanes.every(({ told }) => told));

  // The slower instance learns that the carrier has changed, and reads it only once the digest has gone.
  const { fetch } = Loader.prototype;
  const slowFetch = vi.spyOn(Loader.prototype, 'fetch').mockImplementation(async function (ids, limitOf) {
    if (ids.length > 0) await until(() => expect(apps.some(areBothTold)).toBe(true));
    return fetch.call(this, ids, limitOf);
  });
  onTestFinished(() => slowFetch.mockRestore());
  tocsin.clock.set(tocsin.clock.now() + 10_000);
  await until(() => expect(apps.every(areBothTold)).toBe(true));
  await tocsin.settle();
  expect(tocsin.sent()).toEqual([
    'hook: problem critical web-0/first',
    'hook: problem critical web-1/second',
  ]);
});
