import { existsSync, writeFileSync } from 'node:fs';
import { afterEach, describe, expect, test } from 'vitest';
import { ConfigService } from '../../src/config/live/service.js';
import { historyAddition } from '../../src/state/history.js';
import { freshNamespace, openTestStore, recordingLog } from '../support/redis.js';
import { scratchFile } from '../support/scratch.js';

const THRESHOLD = 'checks/change-threshold';
const PREFIX = 'consul-alerts/config/';
const map = (values) => new Map<string, string>(Object.entries(values));
const cleanups: (() => Promise<void>)[] = [];
afterEach(async () => {
  for (const cleanup of cleanups.splice(0)) await cleanup();
});

async function open(namespace = freshNamespace()) {
  const store = await openTestStore(namespace);
  const log = recordingLog();
  const history = [];
  const config = await ConfigService.open(store, log, {
    pack: historyAddition,
    onStored: (events) => history.push(...events),
  });
  cleanups.push(() => config.stop().then(() => store.close()));
  const hash = store.key('config');
  return {
    config,
    store,
    log,
    history,
    namespace,
    stored: () => store.redis.hgetall(hash),
    hset: (field, value) => store.redis.hset(hash, field, value),
    revision: async () => Number(await store.redis.get(store.key('revision'))),
    threshold: () => config.current.thresholdMs,
  };
}

describe('writing', () => {
  test('a write is in effect when it returns, moves the revision and leaves its key in the history', async () => {
    const { config, threshold, revision, history, stored } = await open();
    expect(await config.apply(map({ [`/${PREFIX}${THRESHOLD}`]: '7' }))).toEqual([]);
    expect([threshold(), await revision(), await stored()]).toEqual([7000, 1, { [THRESHOLD]: '7' }]);
    await config.apply(map({ [THRESHOLD]: null }));
    expect([threshold(), await revision(), await stored()]).toEqual([60_000, 2, {}]);
    expect(history).toEqual(
      ['set', 'deleted'].map((detail) => ({
        at: expect.any(Number),
        type: 'configured',
        subject: THRESHOLD,
        detail,
      })),
    );
  });

  test('one malformed value refuses the whole batch', async () => {
    const { config, stored } = await open();
    await expect(config.apply(map({ 'checks/enabled': 'false', [THRESHOLD]: 'soon' }))).rejects.toThrow(
      /^checks\/change-threshold: expected a number or a duration/,
    );
    expect(await stored()).toEqual({});
  });

  test('a malformed value that is already stored blocks no other write, and is logged once', async () => {
    const { config, hset, log, threshold } = await open();
    await hset(THRESHOLD, 'soon');
    expect(await config.apply(map({ 'checks/enabled': 'false' }))).toEqual([]);
    await config.apply(map({ 'checks/enabled': 'true' }));
    expect(threshold()).toBe(60_000);
    expect(log.lines.filter(({ message }) => message.includes(THRESHOLD))).toHaveLength(1);
  });

  test('a notifier can be written one key at a time', async () => {
    const { config } = await open();
    const incomplete = ['notifiers/webhook: is enabled, but cannot send yet: url is not set'];
    expect(await config.apply(map({ 'notifiers/webhook/enabled': 'true' }))).toEqual(incomplete);
    expect(await config.apply(map({ 'notifiers/webhook/timeout': '5' }))).toEqual(incomplete);
    expect(await config.apply(map({ 'notifiers/webhook/url': 'http://127.0.0.1:1/' }))).toEqual([]);
  });

  test('a delete warns of what it leaves dangling', async () => {
    const { config } = await open();
    await config.apply(map({ 'notif-profiles/ops': '{}', 'notif-selection/hosts/a': 'ops' }));
    expect(await config.apply(map({ 'notif-profiles/ops': null }))).toEqual([
      'notif-selection/hosts/a: selects the profile "ops", which does not exist',
    ]);
  });

  test('instances that write at once lose nothing', async () => {
    const first = await open();
    const services = [first, await open(first.namespace), await open(first.namespace)].map(
      ({ config }) => config,
    );
    const increment = ({ entries }) => ({
      changes: map({ [THRESHOLD]: String(Number(entries.get(THRESHOLD)?.value ?? 0) + 1) }),
    });
    await Promise.all(
      services.flatMap((service) => Array.from({ length: 15 }, () => service.edit(increment))),
    );
    expect(await first.stored()).toEqual({ [THRESHOLD]: '45' });
  });
});

