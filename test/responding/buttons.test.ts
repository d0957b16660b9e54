import { describe, expect, test } from 'vitest';
import { startSlackApp } from '../support/providers/slack-app.js';
import { startTelegramBot } from '../support/providers/telegram-bot.js';
import { forThisTest } from '../support/scratch.js';
import { until } from '../support/until.js';
import { ESCALATED, failAgain, openAlerts, reportNodes, startEscalating, statesOf } from './rig.js';

const [ACKNOWLEDGE, SILENCE] = ['Acknowledge', 'Silence for an hour'];

describe.for([
  ['slack', startSlackApp],
  ['telegram', startTelegramBot],
] as const)('buttons in %s', ([name, startChat]) => {
  async function start(settings = {}, profile = {}, config = {}) {
    const chat = await forThisTest<Awaited<ReturnType<typeof startChat>>>(startChat());
    const tocsin = await startEscalating({ [name]: { ...chat.settings, ...settings } }, { profile, config });
    return { chat, tocsin, [Symbol.asyncDispose]: tocsin.stop };
  }

  test('a press stops the escalation, a repeat changes nothing, and an old message cannot answer a later failure', async () => {
    await using rig = await start();
    const { chat, tocsin } = rig;
    await tocsin.report('disk', 'critical');
    expect(chat.labels(0)).toEqual([ACKNOWLEDGE, SILENCE]);
    const [press, silence] = [chat.button(0, ACKNOWLEDGE), chat.button(0, SILENCE)];
    await press('primary');
    await press('secondary');
    await tocsin.advance('1h');
    expect(tocsin.sent()).toEqual([]);
    expect((await openAlerts(tocsin))[0].acknowledgement).toMatchObject({ author: 'primary', via: name });
    expect(chat.texts()).toEqual([expect.stringMatching(/CRITICAL.*\nAcknowledged by primary\.$/s)]);
    expect(chat.labels(0)).toEqual([]);

    await failAgain(tocsin);
    expect(chat.texts()).toEqual([
      expect.stringMatching(/CRITICAL.*\nRecovered\.$/s),
      expect.stringContaining('RECOVERED'),
      expect.stringContaining('CRITICAL'),
    ]);
    expect([chat.labels(1), chat.labels(2)]).toEqual([[], [ACKNOWLEDGE, SILENCE]]);
    await press('primary');
    await silence('primary');
    expect(chat.texts()[0]).toContain('This failure is over');
    await tocsin.advance('10m');
    expect(tocsin.sent()).toEqual(ESCALATED);
  });

  test('a stranger is refused, a responder silences once, and the escalation follows the hour', async () => {
    await using rig = await start({ responders: '@Primary, U0STRANGER' });
    const { chat, tocsin } = rig;
    await tocsin.report('disk', 'critical');
    await chat.button(0, ACKNOWLEDGE)('u0stranger');
    expect(chat.whispers).toEqual([expect.stringContaining('not among those who may answer')]);
    expect([await statesOf(tocsin), chat.labels(0)]).toEqual([['firing'], [ACKNOWLEDGE, SILENCE]]);

    const silence = chat.button(0, SILENCE);
    await silence('primary');
    expect(chat.texts()[0]).toMatch(/Silenced for an hour by primary\.$/);
    await silence('primary');
    expect((await tocsin.call('GET', '/v1/silences')).items).toMatchObject([{ author: 'primary' }]);
    await tocsin.advance('59m');
    expect(tocsin.sent()).toEqual([]);
    await tocsin.advance('11m');
    expect(tocsin.sent()).toEqual(ESCALATED);
  });

  test('one press answers all the alerts of its message, at an instance that did not send it', async () => {
    await using rig = await start();
    const { chat, tocsin } = rig;
    await reportNodes(tocsin, ['a', 'b', 'c'], 'critical');
    await tocsin.report('disk', 'critical');
    await tocsin.restart();
    await tocsin.addInstance();
    await chat.button(0, ACKNOWLEDGE)('primary');
    await tocsin.advance('10m');
    expect(tocsin.sent()).toEqual(ESCALATED);
    expect(await statesOf(tocsin)).toEqual(['firing', 'acknowledged', 'acknowledged', 'acknowledged']);
    expect(chat.texts()).toHaveLength(2);
    if ('conflicts' in chat.state) expect(chat.state.conflicts).toBe(0);
  });

  test("a group's button answers for its later members, and not for its next outage", async () => {
    await using rig = await start({}, { Group: { By: ['service'] } });
    const { chat, tocsin } = rig;
    await reportNodes(tocsin, ['a', 'b'], 'critical');
    await tocsin.advance('10s');
    await reportNodes(tocsin, ['c'], 'critical');
    const press = chat.button(0, ACKNOWLEDGE);
    await press('primary');
    await tocsin.advance('20m');
    expect(await statesOf(tocsin)).toEqual(['acknowledged', 'acknowledged', 'acknowledged']);
    await reportNodes(tocsin, ['a', 'b', 'c'], 'passing');
    await tocsin.advance('5m');
    expect(chat.texts()[0]).toMatch(/\nRecovered\.$/);

    await reportNodes(tocsin, ['a', 'b'], 'critical');
    await tocsin.advance('10s');
    await press('primary');
    expect(await statesOf(tocsin)).toEqual(['firing', 'firing']);
    await chat.button(chat.messages.length - 1, SILENCE)('primary');
    await tocsin.advance('20m');
    expect(await statesOf(tocsin)).toEqual(['muted', 'muted']);
  });

  test("a storm's button does not silence another team's alert that it has not told of", async () => {
    await using rig = await start({}, { Escalate: [] });
    const { chat, tocsin } = rig;
    const { NotifList } = JSON.parse(tocsin.app.config.snapshot.entries.get('notif-profiles/default').value);
    await tocsin.configure({
      'delivery/storm': '1/1m',
      'notif-profiles/pay': { NotifList, Escalate: [{ After: '10m', NotifList: ['boss'] }] },
      'notif-selection/hosts': { '^web-1$': 'pay' },
    });
    await reportNodes(tocsin, ['a', 'b'], 'critical');
    await tocsin.advance('5s');
    await tocsin.report('disk', 'critical');
    await chat.button(0, SILENCE)('primary');
    await tocsin.advance('11m');
    expect(await statesOf(tocsin)).toEqual(['firing', 'muted', 'muted']);
    expect(tocsin.sent()).toEqual(ESCALATED);
  });

  test('the chat hears of an acknowledgement made elsewhere, and its end is a new message with buttons', async () => {
    await using rig = await start({}, { AckTimeout: '30m' });
    const { chat, tocsin } = rig;
    await tocsin.report('disk', 'critical');
    await tocsin.call('POST', `/v1/alerts/${(await openAlerts(tocsin))[0].id}/ack`, { author: 'primary' });
    expect(chat.texts()).toEqual([
      expect.stringMatching(/Acknowledged by primary\.$/),
      expect.stringMatching(/ACKNOWLEDGED.*primary/s),
    ]);
    const { summary } = await tocsin.call('POST', '/v1/explain', { node: 'web-1', checkId: 'disk' });
    expect(summary).toContain('That ends in 30m');
    await tocsin.advance('30m');
    expect([0, 1, 2].map(chat.labels)).toEqual([[], [], [ACKNOWLEDGE, SILENCE]]);
  });
});

