/** The data folder was written by Tocsin of stored format 1. Its checks are named for the state that they were left in. */
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startEmbeddedRedis } from '../../src/redis/embedded/server.js';
import { connectRedis } from '../../src/redis/connect.js';
import { startConsulStandIn } from '../support/consul.js';
import { temporaryFolder } from '../support/process.js';
import { startPagerDuty } from '../support/providers/pagerduty.js';
import { startServer } from '../support/providers/server.js';
import { recordingLog } from '../support/redis.js';
import { forThisTest } from '../support/scratch.js';
import { startTocsin } from '../support/tocsin.js';

const fixture = (name: string) => new URL(`../fixtures/format-1/${name}`, import.meta.url);
const { stoppedAt, pagerDutyEvents } = JSON.parse(readFileSync(fixture('outside.json'), 'utf8'));
const AS_STORED = {
  'notifiers/log/enabled': null,
  'delivery/batch-window': null,
  'delivery/failing-after': null,
};

/** Starts on a copy of the folder, with PagerDuty holding the incidents that the old Tocsin opened. */
async function upgrade(flags = {}) {
  const folder = temporaryFolder();
  copyFileSync(fixture('appendonly.aof'), join(folder, 'appendonly.aof'));
  const redis = await forThisTest(startEmbeddedRedis(folder, recordingLog()));
  const [pagerDuty, hooks] = await Promise.all([forThisTest(startPagerDuty()), forThisTest(startServer())]);
  for (const event of pagerDutyEvents) {
    await fetch(`${pagerDuty.url}/v2/enqueue`, { method: 'POST', body: JSON.stringify(event) });
  }
  pagerDuty.events.length = 0;
  vi.stubEnv('URL_pagerduty', pagerDuty.url);
  for (const name of ['chat', 'dba', 'boss', 'flaky', 'picky'])
    vi.stubEnv(`URL_${name}`, `${hooks.url}/${name}`);
  onTestFinished(() => void vi.unstubAllEnvs());

  const options = { redisUrl: redis.url, namespace: 'tocsin', ...flags };
  const tocsin = await startTocsin({ hooks: [], config: AS_STORED, options, startAt: Date.parse(stoppedAt) });
  /** Lets time pass, and takes what every destination has had since the last call. */
  async function sentWithin(duration: string) {
    await tocsin.advance(duration);
    const messages = hooks.accepted
      .splice(0)
      .flatMap(({ path, json }) =>
        json.alerts.map(({ kind, checkId }) => `${path.slice(1)}: ${kind} ${checkId}`),
      );
    const events = pagerDuty.events.splice(0).map(({ action, key }) => `pagerduty: ${action} ${key}`);
    return [...messages, ...events].sort();
  }
  return Object.assign(tocsin, { pagerDuty, sentWithin });
}

test('only what was still owed is sent, and each incident closes under its old key', async () => {
  await using tocsin = await upgrade();
  expect(await tocsin.sentWithin('10m')).toEqual(['flaky: problem waiting', 'flaky: recovery recovering']);
  await tocsin.restart();
  expect(await tocsin.sentWithin('10m')).toEqual([]);

  const { items } = await tocsin.call('GET', '/v1/checks?node=n1');
  const opened = tocsin.pagerDuty.openKeys();
  for (const { datacenter, service, checkId } of items) {
    await tocsin.report(checkId, 'passing', { node: 'n1', datacenter, service });
  }
  const toldInChat = 'abroad acknowledged escalated open reminded service-health silenced twice worsened';
  expect(await tocsin.sentWithin('3h')).toEqual([
    'boss: recovery dead',
    'boss: recovery escalated',
    ...toldInChat.split(' ').map((checkId) => `chat: recovery ${checkId}`),
    'dba: recovery overridden',
    'flaky: recovery waiting',
    ...opened.sort().map((key) => `pagerduty: resolve ${key}`),
  ]);
  expect([opened.length, tocsin.pagerDuty.openKeys()]).toEqual([9, []]);
});

test('what was tracked as dc1 takes its real name with no new page, and its incidents close', async () => {
  const consul = await forThisTest(startConsulStandIn({ datacenter: 'west' }));
  await using tocsin = await upgrade({ consulAddr: consul.address });
  expect(await tocsin.sentWithin('10m')).toEqual(['flaky: problem waiting', 'flaky: recovery recovering']);
  const { items } = await tocsin.call('GET', '/v1/checks?node=n1');
  expect(new Set(items.map(({ datacenter }) => datacenter))).toEqual(new Set(['west', 'eu']));
  for (const { datacenter, service, checkId } of items) {
    await tocsin.report(checkId, 'passing', { node: 'n1', datacenter, service });
  }
  expect((await tocsin.sentWithin('3h')).filter((line) => !/recovery|resolve/.test(line))).toEqual([]);
  expect(tocsin.pagerDuty.openKeys()).toEqual([]);
});

test('thresholds, reminders, escalation, silences, acknowledgements and dead letters carry on', async () => {
  await using tocsin = await upgrade();
  await tocsin.sentWithin('29m');
  expect(await tocsin.sentWithin('2m')).toEqual(['chat: problem pending', 'pagerduty: trigger n1:pending']);
  expect(await tocsin.sentWithin('20m')).toEqual(['chat: reminder reminded']);
  expect(await tocsin.sentWithin('10m')).toEqual(['pagerduty: trigger n1:escalated']);
  expect(await tocsin.sentWithin('1h')).toEqual([
    'chat: problem unheard',
    'chat: reminder reminded',
    'pagerduty: trigger n1:unheard',
  ]);

  const { items: dead } = await tocsin.call('GET', '/v1/deliveries?state=dead');
  expect(dead).toHaveLength(1);
  await tocsin.call('POST', `/v1/deliveries/${dead[0].id}/retry`);
  expect(await tocsin.sentWithin('1m')).toEqual(['picky: problem dead']);

  await tocsin.report('acknowledged', 'critical', { node: 'n1' });
  await tocsin.sentWithin('1m');
  const states = tocsin.pagerDuty.incidents.flatMap(({ key, state }) =>
    key === 'n1:acknowledged' ? state : [],
  );
  expect(states).toEqual(['resolved', 'triggered']);
});

test('an instance of format 1 that still runs can neither read nor write a record', async () => {
  await using tocsin = await upgrade();
  await tocsin.sentWithin('1s');
  const store = await connectRedis(tocsin.options, recordingLog());
  onTestFinished(() => store.close());
  await expect(store.redis.xrange(store.key('changes'), '-', '+')).rejects.toThrow('WRONGTYPE');
  await expect(store.redis.hmget(store.key('checks'), 'id')).rejects.toThrow('WRONGTYPE');
  expect(await store.redis.get(store.key('format'))).toBe('2');
});

test('the storm guard is off, and is suggested, until its key is set', async () => {
  await using tocsin = await upgrade();
  const advice = async () => (await tocsin.app.config.check()).filter(({ key }) => key === 'delivery/storm');
  await tocsin.restart();
  expect(tocsin.app.config.current.storm).toBeUndefined();
  expect(await advice()).toMatchObject([{ level: 'warning', message: expect.stringContaining('20/1m') }]);

  await tocsin.configure({ 'delivery/storm': 'off' });
  expect(await advice()).toEqual([]);
  await tocsin.configure({ 'delivery/storm': '20/1m' });
  expect(tocsin.app.config.current.storm).toEqual({ sends: 20, perMs: 60_000 });
});
