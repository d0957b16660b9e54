/** Replies that providers really give, which must neither lose a page nor repeat it. */
import { describe, expect, it } from 'vitest';
import * as chat from '../support/providers/chat.js';
import { itemOf, notificationOf } from '../support/notifications.js';
import { startIlert, startOpsgenie } from '../support/providers/incidents.js';
import { startInfluxdb } from '../support/providers/influxdb.js';
import { startPagerDuty } from '../support/providers/pagerduty.js';
import { PROXY_PAGE } from '../support/providers/rules.js';
import { startSlack } from '../support/providers/slack.js';
import { startSmtp } from '../support/providers/smtp.js';
import { snsError, startSns } from '../support/providers/sns.js';
import { memoOf, open } from './open.js';

describe.each([
  ['teams', chat.startTeams],
  ['ilert', startIlert],
  ['hipchat', chat.startHipChat],
  ['discord', chat.startDiscord],
  ['mattermost-webhook', chat.startMattermostWebhook],
  ['influxdb', () => startInfluxdb(1)],
])('%s', (type, start) => {
  it('takes any 2xx that is neither a web page nor a stated failure', async () => {
    const { provider, send } = await open(type, start());
    for (const [reply, ok] of [
      [{ status: 200, body: '1' }, true],
      [{ status: 200, body: { alertKey: 'a', summary: '<html>' } }, true],
      [{ status: 200, body: 'OK', headers: { 'content-type': 'text/html' } }, true],
      [{ status: 204 }, true],
      [{ ...PROXY_PAGE, status: 202 }, false],
      [{ status: 200, body: { success: false } }, false],
    ]) {
      provider.failNext(reply);
      expect([reply, (await send()).ok]).toEqual([reply, ok]);
    }
  });
});

it.each([
  [
    'teams',
    chat.startTeams,
    { status: 200, body: 'Microsoft Teams endpoint returned HTTP error 429 with ContextId' },
  ],
  ['slack', startSlack, { status: 200, body: { ok: false, error: 'ratelimited' } }],
  ['awssns', startSns, snsError(400, 'Throttling')],
  ['email', startSmtp, 'throttle'],
  ['pagerduty', startPagerDuty, { status: 403 }, { 'api-version': 'v1' }],
])('%s sees throttling that comes without a 429', async (type, start, reply, more = {}) => {
  const { provider, send } = await open(type, start(), more);
  provider.failNext(reply);
  expect(await send()).toMatchObject({ ok: false, permanent: false, throttled: true });
});

it("reads a date in Retry-After by the server's clock", async () => {
  const { provider, send } = await open('teams', chat.startTeams());
  const headers = { date: 'Mon, 01 Jan 2001 00:00:00 GMT' };
  provider.failNext({ status: 429, headers, retryAfter: 'Mon, 01 Jan 2001 00:00:30 GMT' });
  expect(await send()).toMatchObject({ retryAfterMs: 30_000 });
});

describe('slack, as a bot', () => {
  async function openBot(more = {}, options = {}) {
    const slack = await startSlack(options);
    return open('slack', { ...slack, settings: slack.botSettings }, more);
  }

  it.each([
    'restricted_action_thread_locked',
    'cannot_reply_to_message',
    'restricted_action_non_threadable_channel',
  ])('begins a new thread after %s', async (error) => {
    const { provider, send } = await openBot();
    const first = memoOf(await send());
    provider.closedThreads.set(provider.messages[0].ts, error);
    await send({ kind: 'recovery' }, memoOf(await send({ kind: 'reminder' }, first)));
    const threads = provider.messages.map(({ thread_ts }) => thread_ts);
    expect(threads).toEqual([undefined, undefined, provider.messages[1].ts]);
  });

  it('posts under its own name if it may take no other', async () => {
    const { send } = await openBot({ username: 'Alarm' }, { scopes: ['chat:write'] });
    expect(await send()).toMatchObject({
      ok: true,
      warnings: [expect.stringContaining('chat:write.customize')],
    });
  });
});

it.each([
  ['telegram', chat.startTelegram, () => ({ 'thread-id': 7 })],
  ['discord', chat.startDiscord, ({ url }) => ({ url: `${url}?thread_id=7` })],
])('%s posts outside a thread that is closed', async (type, start, inThread) => {
  const server = await start();
  const { send } = await open(type, server, inThread(server.settings));
  expect(await send()).toMatchObject({ ok: true, warnings: [expect.stringContaining('posted outside')] });
  expect(server.posts).toHaveLength(1);
});

it('telegram leaves out of a retry only the very message that has arrived', async () => {
  const { provider, channel } = await open('telegram', chat.startTelegram(), { timeout: '300ms' });
  const post = { chat: '-100', id: '1', text: 'CRITICAL', alerts: 1 };
  const recovery = itemOf({ kind: 'recovery' }, { memo: `\n${JSON.stringify([post])}` });
  // The recovery arrives, and the edit that takes the buttons off the first message hangs.
  provider.failNext(undefined, 'hang');
  const { progress } = await channel.send(notificationOf([recovery]));
  expect(await channel.send(notificationOf([recovery]), { progress })).toMatchObject({ ok: true });
  expect(provider.posts).toHaveLength(1);

  // A group's retry also tells of a member that has failed again meanwhile.
  const withRelapse = notificationOf([recovery, itemOf()], { idempotencyKey: 'key-2' });
  expect(await channel.send(withRelapse, { progress })).toMatchObject({ ok: true });
  expect(provider.posts.map(({ shown }) => /CRITICAL/.test(shown))).toEqual([false, true]);
});

it.each([20, -20])('awssns corrects a clock that is %i minutes off, once', async (minutes) => {
  const { provider, send } = await open('awssns', startSns({ aheadMs: minutes * 60_000 }));
  expect([await send(), await send()]).toMatchObject([{ ok: true }, { ok: true }]);
  expect([provider.requests.length, provider.posts.length]).toEqual([3, 2]);
});

describe.each([
  ['jsm', () => startOpsgenie('/jsm'), { 'critical-priority': 'P1', 'warning-priority': 'P4' }, 'P4', 'P1'],
  ['ilert', startIlert, {}, 'LOW', 'HIGH'],
])('%s, which cannot raise a priority,', (type, start, more, low, high) => {
  const states = ({ incidents }) => incidents.map(({ state, fields }) => `${fields.priority} ${state}`);

  it('replaces a warning that turns critical, and closes the replacement', async () => {
    const { provider, send } = await open(type, start(), more);
    const memo = memoOf(await send({}, memoOf(await send({ status: 'warning' }))));
    await send({ kind: 'reminder' }, memo);
    expect(states(provider)).toEqual([`${low} resolved`, `${high} triggered`]);
    await send({ kind: 'recovery' }, memo);
    expect(states(provider)).toEqual([`${low} resolved`, `${high} resolved`]);
  });

  it('does not close the replacement when the send is retried', async () => {
    const { provider, send } = await open(type, start(), more);
    const memo = memoOf(await send({ status: 'warning' }));
    provider.failNext(...Array(type === 'jsm' ? 4 : 1), { status: 504 });
    const { progress } = await send({}, memo);
    await send({}, memo, { progress });
    await send({}, memo, { progress });
    expect(states(provider)).toEqual([`${low} resolved`, `${high} triggered`]);
  });
});
