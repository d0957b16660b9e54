/** A storm can take minutes to store. Whatever happens meanwhile must lose no page. */
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { RedisUnavailableError } from '../../src/lib/errors.js';
import { alertId } from '../../src/model/check.js';
import { Replica } from '../../src/state/replica.js';
import { consulCheck, consulInstance } from '../support/consul.js';
import { openTestStore } from '../support/redis.js';
import { startTocsin, type Tocsin } from '../support/tocsin.js';
import { until } from '../support/until.js';

const WEBHOOK = '/v1/webhooks/check';
const start = () => startTocsin({ config: { 'checks/change-threshold': 0 } });
const disk = (status: string) => ({ node: 'web-1', checkId: 'disk', status });
const others = (count: number, fields = {}) =>
  Array.from({ length: count }, (_, at) => ({ node: 'n', checkId: `c${at}`, status: 'passing', ...fields }));

function signal() {
  let resolve = () => {};
  return { promise: new Promise<void>((done) => (resolve = done)), resolve: () => resolve() };
}

/** Starts a push, and holds its edits back, as the commits before them would in a storm. */
async function hold<T>(tocsin: Tocsin, push: () => Promise<T>) {
  const { engine } = tocsin.app.tracking;
  const apply = engine.apply.bind(engine);
  const [reached, released] = [signal(), signal()];
  engine.apply = async (edits, options) => {
    if (edits.some(({ isInput }) => isInput)) {
      engine.apply = apply;
      reached.resolve();
      await released.promise;
    }
    return apply(edits, options);
  };
  const pushed = push();
  await reached.promise;
  return () => (released.resolve(), pushed);
}

describe.concurrent('a push that is still being stored', () => {
  it.each([0, 60])('undoes no later word, which came with %i others', async (count) => {
    await using tocsin = await start();
    await tocsin.report('disk', 'critical');
    const finish = await hold(tocsin, () => tocsin.call('POST', WEBHOOK, [...others(60), disk('passing')]));
    await tocsin.call('POST', WEBHOOK, [...others(count), disk('critical')]);
    await finish();
    expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);
  });

  it('undoes no newer word of another watch, however long ago that came', async () => {
    await using tocsin = await start();
    const other = await tocsin.addInstance();
    const check = (status: string) =>
      consulInstance('dc1', 'web-1', 'web', [consulCheck('web-1', 'disk', status)]);
    const { Checks: listing } = check('passing');
    const finish = await hold(tocsin, () => tocsin.push(listing, { index: 12 }));
    const init = {
      method: 'POST',
      body: JSON.stringify([check('critical')]),
      headers: { 'x-consul-index': '13' },
    };
    await fetch(`${other.url}/v1/process/checks`, init);
    await tocsin.advance('1m');
    await finish();
    expect(tocsin.alerts().map(({ kind }) => kind)).toEqual(['problem']);
  });

  it('makes one commit before a newer push of its watch overrules it, or agents could starve each other', async () => {
    await using tocsin = await start();
    const { engine } = tocsin.app.tracking;
    const push = (status: string, index: number) =>
      tocsin.push([consulCheck('web-1', 'serfHealth'), consulCheck('web-1', 'disk', status)], { index });
    const arrivals = vi.spyOn(engine.arrivals, 'turnOf');
    const finish = await hold(tocsin, () => push('critical', 12));
    const newer = push('passing', 13);
    await until(() => expect(arrivals.mock.calls.map(([{ order }]) => order?.index)).toContain(13));
    await engine.sync();
    await Promise.all([finish(), newer]);
    expect(tocsin.alerts().map(({ kind }) => kind)).toEqual(['problem', 'recovery']);
  });

  it('is finished before Tocsin stops, though its sender has hung up', async () => {
    await using tocsin = await start();
    const sender = new AbortController();
    const init = { method: 'POST', body: JSON.stringify(disk('critical')), signal: sender.signal };
    const finish = await hold(tocsin, () => fetch(tocsin.url + WEBHOOK, init).catch(() => undefined));
    sender.abort();
    // Far longer than a stop takes with nothing to wait for.
    setTimeout(finish, 500);
    await tocsin.restart();
    await finish();
    expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);
  });

  it('is logged if it fails when nobody is left to tell', async () => {
    await using tocsin = await start();
    const { engine } = tocsin.app.tracking;
    const sender = new AbortController();
    const spy = vi.spyOn(engine, 'load').mockImplementationOnce(async () => {
      sender.abort();
      await tocsin.call('GET', '/v1/status');
      throw new RedisUnavailableError('the connection is lost');
    });
    const init = { method: 'POST', body: JSON.stringify(others(60)), signal: sender.signal };
    await fetch(tocsin.url + WEBHOOK, init).catch(() => undefined);
    await until(() => expect(tocsin.log.lines.map(({ message }) => message).join()).toContain('hung up'));
    spy.mockRestore();
  });
});

it('stores new failures before new outputs, so that pushes which are each overruled still page', async () => {
  await using tocsin = await startTocsin({ config: { 'checks/change-threshold': '1h' } });
  const failing = (output: string) => others(600, { status: 'critical', output });
  await tocsin.call('POST', WEBHOOK, failing('since 1 s'));
  const stored: string[] = [];
  tocsin.app.tracking.engine.table.onChange((_, after) => stored.push(after!.check.checkId));
  await tocsin.call('POST', WEBHOOK, [...failing('since 2 s'), disk('critical')]);
  expect(stored.indexOf('disk')).toBe(0);
});

it('forgets a resolved alert only if it has not fired again by then', async () => {
  await using tocsin = await start();
  const alerts = (status: string) => ({
    alerts: [{ status, labels: { alertname: 'disk', instance: 'web-1' } }],
  });
  const send = (status: string) => tocsin.call('POST', '/v1/webhooks/alertmanager', alerts(status));
  const known = async () => (await tocsin.call('GET', '/v1/checks?node=web-1')).total;
  for (const status of ['firing', 'resolved']) await send(status);
  const finishPush = await hold(tocsin, () => send('firing'));
  const finishForgetting = await hold(tocsin, () => tocsin.advance('16m'));
  await finishPush();
  await finishForgetting();
  expect(tocsin.alerts().map(({ kind }) => kind)).toEqual(['problem', 'recovery', 'problem']);

  await send('resolved');
  expect([tocsin.sent().length, await known()]).toEqual([1, 1]);
  await tocsin.advance('35m');
  expect(await known()).toBe(0);
});

it('loads the records once, though the log of commits turns over meanwhile', async () => {
  await using tocsin = await start();
  await tocsin.call('POST', WEBHOOK, others(2500));
  const store = await openTestStore(tocsin.options.namespace);
  onTestFinished(() => store.close());
  const replica = new Replica(store);
  const scan = replica.loader.scan.bind(replica.loader);
  let [loads, output] = [0, ''];
  replica.loader.scan = async (position) => {
    if (position === '0' && ++loads > 1) throw new Error('it has started again');
    const page = await scan(position);
    await tocsin.report('disk', 'passing', { output: (output += '.') });
    await store.redis.xtrim(store.key('commits'), 'MAXLEN', 2);
    return page;
  };
  await replica.sync();
  const id = alertId({ datacenter: 'dc1', serviceId: '', ...disk('passing') });
  expect([replica.table.records.size, replica.table.get(id)?.check.output]).toEqual([2501, output]);
});
