/** The journal's cost, and a replay beside live alerts. */
import { setTimeout as sleep } from 'node:timers/promises';
import { alertId } from '../../dist/src/model/check.js';
import { connectRedis } from '../../dist/src/redis/connect.js';
import { Journal } from '../../dist/src/state/journal/journal.js';
import { packNotes } from '../../dist/src/state/journal/lines.js';
import { JOURNAL_KEYS } from '../../dist/src/state/journal/scripts.js';
import { consulCheck, consulChecks } from '../lib/checks.mjs';
import { inTurn, median, now, scaled } from '../lib/measure.mjs';
import { withScope } from '../lib/processes.mjs';
import { startReceiver } from '../lib/receiver.mjs';
import { call, startSharedRedis, startTocsin } from '../lib/routers.mjs';
import { storm, timeDelivery } from './storms.mjs';

const CHECKS = scaled(10_000);
const FAILURES_EACH = 50;
const [MINUTE, WEEK] = [60_000, 7 * 86_400_000];
const QUIET = { debug() {}, info() {}, warn() {}, error() {} };

/** A third of the failures are blips. The others last from one to twenty minutes, and page. */
function weekOf(number, start) {
  const { Node: node, ServiceID: serviceId, CheckID: checkId } = consulCheck(number, 'passing');
  const id = alertId({ datacenter: 'dc1', node, serviceId, checkId });
  const period = (WEEK - 60 * MINUTE) / FAILURES_EACH;
  return Array.from({ length: FAILURES_EACH }, (_, failure) => {
    const spread = ((number * FAILURES_EACH + failure) * 0.618_033_988_75) % 1;
    const since = Math.round(start + (failure + 0.8 * spread) * period);
    const isBlip = (number + failure) % 3 === 0;
    const end = since + (isBlip ? 20_000 : (1 + ((number + 7 * failure) % 20)) * MINUTE + 5000);
    const entries = [
      { at: since, kind: 'change', from: 'passing', to: 'critical' },
      !isBlip && { at: since + MINUTE, kind: 'opened', status: 'critical', since },
      !isBlip && { at: since + MINUTE, kind: 'paged', status: 'critical', destination: 'webhook' },
      { at: end, kind: 'change', from: 'critical', to: 'passing' },
      !isBlip && { at: end + MINUTE, kind: 'closed', since: end },
    ];
    return entries.filter(Boolean).map((entry) => ({ id, entry }));
  }).flat();
}

/** A week cannot be waited for, so its entries are put where commits put them. Gives the bytes that they take. */
async function writeWeek(redisUrl) {
  const store = await connectRedis({ redisUrl, namespace: 'tocsin' }, QUIET);
  const [inbox, tracks, since] = ['inbox', 'tracks', 'since'].map((name) => store.key(JOURNAL_KEYS[name]));
  const start = Date.now() - WEEK + MINUTE;
  await store.redis.multi().del(inbox, tracks).set(since, start).exec();
  for (let number = 0; number < CHECKS; number++)
    await store.redis.xadd(inbox, '*', 'lines', packNotes(weekOf(number, start)));
  const journal = new Journal({ store, clock: Date, retentionMs: () => 2 * WEEK, isKnown: () => true });
  await journal.maintain();
  await journal.maintain();
  const bytes = await store.redis.memory('USAGE', tracks, 'SAMPLES', 0);
  await store.close();
  return bytes;
}

export function replay() {
  return withScope(async (scope) => {
    const [receiver, redis] = [await startReceiver(scope), await startSharedRedis(scope)];
    const config = { 'checks/change-threshold': 60, 'checks/node/live/change-threshold': 0 };
    const tocsin = await startTocsin(scope, receiver, { args: redis, config });
    await tocsin.track(consulChecks(CHECKS, 'passing'));
    const bytes = await writeWeek(redis[1]);

    let live = CHECKS;
    const liveAlert = () =>
      timeDelivery(tocsin, receiver, [{ ...consulCheck(live++, 'critical'), Node: 'live' }]);
    const [alone, beside] = [[], []];
    while (alone.length < 30) alone.push(await liveAlert());

    const body = JSON.stringify({ since: '7d', changes: [{ key: 'checks/change-threshold', value: '5m' }] });
    const start = now();
    let seconds;
    const replaying = call('POST', `${tocsin.url}/v1/replay`, body).finally(
      () => (seconds = (now() - start) / 1000),
    );
    for (replaying.catch(() => {}); seconds === undefined; await sleep(50)) beside.push(await liveAlert());
    const { changes } = JSON.parse(await replaying);
    const written = 2 * CHECKS * FAILURES_EACH;
    if (changes < written) throw new Error(`only ${changes} of ${written} changes were replayed`);

    const size = `${written.toLocaleString('en')} changes of ${CHECKS.toLocaleString('en')} checks`;
    return [
      { work: `a replay of ${size}, under two configurations`, ours: seconds, unit: 's', most: 15 },
      {
        work: 'the longest delay of a live alert in that',
        ours: Math.max(...beside) - median(alone),
        unit: 'ms',
        most: 100,
      },
      { work: 'the journal, for each of those changes', ours: bytes / written, unit: 'bytes', most: 100 },
    ];
  });
}

export async function journal() {
  const withRetention = (retention) => () =>
    storm(startTocsin, CHECKS, { config: { 'history/retention': retention } });
  const [kept, none] = await inTurn(9, withRetention('30d'), withRetention(0));
  const work = `${CHECKS.toLocaleString('en')} fail, with the journal`;
  return [{ work, ours: kept.ms, theirs: none.ms, unit: 'ms', rival: 'without', most: 1.05 }];
}
