/** What is remembered of a send that failed. */
import { expect, it, onTestFinished, vi } from 'vitest';
import { createChannel } from '../../notifiers/runtime/channel.js';
import { DestinationHealth } from '../../src/delivery/health.js';
import { manualClock } from '../support/clock.js';
import { notificationOf } from '../support/notifications.js';
import { startSlack } from '../support/providers/slack.js';
import { openTestStore } from '../support/redis.js';
import { forThisTest } from '../support/scratch.js';
import { startTocsin } from '../support/tocsin.js';

it('hands progress back only for the message and the action that saved it', async () => {
  const handed: unknown[] = [];
  const fail = ({ progress, saveProgress }) => {
    handed.push(progress);
    saveProgress('half\nof it');
    throw new Error('down');
  };
  const notifier = { description: 'A plug-in.', settings: {}, send: fail, unacknowledge: fail };
  const channel = createChannel('mine', 'mine', notifier, {});
  const { progress } = await channel.send(notificationOf());
  await channel.send(notificationOf(), { progress });
  await channel.send(notificationOf(undefined, { idempotencyKey: 'key-2' }), { progress });
  await channel.unacknowledge!(notificationOf(), { progress });
  await channel.send(notificationOf(), { progress: 'as 1.0.0 stored it' });
  expect(handed).toEqual([undefined, 'half\nof it', undefined, undefined, 'as 1.0.0 stored it']);
});

it('gives up only the thread that Slack refuses, and repeats none', async () => {
  const slack = await forThisTest(startSlack());
  const settings = Object.entries({ ...slack.botSettings, enabled: true, 'rate-limit': '1000/1s' });
  const config = {
    ...Object.fromEntries(settings.map(([key, value]) => [`notifiers/slack/${key}`, value])),
    'checks/change-threshold': 0,
  };
  await using tocsin = await startTocsin({ config, hooks: [] });
  const names = ['one', 'two', 'three'];
  for (const name of names) await tocsin.report(name, 'warning');
  const threads = slack.messages.splice(0).map(({ ts }) => ts);
  slack.closedThreads.set(threads[1], 'invalid_blocks');
  const worse = names.map((checkId) => ({ node: 'web-1', checkId, status: 'critical' }));
  await tocsin.call('POST', '/v1/webhooks/check', worse);
  await tocsin.advance('1m');
  expect(slack.messages.map(({ thread_ts }) => thread_ts)).toEqual([threads[0], threads[2]]);
  expect((await tocsin.call('GET', '/v1/deliveries?state=dead')).items).toHaveLength(1);
});

it("keeps a destination's news while Redis is away", async () => {
  const store = await openTestStore();
  onTestFinished(() => store.close());
  const clock = manualClock();
  const [health, began] = [new DestinationHealth(store, clock), clock.now()];
  const [a, b] = ['a', 'b'].map((name) => ({ destination: name, notifier: name }));
  const failure = (error: string) => ({ ok: false, error, permanent: false }) as const;
  health.note(a, { ok: true, answer: 'sent' });
  for (const one of [a, b]) health.note(one, failure('first'));
  vi.spyOn(store, 'script').mockImplementationOnce(() => {
    clock.set(began + 1000);
    health.note(a, failure('second'));
    return Promise.reject(new Error('away'));
  });
  await expect(health.read()).rejects.toThrow('away');
  expect((await health.read()).sort((x, y) => x.notifier.localeCompare(y.notifier))).toEqual([
    { ...a, lastSuccessAt: began, failingSince: began, lastError: 'second' },
    { ...b, failingSince: began, lastError: 'first' },
  ]);
});