describe('refreshing', () => {
  test('nothing changes, and nobody is told, where nothing changed', async () => {
    const { config, revision } = await open();
    await config.apply(map({ [THRESHOLD]: '7' }));
    const { current } = config;
    let calls = 0;
    config.onChange(() => calls++);
    await config.refresh();
    await config.apply(map({ [THRESHOLD]: '7', 'checks/enabled': null }));
    expect(config.current).toBe(current);
    expect([calls, await revision()]).toEqual([0, 1]);
  });

  test('a refresh sees a write made while an earlier one was under way', async () => {
    const { config, hset, threshold } = await open();
    for (let seconds = 1; seconds <= 20; seconds++) {
      const earlier = config.refresh();
      await hset(THRESHOLD, seconds);
      await config.refresh();
      expect(threshold()).toBe(seconds * 1000);
      await earlier;
    }
  });

  test('channels and expressions that did not change are reused', async () => {
    const { config } = await open();
    await config.apply(map({ 'checks/blacklist/nodes': '["^a"]' }));
    const before = config.current;
    for (const seconds of ['1', '2', '3']) await config.apply(map({ [THRESHOLD]: seconds }));
    expect(config.current.notifiers.get('log').channel).toBe(before.notifiers.get('log').channel);
    expect(config.current.blacklist.nodes.patterns[0]).toBe(before.blacklist.nodes.patterns[0]);
  });

  test('a direct HSET is found unaided, and gets a new index and one line of history', async () => {
    const { config, hset, threshold, history, revision } = await open();
    await config.apply(map({ [THRESHOLD]: '7' }));
    const { modifyIndex } = config.snapshot.entries.get(THRESHOLD);
    await hset(THRESHOLD, '8');
    await expect.poll(threshold).toBe(8000);
    await config.refresh();
    expect(config.snapshot.entries.get(THRESHOLD).modifyIndex).toBe(modifyIndex + 1);
    expect([history.length, await revision()]).toEqual([2, 2]);
  });

  test('of two spellings of a key the newer wins, and a delete leaves neither', async () => {
    const { config, hset, threshold, stored } = await open();
    for (const [field, seconds] of [
      [THRESHOLD, 1],
      [PREFIX + THRESHOLD, 2],
      [THRESHOLD, 3],
      [PREFIX + THRESHOLD, 4],
    ]) {
      await hset(field, seconds);
      await config.refresh();
      await config.refresh();
      expect(threshold()).toBe(Number(seconds) * 1000);
    }
    await config.apply(map({ [THRESHOLD]: null }));
    expect(await stored()).toEqual({});
  });
});

describe("the layer from Consul's KV", () => {
  test('lies under local values, and is replaced whole', async () => {
    const { config, threshold } = await open();
    await config.mirrorConsul(map({ [PREFIX]: '', [PREFIX + THRESHOLD]: '5', 'checks/enabled': 'false' }));
    expect([threshold(), config.current.checksEnabled]).toEqual([5000, false]);
    await config.apply(map({ [THRESHOLD]: '9' }));
    await config.mirrorConsul(map({ [THRESHOLD]: '6' }));
    expect([threshold(), config.current.checksEnabled]).toEqual([9000, true]);
    expect(await config.apply(map({ [THRESHOLD]: null }))).toEqual([
      `${THRESHOLD}: Consul's KV still sets this key; delete it there, or start with --no-consul-kv`,
    ]);
    expect([threshold(), config.snapshot.entries.get(THRESHOLD).source]).toEqual([6000, 'consul']);
  });

  test('an empty local value unsets what Consul sets', async () => {
    const { config, threshold } = await open();
    await config.mirrorConsul(map({ [THRESHOLD]: '5' }));
    await config.apply(map({ [THRESHOLD]: '' }));
    expect(threshold()).toBe(60_000);
  });

  test('is not written when unchanged, or once the fence is lost', async () => {
    const { config, store, threshold, revision } = await open();
    const fence = { key: store.key('lease'), value: 'ours' };
    await store.redis.set(fence.key, 'ours');
    await config.mirrorConsul(map({ [THRESHOLD]: '5' }), fence);
    await config.mirrorConsul(map({ [THRESHOLD]: '5' }), fence);
    await store.redis.set(fence.key, 'theirs');
    await config.mirrorConsul(map({ [THRESHOLD]: '6' }), fence);
    expect([threshold(), await revision()]).toEqual([5000, 1]);
  });
});

