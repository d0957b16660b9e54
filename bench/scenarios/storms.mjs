/** From the first byte of input to the last delivery. */
import { setTimeout as sleep } from 'node:timers/promises';
import { consulCheck, consulChecks } from '../lib/checks.mjs';
import { inTurn, median, now, quantile, scaled } from '../lib/measure.mjs';
import { megabytes, withScope } from '../lib/processes.mjs';
import { startReceiver } from '../lib/receiver.mjs';
import { call, startAlertmanager, startDaemon, startSharedRedis, startTocsin } from '../lib/routers.mjs';

const SINGLE_FAILURES = scaled(200);
const COMPLETE = { complete: true };

export async function timeDelivery(router, receiver, failing, shape, unchanged = []) {
  const body = router.encode([...unchanged, ...failing], shape);
  const arrival = receiver.arrivalOf(failing);
  const start = now();
  const [arrivals] = await Promise.all([arrival, router.post(body, shape)]);
  return (
    quantile(
      arrivals.map(({ at }) => at),
      1,
    ) - start
  );
}

/** Each run has new processes. `prepare` may add to the router first. */
export function storm(startRouter, count, { prepare, delayMs, cold, ...setup } = {}) {
  return withScope(async (scope) => {
    const receiver = await startReceiver(scope, { delayMs });
    const router = await startRouter(scope, receiver, setup);
    await prepare?.(router);
    // An earlier alert would open Alertmanager's one group, and spare the storm its wait.
    const earlier = setup.grouped || cold ? [] : [consulCheck(count, 'critical')];
    if (earlier.length > 0) await timeDelivery(router, receiver, earlier);
    if (!cold) await router.track([...earlier, ...consulChecks(count, 'passing')]);
    const ms = await timeDelivery(router, receiver, consulChecks(count, 'critical'), COMPLETE, earlier);
    return { ms, peak: megabytes(router.child, 'VmHWM') };
  });
}

const both = (rounds, run) =>
  inTurn(
    rounds,
    () => run(startTocsin),
    () => run(startAlertmanager),
  );
const against = (work, ours, theirs, unit, most) => ({
  work,
  ours,
  theirs,
  unit,
  most,
  rival: 'Alertmanager',
});

export async function storm10k() {
  const [ours, theirs] = await both(5, (start) => storm(start, scaled(10_000)));
  return [against('10,000 fail, a webhook each', ours.ms, theirs.ms, 'ms', 0.75)];
}

export async function cold() {
  const [ours, theirs] = await both(5, (start) => storm(start, scaled(10_000), { cold: true }));
  return [against('the same, new checks and a first send', ours.ms, theirs.ms, 'ms', 1)];
}

export async function storm100k() {
  const [ours, theirs] = await both(3, (start) => storm(start, scaled(100_000)));
  return [
    against('100,000 fail, a webhook each', ours.ms, theirs.ms, 'ms', 0.6),
    against('peak memory in that, Redis included', ours.peak, theirs.peak, 'MB', 0.35),
  ];
}

export async function grouped() {
  const [ours, theirs] = await both(5, (start) => storm(start, scaled(10_000), { grouped: true }));
  return [against('10,000 fail, grouped in a 1 s window', ours.ms, theirs.ms, 'ms', 1)];
}

export async function single() {
  const [ours, theirs] = await both(3, (startRouter) =>
    withScope(async (scope) => {
      const receiver = await startReceiver(scope);
      const router = await startRouter(scope, receiver);
      const times = [];
      for (let number = 0; number < SINGLE_FAILURES; number++, await sleep(20)) {
        times.push(await timeDelivery(router, receiver, [consulCheck(number, 'critical')]));
      }
      return { ms: median(times) };
    }),
  );
  return [against('one failure', ours.ms, theirs.ms, 'ms', 2)];
}

/** None of the rules matches, so each check must be ruled out by all of them. */
export async function rules() {
  const numbered = (count, make) => Array.from({ length: count }, (_, at) => make(at));
  const selections = (entry) => (count) => ({
    config: { 'notif-profiles/other': {}, ...entry(count) },
  });
  const silences = (match) => (count) => ({
    async prepare({ url }) {
      for (const body of numbered(count, (at) => JSON.stringify({ match: match(at), duration: '1h' }))) {
        await call('POST', `${url}/v1/silences`, body);
      }
    },
  });
  const kinds = {
    'exact selections': selections((count) =>
      Object.fromEntries(numbered(count, (at) => [`notif-selection/services/team-${at}`, 'other'])),
    ),
    'regex selections': selections((count) => ({
      'notif-selection/services': Object.fromEntries(numbered(count, (at) => [`^team-${at}-.*$`, 'other'])),
    })),
    'exact silences': silences((at) => ({ service: `team-${at}` })),
    'regex silences': silences((at) => ({ service: { regex: `^team-${at}-.*$` } })),
  };
  const rows = [];
  for (const [kind, setup] of Object.entries(kinds)) {
    const [many, few] = await inTurn(
      3,
      ...[1000, 10].map((count) => () => storm(startTocsin, scaled(10_000), setup(scaled(count)))),
    );
    rows.push({
      work: `10,000 fail, with 1,000 ${kind}`,
      ours: many.ms,
      theirs: few.ms,
      unit: 'ms',
      rival: 'with 10',
    });
  }
  return rows;
}

export async function slow() {
  const withWorkers = (count) => async (scope, receiver) => {
    const redis = await startSharedRedis(scope);
    for (let more = 1; more < count; more++) await startDaemon(scope, [...redis, '--role', 'worker']);
    return startTocsin(scope, receiver, { args: redis });
  };
  const [two, one] = await inTurn(
    3,
    ...[2, 1].map((count) => () => storm(withWorkers(count), scaled(5000), { delayMs: 200 })),
  );
  const work = '5,000 fail, a receiver that takes 200 ms, two workers';
  return [{ work, ours: two.ms, theirs: one.ms, unit: 'ms', rival: 'one worker' }];
}
