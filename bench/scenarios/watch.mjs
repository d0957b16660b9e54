/** What `--watch-checks` costs against a large, busy catalog. */
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { consulCheck } from '../lib/checks.mjs';
import { median, now, scaled, timed } from '../lib/measure.mjs';
import { cpuSeconds, withScope } from '../lib/processes.mjs';
import { startReceiver } from '../lib/receiver.mjs';
import { call, startTocsin } from '../lib/routers.mjs';

const CHECKS = scaled(50_000);
const WHOLE_READS = 9;
const FAIL_EVERY_MS = 2030;
/** What a follower of the whole list waits between reads. */
const GAP_MS = 100;

async function startConsul(scope) {
  const child = scope.adopt(fork(new URL('../lib/consul-process.mjs', import.meta.url), [String(CHECKS)]));
  const [port] = await once(child, 'message');
  const tell = async (message = {}) => (child.send(message), (await once(child, 'message'))[0]);
  return { address: `127.0.0.1:${port}`, tell };
}

/** Reads the whole list, uncompressed, at each change. */
async function followWhole({ address, tell }) {
  const before = await tell();
  const times = [];
  while (times.length < WHOLE_READS) {
    times.push(
      await timed(async () => JSON.parse(await call('GET', `http://${address}/v1/health/state/any`))),
    );
    await sleep(GAP_MS);
  }
  const after = await tell();
  return { ms: median(times), bytesPerMs: (after.bytes - before.bytes) / (after.at - before.at) };
}

export function consulWatch() {
  return withScope(async (scope) => {
    const [consul, receiver] = [await startConsul(scope), await startReceiver(scope)];
    const whole = await followWhole(consul);
    const flags = ['--watch-checks', '--no-consul-kv', '--consul-addr', consul.address];
    const tocsin = await startTocsin(scope, receiver, {
      args: ['--data-dir', join(scope.folder, 'data'), ...flags],
    });
    let failed = 0;
    const failOne = async () => {
      const fail = failed++;
      const arrival = receiver.arrivalOf([consulCheck(fail, 'critical')]);
      const { at } = await consul.tell({ fail });
      return (await arrival)[0].at - at;
    };
    while (JSON.parse(await call('GET', `${tocsin.url}/v1/status`)).sources.length === 0) await sleep(500);
    await failOne();

    // The span lasts until the next read of the whole list has been taken in, so that its cost is counted.
    const [before, cpuBefore] = [await consul.tell(), cpuSeconds(tocsin.child)];
    const delays = [];
    for (let isLast = false; !isLast; await sleep(FAIL_EVERY_MS)) {
      isLast = (await consul.tell()).wholeLists > before.wholeLists;
      delays.push(await failOne());
    }
    const after = await consul.tell();
    const spanMs = now() - before.at;
    const percent = (100 * 1000 * (cpuSeconds(tocsin.child) - cpuBefore)) / spanMs;
    const traffic = (field) => ({
      ours: (after[field] - before[field]) / spanMs,
      theirs: whole.bytesPerMs,
      unit: 'kB/s',
      rival: 'following the whole list',
      most: 0.02,
    });
    const work = `a failure among ${CHECKS.toLocaleString('en')} watched checks, from Consul to the receiver`;
    return [
      { work, ours: median(delays), theirs: whole.ms, unit: 'ms', rival: 'one whole list', most: 0.1 },
      { work: 'the slowest of those', ours: Math.max(...delays), unit: 'ms' },
      { work: 'watching them, Redis included', ours: percent, unit: '% of a core', most: 10 },
      { work: 'read from Consul in that', ...traffic('bytes') },
      { work: 'the same before compression', ...traffic('plainBytes') },
    ];
  });
}
