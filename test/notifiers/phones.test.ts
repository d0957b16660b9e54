/** What is particular to ntfy, Pushover, Twilio and Apprise. */
import { describe, expect, test } from 'vitest';
import { checkSetting, openChannel } from '../../notifiers/index.js';
import { compileConfig } from '../../src/config/compile/compile.js';
import { notificationOf } from '../support/notifications.js';
import { startAppriseApi, startNtfy, startPushover, startTwilio } from '../support/providers/phones.js';
import { startTocsin } from '../support/tocsin.js';
import { forThisTest } from '../support/scratch.js';
import { memoOf, open } from './open.js';
import { ACK_URL, SCENES } from './scenes.js';

test('ntfy is loud for a failure, with a button, and quiet for good news', async () => {
  const { provider, channel } = await open('ntfy', startNtfy(), { token: 'tk_secret' });
  for (const scene of ['failure', 'storm', 'recovery']) await channel.send(SCENES[scene]);
  const actions = [{ action: 'http', method: 'POST', url: ACK_URL }];
  expect(provider.accepted).toMatchObject([
    { json: { priority: 5, actions }, headers: { authorization: 'Bearer tk_secret' } },
    { json: { priority: 5, actions, click: expect.stringContaining('?group=g1') } },
    { json: { priority: 2, tags: ['white_check_mark'] } },
  ]);
  expect(provider.accepted[2].json.actions).toBeUndefined();
});

test.for([
  ['ntfy', 'messagesLeft', startNtfy],
  ['pushover', 'messagesLeft', startPushover],
  ['pushover', 'devices', startPushover],
] as const)(
  '%s with no %s tells the fallback at once, and later sends what reached nobody',
  async ([type, lack, start]) => {
    const phone = await forThisTest<Awaited<ReturnType<typeof start>>>(start());
    const own = Object.entries({ ...phone.settings, enabled: true });
    await using tocsin = await startTocsin({
      config: {
        ...Object.fromEntries(own.map(([key, value]) => [`notifiers/${type}/${key}`, value])),
        'checks/change-threshold': 0,
        'notif-profiles/default': { NotifList: [type], Fallback: ['hook'] },
      },
    });
    phone.account[lack] = 0;
    await tocsin.report('disk', 'critical');
    expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);
    await tocsin.configure({ 'notif-profiles/default': { NotifList: [type] } });
    await tocsin.report('swap', 'critical');
    phone.account[lack] = 10;
    await tocsin.advance('1s');
    await tocsin.report('load', 'critical');
    await tocsin.advance('1s');
    expect(phone.posts.map(({ shown }) => /disk|swap|load/.exec(shown)?.[0])).toEqual(['load', 'swap']);
  },
);

describe('Pushover', () => {
  const statesOf = ({ emergencies }) => emergencies.map(({ state }) => state);

  test('one emergency rings for an alert, until it ends or turns milder', async () => {
    const { provider, send } = await open('pushover', startPushover());
    const [first, other] = [await send(), await send({ node: 'other' })];
    await send({ kind: 'reminder' }, memoOf(first));
    expect(statesOf(provider)).toEqual(['cancelled', 'ringing', 'ringing']);
    await send({ kind: 'recovery' });
    expect(statesOf(provider)).toEqual(['cancelled', 'ringing', 'cancelled']);
    await send({ node: 'other', status: 'warning' }, memoOf(other));
    expect(statesOf(provider)).toEqual(['cancelled', 'cancelled', 'cancelled']);
  });

  test('a cancellation that fails holds up a recovery, and never a page', async () => {
    const { provider, send } = await open('pushover', startPushover());
    const memo = memoOf(await send());
    provider.failNext({ status: 503 });
    expect(await send({ kind: 'reminder' }, memo)).toMatchObject({
      ok: true,
      warnings: [expect.any(String)],
    });
    provider.failNext({ status: 503 });
    expect(await send({ kind: 'recovery' }, memo)).toMatchObject({ ok: false, permanent: false });
  });

  test("a group's emergency rings until its last member ends", async () => {
    const { provider, channel } = await open('pushover', startPushover());
    const memo = memoOf(await channel.send(SCENES.storm));
    const { items, ...over } = SCENES['storm-over'];
    const some = [{ ...items[0], ...memo }];
    await channel.send({
      ...over,
      items: some,
      group: { ...over.group, failing: SCENES.storm.group.failing },
    });
    expect(statesOf(provider)).toEqual(['ringing']);
    await channel.send(SCENES['storm-over']);
    expect(statesOf(provider)).toEqual(['cancelled']);
  });

  test('a wrong token counts as a refused credential', async () => {
    const { send } = await open('pushover', startPushover(), { token: 'another' });
    expect(await send()).toMatchObject({ permanent: true, denied: true });
  });
});