test('Slack: presses go on after a dropped connection and a refresh, and a revoked token costs no page', async () => {
  const slack = await forThisTest(startSlackApp());
  await using tocsin = await startEscalating({ slack: slack.settings });
  const greetings = (count: number) =>
    until(() => expect([slack.state.greeted, slack.sockets.length]).toEqual([count, 1]));
  await greetings(1);
  slack.sockets[0].terminate();
  await greetings(2);
  slack.sockets[0].send(JSON.stringify({ type: 'disconnect', reason: 'refresh_requested' }));
  await greetings(3);

  slack.state.revoked = true;
  slack.sockets[0].terminate();
  const logged = () =>
    tocsin.log.lines.map(({ message }) => message).filter((line) => line.startsWith('answers'));
  await until(() => expect(logged()).toEqual([expect.stringMatching(/app-token.*token_revoked/)]));
  await tocsin.report('disk', 'critical');
  expect(slack.texts()).toHaveLength(1);
  const status = () => tocsin.call('GET', '/v1/status');
  expect(await status()).toMatchObject({
    problems: [],
    hints: expect.arrayContaining([expect.stringMatching(/^answers from slack .*token_revoked/)]),
  });

  slack.state.revoked = false;
  await greetings(4);
  await until(async () => expect((await status()).hints.join()).not.toContain('answers'));
  await tocsin.addInstance();
  await slack.button(0, ACKNOWLEDGE)('primary', 1);
  await tocsin.advance('1h');
  expect(logged()[1]).toBe('answers get through again');
  expect(JSON.stringify(tocsin.log.lines)).not.toMatch(/xapp|xoxb|one-use/);

  await tocsin.configure({ 'notifiers/slack/app-token': null });
  await until(() => expect(slack.sockets).toHaveLength(0));
});

test('Telegram: altered data is refused, and an edit that hangs neither repeats nor holds up the news', async () => {
  const bot = await forThisTest(startTelegramBot());
  await using tocsin = await startEscalating({ telegram: { ...bot.settings, timeout: '1s' } });
  await tocsin.report('disk', 'critical');
  await bot.button(0, SILENCE, (data) => `a${data.slice(1)}`)('primary');
  expect([bot.whispers, await statesOf(tocsin)]).toEqual([
    [expect.stringContaining('no longer works')],
    ['firing'],
  ]);

  bot.state.hangsOnEdits = true;
  await failAgain(tocsin);
  expect(bot.texts().map((text) => /CRITICAL|RECOVERED/.exec(text)?.[0])).toEqual([
    'CRITICAL',
    'RECOVERED',
    'CRITICAL',
  ]);
});
