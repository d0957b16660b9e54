import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { expect, it, onTestFinished } from 'vitest';
import { openTestStore } from '../support/redis.js';
import { startTocsin } from '../support/tocsin.js';

const ALIVE = { Node: 'web-1', CheckID: 'serfHealth', Status: 'passing' };
const MEGABYTE = 1e6;

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

it('adding and removing 10,000 checks leaves no keys and no memory behind', async () => {
  await using tocsin = await startTocsin({ config: { 'checks/change-threshold': 0 } });
  const store = await openTestStore(tocsin.options.namespace);
  onTestFinished(() => store.close());
  let index = 0;

  async function comeFailAndGo(count: number) {
    const checks = Array.from({ length: count }, (_, at) => ({
      Node: `node-${index}-${at}`,
      CheckID: 'disk',
      Status: at % 2 ? 'critical' : 'passing',
    }));
    await tocsin.push([ALIVE, ...checks], { index: ++index });
    await tocsin.push([ALIVE], { index: ++index });
    expect(tocsin.alerts()).toHaveLength(count);
    // What the test itself has gathered.
    for (const list of [tocsin.log.lines, tocsin.receiver.requests]) list.length = 0;
    tocsin.receiver.accepted.fill(undefined);
  }

  async function footprint() {
    // Deleted records are held until the next round has seen that Redis was not emptied.
    await tocsin.app.selfCheck.round();
    const keys = await store.redis.keys(store.key('*'));
    collectGarbage();
    const records = await store.redis.hlen(store.key('records'));
    return { keys: keys.length, records, heap: process.memoryUsage().heapUsed / MEGABYTE };
  }

  await comeFailAndGo(1000);
  const before = await footprint();
  await comeFailAndGo(10_000);
  const after = await footprint();
  expect(after.records).toBe(1);
  // A few keys come and go with BullMQ's own timers.
  expect(after.keys).toBeLessThanOrEqual(before.keys + 3);
  // Emptied tables and compiled code keep a little.
  expect(after.heap).toBeLessThan(before.heap + 4);
});