describe('Twilio', () => {
  test('a retry texts only the numbers that were put off, and a bad one stops no other', async () => {
    const to = '+1 (555) 010-0001, +15550100002, +15550100003';
    const { provider, send } = await open('twilio', startTwilio(), { to });
    provider.refusals.set('+15550100002', 503).set('+15550100003', 400);
    const { permanent, progress } = await send();
    provider.refusals.delete('+15550100002');
    expect([permanent, await send({}, {}, { progress })]).toMatchObject([
      false,
      { ok: true, warnings: [expect.stringContaining('+15550100003: HTTP 400')] },
    ]);
    expect(provider.texts.map(({ To }) => To)).toEqual(['+15550100001', '+15550100002']);
  });

  test("Tocsin's own words stay in the cheap alphabet", async () => {
    const { provider, channel } = await open('twilio', startTwilio(), { from: `MG${'a'.repeat(32)}` });
    await channel.send(SCENES.storm);
    expect(provider.texts).toMatchObject([
      {
        MessagingServiceSid: expect.any(String),
        Body: expect.stringMatching(/^CRITICAL: 300 checks[\n -~]+$/),
      },
    ]);
  });

  test.for(['full ', 'диск '])('a long output of %j is cut to arrive, with its link', async (word) => {
    const { provider, send } = await open('twilio', startTwilio());
    await send({ output: word.repeat(1000) }, { ackUrl: ACK_URL });
    expect(provider.posts).toMatchObject([{ shown: expect.stringContaining(ACK_URL) }]);
  });

  test('a number without its country is refused', () => {
    expect(checkSetting('twilio', 'to', '0171 2345678').fault).toContain('country code');
  });
});

describe('the Apprise API', () => {
  test.for([
    'gotify://a/1,2, gotify://b/3',
    '["gotify://a/1,2", "gotify://b/3"]',
    ['gotify://a/1,2', 'gotify://b/3'],
  ])('gets each of %j alone', async (urls) => {
    const { provider, send } = await open('apprise', startAppriseApi(), { urls });
    await send();
    expect(provider.accepted.map(({ json }) => json.urls).sort()).toEqual(['gotify://a/1,2', 'gotify://b/3']);
  });

  test('has sent nothing when it answers 204, and may do better after 424', async () => {
    const { provider, send } = await open('apprise', startAppriseApi(), { urls: 'unknown://a' });
    expect(await send()).toMatchObject({ ok: false, permanent: true });
    provider.failNext({ status: 424 });
    expect(await send()).toMatchObject({ ok: false, permanent: false });
  });

  test('sends to the URLs that it has stored', async () => {
    const { provider, send } = await open('apprise', startAppriseApi(), {
      urls: '',
      key: 'stored',
      tag: 'ops',
    });
    await send();
    expect(provider.accepted).toMatchObject([
      { path: '/notify/stored', json: { tag: 'ops', type: 'failure' } },
    ]);
  });

  test('is not needed, but then the command is', async () => {
    const channel = await openChannel('apprise', {
      urls: 'gotify://127.0.0.1/a',
      command: '/no/such/apprise',
    });
    expect((await channel.send(notificationOf())).error).toBe('cannot run /no/such/apprise: no such file');
  });
});

describe('a notifier that had one of these names first', () => {
  async function typesOf(keys) {
    const entries = Object.entries(keys).map(([key, value]) => [`notifiers/${key}`, value] as const);
    const { notifiers } = await compileConfig(new Map(entries));
    const channels = [...notifiers.values()]
      .map(({ channel }) => channel)
      .filter(({ name }) => name !== 'log');
    return channels.map(({ name, type, enabled, notReady }) => `${name} ${type} ${notReady ?? enabled}`);
  }

  test('stays a plug-in', async () => {
    const keys = {
      module: 'examples/plugins/ntfy.mjs',
      url: 'http://127.0.0.1',
      topic: 'a',
      enabled: 'true',
    };
    const named = Object.entries(keys).map(([key, value]) => [`ntfy/${key}`, value]);
    expect(await typesOf(Object.fromEntries(named))).toEqual(['ntfy plugin true']);
  });

  test('stays a program, with its settings', async () => {
    const program = { 'custom/twilio': '/bin/true' };
    expect(await typesOf({ ...program, 'twilio/timeout': '30s' })).toEqual(['twilio custom true']);
    expect(await typesOf({ ...program, 'twilio/enabled': 'false' })).toEqual(['twilio custom false']);
    expect(await typesOf({ ...program, 'twilio/token': 'read by the program' })).toEqual([
      'twilio custom true',
    ]);
  });

  test('is joined by the built-in one only once that is asked for by type', async () => {
    const keys = {
      'custom/ntfy': '/bin/true',
      'ntfy/type': 'ntfy',
      'ntfy/topic': 'a',
      'ntfy/enabled': 'true',
    };
    expect(await typesOf(keys)).toEqual(['ntfy ntfy true', 'custom/ntfy custom true']);
  });
});
