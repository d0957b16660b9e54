/** Writing one key costs about the same however many are stored. Work is counted, so that no timing decides. */
import { expect, onTestFinished, test, vi } from 'vitest';
import { ConfigService } from '../../src/config/live/service.js';
import { historyAddition } from '../../src/state/history.js';
import { freshNamespace, openTestStore, recordingLog } from '../support/redis.js';

const KINDS = [
  (n) => [`checks/blacklist/nodes/retired-${n}`, ''],
  (n) => [`checks/service/batch-${n}/change-threshold`, '5m'],
  (n) => [`notif-profiles/team-${n}`, '{"Interval": 5}'],
  (n) => [`notif-selection/hosts/spare-${n}`, `team-${n}`],
];
const keysNumbered = (n) => KINDS.map((kind) => kind(n) as [string, string]);

async function open(namespace) {
  const store = await openTestStore(namespace);
  const config = await ConfigService.open(store, recordingLog(), { pack: historyAddition, onStored() {} });
  onTestFinished(() => config.stop().then(() => store.close()));
  return { store, config };
}

/** What it takes to write one key of each kind, and for a second instance to take them in. */
async function costBeside(count: number) {
  const namespace = freshNamespace();
  const [writer, reader] = [await open(namespace), await open(namespace)];
  await writer.config.apply(new Map(Array.from({ length: count }, (_, n) => keysNumbered(n)).flat()));
  await reader.config.catchUp();
  const before = [writer, reader].map(({ config }) => config.current.profiles.get('team-0'));

  const scripts = [writer, reader].map(({ store }) => vi.spyOn(store, 'script'));
  // Every step of the compiler, from reading a key to relating profiles, looks keys up in maps.
  const lookUp = Map.prototype.get;
  let lookUps = 0;
  Map.prototype.get = function (key) {
    lookUps++;
    return lookUp.call(this, key);
  };
  try {
    for (const entry of keysNumbered(count)) {
      await writer.config.apply(new Map([entry]));
      await reader.config.catchUp();
    }
  } finally {
    Map.prototype.get = lookUp;
  }

  for (const [at, { config }] of [writer, reader].entries()) {
    expect(config.current.selection.hosts.exact.get(`spare-${count}`)).toBe(`team-${count}`);
    expect(config.current.profiles.get('team-0')).toBe(before[at]);
  }
  const exchanged = scripts.map(({ mock }) => [mock.calls.map(([, , args]) => args), mock.settledResults]);
  return { lookUps, bytes: JSON.stringify(exchanged).length };
}

test('one key costs no more beside 4,000 others than beside 400', async () => {
  // The poll for direct edits in Redis does look at every key.
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => void vi.useRealTimers());
  const [few, many] = [await costBeside(100), await costBeside(1000)];
  expect(many.bytes).toBeLessThan(1.5 * few.bytes);
  expect(many.lookUps).toBeLessThan(1.5 * few.lookUps);
});
