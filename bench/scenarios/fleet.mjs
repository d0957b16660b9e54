/** What it costs to track many checks of which few change. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { consulCheck, consulChecks } from '../lib/checks.mjs';
import { inTurn, median, quantile, scaled, timed } from '../lib/measure.mjs';
import { cpuSeconds, megabytes, withScope } from '../lib/processes.mjs';
import { startReceiver } from '../lib/receiver.mjs';
import { startDaemon, startSharedRedis, startTocsin } from '../lib/routers.mjs';

const MANY = scaled(100_000);
const COMPLETE = { complete: true };
const SETTLE_MS = scaled(30_000);
const IDLE_SPAN_MS = scaled(10_000);
const IDLE_SPANS = 9;
const THRESHOLD_MS = 2000;

/** Redis counts the keys and fields that it changes. */
async function writesDuring(redis, work) {
  const count = async () =>
    Number(/rdb_changes_since_last_save:(\d+)/.exec(await redis.info('persistence'))[1]);
  const before = await count();
  const ms = await timed(work);
  return { ms, writes: (await count()) - before };
}

function oneChange(count) {
  return withScope(async (scope) => {
    const args = await startSharedRedis(scope);
    // With a threshold to wait for, what is counted is the push and not a delivery.
    const config = { 'checks/change-threshold': '1h' };
    const tocsin = await startTocsin(scope, await startReceiver(scope), { args, config });
    const checks = consulChecks(count, 'passing');
    await tocsin.track(checks);
    const redis = new Redis(args[1].replace('unix://', ''));
    let body;
    const [push, parse] = await inTurn(
      15,
      (round) => {
        checks[round] = consulCheck(round, 'critical');
        body = tocsin.encode(checks, COMPLETE);
        return writesDuring(redis, () => tocsin.post(body, COMPLETE));
      },
      async () => {
        const text = body.toString();
        return { ms: await timed(() => JSON.parse(text)) };
      },
    ).finally(() => redis.disconnect());
    const work = `one change in a listing of ${count.toLocaleString('en')}`;
    return {
      work,
      ours: push.ms,
      theirs: parse.ms,
      unit: 'ms',
      most: 3,
      rival: 'JSON.parse',
      writes: push.writes,
    };
  });
}

export async function listing() {
  const [small, large] = [await oneChange(scaled(10_000)), await oneChange(MANY)];
  const writes = { ours: large.writes, theirs: small.writes, unit: 'writes', most: 1, rival: 'with 10,000' };
  return [small, large, { work: 'Redis writes for that', ...writes }];
}

export function lateness() {
  return withScope(async (scope) => {
    const receiver = await startReceiver(scope);
    const tocsin = await startTocsin(scope, receiver, {
      config: { 'checks/change-threshold': `${THRESHOLD_MS}ms` },
    });
    await tocsin.track(consulChecks(MANY, 'passing'));
    const failing = consulChecks(scaled(1000), 'critical');
    const arrival = receiver.arrivalOf(failing);
    for (const check of failing) await Promise.all([tocsin.post(tocsin.encode([check])), sleep(20)]);
    const ours = quantile(
      (await arrival).map(({ age }) => age - THRESHOLD_MS),
      0.99,
    );
    return [{ work: 'lateness after a threshold, p99, 100,000 tracked', ours, unit: 'ms', most: 100 }];
  });
}

export async function idle() {
  const loaded = await withScope(async (scope) => {
    const tocsin = await startTocsin(scope, await startReceiver(scope));
    await tocsin.track(consulChecks(MANY, 'passing'));
    const percents = [];
    while (percents.length < IDLE_SPANS) {
      const before = cpuSeconds(tocsin.child);
      await sleep(IDLE_SPAN_MS);
      percents.push((100 * (cpuSeconds(tocsin.child) - before)) / (IDLE_SPAN_MS / 1000));
    }
    return { percents, memory: megabytes(tocsin.child, 'VmRSS') };
  });
  const empty = await withScope(async (scope) => {
    const { child } = await startDaemon(scope);
    await sleep(SETTLE_MS);
    return megabytes(child, 'VmRSS');
  });
  const unit = '% of a core';
  return [
    { work: 'idle with 100,000 checks, Redis included', ours: median(loaded.percents), unit, most: 1 },
    // V8 compacts its heap once, within a minute or so of going quiet.
    { work: 'the busiest 10 s of that', ours: Math.max(...loaded.percents), unit },
    { work: 'memory in that', ours: loaded.memory, unit: 'MB' },
    { work: 'idle with no checks, Redis included', ours: empty, unit: 'MB', most: 120 },
  ];
}
