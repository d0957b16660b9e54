/** What real mail servers ask of a client: a proper greeting, patience, and OAuth. */
import { describe, expect, it, onTestFinished } from 'vitest';
import { checkSetting, openChannel } from '../../notifiers/index.js';
import { defaultGreeting } from '../../notifiers/kit/smtp-greeting.js';
import { notificationOf } from '../support/notifications.js';
import { FIRST_REFRESH_TOKEN, startOAuth } from '../support/providers/oauth.js';
import { startSmtp } from '../support/providers/smtp.js';
import { forThisTest } from '../support/scratch.js';

const send = async (settings, options = {}) =>
  (await openChannel('email', settings)).send(notificationOf(), options);

describe('the greeting', () => {
  it.each([
    ['tocsin-7d9f', 'a@example.com', 'example.com'],
    ['mon1.example.net', 'a@example.com', 'mon1.example.net'],
    ['localhost.localdomain', 'a@example.com', 'example.com'],
    ['10.0.0.1', 'a@example.com', 'example.com'],
    ['my_host.example.net', 'a@bücher.example', 'xn--bcher-kva.example'],
    ['tocsin-7d9f', 'root@localhost', undefined],
  ])('of the host %s that sends as %s is %s', (host, sender, greeting) => {
    expect(defaultGreeting(sender, host)).toBe(greeting);
  });

  it.each([
    ['relay.example.org', 'relay.example.org'],
    ['192.0.2.1', '[192.0.2.1]'],
    ['2001:db8::1', '[ipv6:2001:db8::1]'],
  ])('is hello, such as %s', async (hello, greeting) => {
    const smtp = await forThisTest(startSmtp());
    await send({ ...smtp.settings, hello });
    expect(smtp.mails).toMatchObject([{ greeting }]);
  });

  it.each(['two words', 'a.example\r\nRSET', 'a.example/b'])('cannot be %j', (hello) => {
    expect(checkSetting('email', 'hello', hello).fault).toContain('expected a host name');
  });
});

it('waits past the timeout for the answer to the final dot', async () => {
  const smtp = await forThisTest(startSmtp());
  await send(smtp.settings);
  smtp.failNext({ afterMs: 2200 });
  expect(await send({ ...smtp.settings, timeout: '2s' })).toMatchObject({ ok: true });
  expect(smtp.attempts).toHaveLength(2);
});

it('takes 552 for a receiver as "later", and for a message as "never"', async () => {
  const smtp = await forThisTest(startSmtp());
  const settings = { ...smtp.settings, receivers: 'a@example.com, b@example.com' };
  smtp.refusedRecipients.set('b@example.com', 552);
  const { ok, permanent, progress } = await send(settings);
  expect([ok, permanent]).toEqual([false, false]);
  smtp.refusedRecipients.clear();
  await send(settings, { progress });
  expect(smtp.mails.map(({ recipients }) => recipients)).toEqual([['a@example.com'], ['b@example.com']]);
  smtp.failNext(552);
  expect(await send(settings)).toMatchObject({ permanent: true });
});

it('counts a demand to log in as a refused credential', async () => {
  const smtp = await forThisTest(startSmtp({ login: { username: 'a', password: 'b' } }));
  expect(await send({ ...smtp.settings, username: '' })).toMatchObject({ permanent: true, denied: true });
});

describe('OAuth', () => {
  async function start(more = {}, options = {}) {
    const oauth = await startOAuth(options);
    onTestFinished(oauth.stop);
    const smtp = await forThisTest(startSmtp({ tokens: oauth.tokens }));
    return { oauth, smtp, settings: { ...smtp.settings, ...oauth.settings, ...more } };
  }

  it('logs in as the sender by client credentials, with one token for many mails', async () => {
    const { oauth, smtp, settings } = await start();
    await Promise.all([send(settings), send(settings)]);
    await send(settings);
    expect(smtp.mails.map(({ user }) => user)).toEqual(Array(3).fill('tocsin@example.com'));
    expect(oauth.requests).toHaveLength(1);
  });

  it('renews an expired token with the newest refresh token', async () => {
    const more = { 'oauth-refresh-token': FIRST_REFRESH_TOKEN, username: 'me@example.com' };
    const { oauth, smtp, settings } = await start(more, { lifeSeconds: 0.001 });
    await send(settings);
    await send(settings);
    expect(smtp.mails).toMatchObject([{ user: 'me@example.com' }, { user: 'me@example.com' }]);
    expect([oauth.accepted.length, oauth.violations]).toEqual([2, []]);
  });

  it('replaces a revoked token within the send', async () => {
    const { oauth, settings } = await start();
    await send(settings);
    oauth.tokens.clear();
    expect(await send(settings)).toMatchObject({ ok: true });
  });

  it.each([
    [{ 'oauth-client-secret': 'wrong-secret-value' }, 'invalid_client'],
    [{ 'oauth-refresh-token': 'wrong-secret-value' }, 'invalid_grant'],
  ])('counts %j as a refused credential', async (more, cause) => {
    const outcome = await send((await start(more)).settings);
    expect(outcome).toMatchObject({ permanent: true, denied: true, error: expect.stringContaining(cause) });
    expect(outcome.error).not.toContain('wrong-secret-value');
  });

  it('counts a token that the mail server refuses as one too', async () => {
    const { oauth, settings } = await start();
    oauth.failNext({ status: 200, body: { access_token: 'forAnotherService' } });
    expect(await send(settings)).toMatchObject({ permanent: true, denied: true });
  });

  it.each([{ status: 503 }, 'drop', 'hidden'])('retries when the token endpoint gives %j', async (fault) => {
    const { oauth, settings } = await start();
    oauth.failNext(fault);
    expect(await send(settings)).toEqual({
      ok: false,
      permanent: false,
      error: expect.stringContaining('OAuth'),
    });
    expect(await send(settings)).toMatchObject({ ok: true });
  });

  it.each([
    ['oauth-token-url', 'oauth-token-url is not set'],
    ['oauth-client-id', 'oauth-client-id is not set'],
    ['oauth-client-secret', 'set oauth-client-secret, oauth-refresh-token or both'],
  ])('waits without %s', async (key, reason) => {
    expect((await openChannel('email', (await start({ [key]: '' })).settings)).notReady).toBe(reason);
  });
});
