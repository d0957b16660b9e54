/** What one write, and one page of a list, cost with little and with much stored. */
import { consulChecks } from '../lib/checks.mjs';
import { inTurn, scaled, timed } from '../lib/measure.mjs';
import { withScope } from '../lib/processes.mjs';
import { startReceiver } from '../lib/receiver.mjs';
import { call, startTocsin } from '../lib/routers.mjs';

const ROUNDS = 9;
const WRITES_PER_ROUND = 40;
const AT_ONCE = 50;

const KINDS_OF_KEY = [
  (n) => [`checks/blacklist/nodes/retired-${n}`, ''],
  (n) => [`checks/service/batch-${n}/change-threshold`, '5m'],
  (n) => [`notif-selection/hosts/spare-${n}`, 'default'],
];
const keyNumber = (n) => KINDS_OF_KEY[n % KINDS_OF_KEY.length](n);

function writeKey({ url }, n) {
  const [key, value] = keyNumber(n);
  return call('PUT', `${url}/v1/kv/${key}`, value);
}

const silence = ({ url }, n) =>
  call('POST', `${url}/v1/silences`, JSON.stringify({ match: { node: `away-${n}` }, duration: '1d' }));

async function allPages({ url }) {
  let pages = 0;
  for (let cursor = ''; cursor !== null; pages++) {
    cursor = JSON.parse(await call('GET', `${url}/v1/alerts?cursor=${cursor}`)).next;
  }
  return pages;
}

/** A daemon with this many keys, silences and open alerts. */
async function filled(scope, count) {
  const keys = Array.from({ length: count }, (_, n) => keyNumber(n));
  const config = { 'notif-profiles/default': {}, ...Object.fromEntries(keys) };
  const tocsin = await startTocsin(scope, await startReceiver(scope), { config, grouped: true });
  for (let n = 0; n < count; n += AT_ONCE) {
    await Promise.all(Array.from({ length: AT_ONCE }, (_, more) => silence(tocsin, n + more)));
  }
  await tocsin.track(consulChecks(count, 'critical'));
  const isSending = async () =>
    JSON.parse(await call('GET', `${tocsin.url}/v1/deliveries?state=waiting,retrying&limit=1`)).items.length >
    0;
  while (await isSending());
  let written = count;
  const meanOf = async (write) => {
    const ms = await timed(async () => {
      for (let left = WRITES_PER_ROUND; left > 0; left--) await write(tocsin, written++);
    });
    return ms / WRITES_PER_ROUND;
  };
  return async () => {
    const [key, muting] = [await meanOf(writeKey), await meanOf(silence)];
    let pages;
    const ms = await timed(async () => (pages = await allPages(tocsin)));
    return { key, silence: muting, page: ms / pages };
  };
}

export function writes() {
  return withScope((small) =>
    withScope(async (large) => {
      const [few, many] = await inTurn(
        ROUNDS,
        await filled(small, scaled(1000)),
        await filled(large, scaled(10_000)),
      );
      const works = { key: 'one key written', silence: 'one silence added', page: 'one page of alerts' };
      return Object.entries(works).map(([figure, work]) => ({
        work: `${work}, with 10,000 keys, silences and alerts`,
        ours: many[figure],
        theirs: few[figure],
        rival: 'with 1,000',
        unit: 'ms',
        most: 2,
      }));
    }),
  );
}

export function keysOneByOne() {
  return withScope(async (scope) => {
    const config = { 'notif-profiles/default': {} };
    const tocsin = await startTocsin(scope, await startReceiver(scope), { config });
    const ms = await timed(async () => {
      for (let n = 0; n < scaled(2000); n++) await writeKey(tocsin, n);
    });
    return [{ work: '2,000 keys written one by one', ours: ms / 1000, unit: 's' }];
  });
}