describe('a writer who may not run commands', () => {
  const remote = { mayRunCommands: false };
  const overriding = (VarOverrides) => JSON.stringify({ VarOverrides });

  test.each([
    ['notifiers/custom/audit', '/bin/true'],
    ['/consul-alerts/config/events/handlers', '["/bin/true"]'],
    ['notifiers/log/path', '/tmp/alerts.log'],
    ['notifiers/email/template', '/tmp/mail.html'],
    ['notifiers/extra/module', '/tmp/plugin.mjs'],
    ['notifiers/slack/url', '${env:HOOK}'],
    ['notifiers/webhook/headers', String.raw`{"Authorization": "\u0024{file:/tmp/token}"}`],
    ['heartbeat/url', '${env:PING}'],
    ['probes/disk', '{"args": ["/bin/true"], "interval": "10s"}'],
    ['notif-profiles/p', overriding({ LOG: { Path: '/tmp/alerts.log' } })],
    ['notif-profiles/p', overriding({ webhook: { headers: { a: '${env:TOKEN}' } } })],
  ])('cannot set %s to %s', async (key, value) => {
    const { config, stored } = await open();
    for (const dryRun of [true, false]) {
      await expect(config.apply(map({ [key]: value }), { ...remote, dryRun })).rejects.toMatchObject({
        httpStatus: 403,
        message: expect.stringContaining('--allow-remote-commands'),
      });
    }
    expect(await stored()).toEqual({});
  });

  test.each([
    ['notifiers/extra/command', '/bin/true'],
    ['notif-profiles/p', overriding({ extra: { command: '/bin/true' } })],
  ])('cannot give power to %s through a type', async (key, value) => {
    const { config } = await open();
    await config.apply(map({ [key]: value }), remote);
    await expect(config.apply(map({ 'notifiers/extra/type': 'Custom' }), remote)).rejects.toThrow(
      `${key}: a value that runs`,
    );
  });

  test('may edit around a privileged value, keep it and delete it', async () => {
    const { config, stored } = await open();
    const VarOverrides = { log: { path: '/tmp/alerts.log' } };
    await config.apply(
      map({ 'notif-profiles/p': overriding(VarOverrides), 'notifiers/custom/a': '/bin/true' }),
    );
    const edited = {
      'notif-profiles/p': JSON.stringify({ Interval: 5, VarOverrides }),
      'notifiers/a/timeout': '5',
    };
    await config.apply(map({ ...edited, 'notifiers/custom/a': '/bin/true' }), remote);
    await config.apply(map({ 'notifiers/custom/a': null }), remote);
    expect(await stored()).toEqual(edited);
  });

  test("does not get a plug-in's code run by proposing it", async () => {
    const { config } = await open();
    const [plugin, trace] = [scratchFile('plugin.mjs'), scratchFile('loaded')];
    writeFileSync(
      plugin,
      `(await import('node:fs')).writeFileSync(${JSON.stringify(trace)}, ''); export default { send() {} };`,
    );
    await expect(config.apply(map({ 'notifiers/mine/module': plugin }), remote)).rejects.toThrow('loopback');
    expect(existsSync(trace)).toBe(false);
    await config.apply(map({ 'notifiers/mine/module': plugin }));
    expect(existsSync(trace)).toBe(true);
  });
});
