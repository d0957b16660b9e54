import { writeFileSync } from 'node:fs';
import { Queue } from 'bullmq';
import { Redis } from 'ioredis';
import { describe, expect, test } from 'vitest';
import { troubles } from '../../src/cli/commands/status.js';
import { greet } from '../../src/cli/start-up.js';
import { recordingLog, testRedisUrl } from '../support/redis.js';
import { scratchFile } from '../support/scratch.js';
import { startTocsin, type Setup, type Tocsin } from '../support/tocsin.js';
import { until } from '../support/until.js';

const start = ({ config, ...setup }: Setup = {}) =>
  startTocsin({
    ...setup,
    config: {
      'checks/change-threshold': 0,
      'checks/blacklist/nodes/tocsin': '',
      'delivery/failing-after': '30s',
      'notifiers/log/enabled': true,
      'notifiers/log/path': '/dev/null',
      ...config,
    },
  });

const status = (tocsin: Tocsin) => tocsin.call('GET', '/v1/status');
const kinds = async (tocsin: Tocsin) => (await status(tocsin)).problems.map(({ kind }) => kind);
const ready = async (tocsin: Tocsin) => (await tocsin.request('GET', '/ready')).status;
const metrics = async (tocsin: Tocsin) => (await tocsin.request('GET', '/metrics')).text.split('\n');
/** For a Tocsin that cannot settle. */
const push = (tocsin: Tocsin) =>
  tocsin.request('POST', '/v1/webhooks/check', { node: 'web-1', checkId: 'disk', status: 'critical' });
const skip = ({ clock }, ms: number) => clock.set(clock.now() + ms);

describe.concurrent('the audit', () => {
  test('notices a cause that raises no error, and stops the heartbeat', async () => {
    await using tocsin = await start();
    const connection = new Redis(testRedisUrl());
    const queue = new Queue('send-hook', { connection, prefix: `{${tocsin.options.namespace}}:queue` });
    await queue.pause();
    await push(tocsin);
    skip(tocsin, 29_000);
    expect(await status(tocsin)).toMatchObject({ unreached: 0, problems: [] });
    skip(tocsin, 1000);
    expect(troubles(await status(tocsin))).toEqual(['no person has been told of web-1/_/disk for over 30s']);
    expect(await metrics(tocsin)).toEqual(
      expect.arrayContaining(['tocsin_unreached_alerts 1', 'tocsin_can_page 0']),
    );
    expect(await ready(tocsin)).toBe(200);
    await tocsin.app.config.apply(new Map([['heartbeat/url', `${tocsin.receiver.url}/beat`]]));
    await until(() => expect(JSON.stringify(tocsin.log.lines)).toContain('no heartbeat was sent: no person'));
    expect(tocsin.receiver.requests).toEqual([]);

    await queue.resume();
    await queue.close();
    connection.disconnect();
    await tocsin.settle();
    expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);
    expect(await status(tocsin)).toMatchObject({ unreached: 0, problems: [] });
  });

  const profile = (spec: object) => ({ 'notif-profiles/default': spec });
  const late = profile({ NotifList: { log: true }, Escalate: [{ After: '5m', NotifList: { hook: true } }] });
  const off = { 'notifiers/hook/enabled': false };
  test.for([
    ['a pager that is switched off', off, '30s', true],
    [
      "a profile's pager that is switched off",
      { ...off, ...profile({ NotifList: { log: true, hook: true } }) },
      '30s',
      true,
    ],
    [
      'a switched-off pager whose profile gives way to one that names nobody',
      {
        ...off,
        ...profile({ NotifList: {} }),
        'notif-profiles/pager': { NotifList: { hook: true } },
        'notif-selection/checks/disk': 'pager',
      },
      '30s',
      true,
    ],
    ['a dead letter', {}, '30s', true],
    ['a profile that names nobody', profile({ NotifList: {} }), '1h', false],
    ['a profile that names only the log', profile({ NotifList: { log: true } }), '1h', false],
    ['an escalation that is not due', late, '5m', false],
    ['an escalation that was refused', late, '330s', true],
    ['a muted alert', { 'checks/blacklist/checks/disk': '' }, '1h', false],
  ] as const)('%s', async ([, config, wait, isFault]) => {
    await using tocsin = await start({ config, provider: { handle: () => ({ status: 400 }) } });
    await tocsin.report('disk', 'critical');
    await tocsin.advance(wait);
    expect((await kinds(tocsin)).includes('unreached')).toBe(isFault);
  });

  test('counts from the end of a mute, and from a worse status than people know of', async () => {
    await using tocsin = await start({ config: { 'checks/blacklist/checks/disk': '' } });
    await tocsin.report('load', 'warning');
    await tocsin.report('disk', 'critical');
    await tocsin.advance('1h');
    expect(tocsin.sent()).toEqual(['hook: problem warning web-1/load']);
    tocsin.receiver.failAlways({ status: 400 });
    await tocsin.report('load', 'critical');
    await tocsin.configure({ 'checks/blacklist/checks/disk': null });
    await tocsin.advance('29s');
    expect((await status(tocsin)).unreached).toBe(0);
    await tocsin.advance('1s');
    expect((await status(tocsin)).unreached).toBe(2);
  });

  test('with only the log set up, it is a hint', async () => {
    await using tocsin = await start({ hooks: [], options: { adminToken: 'admin-token' } });
    await tocsin.report('disk', 'critical');
    await tocsin.advance('1m');
    expect(await status(tocsin)).toMatchObject({
      problems: [],
      hints: [expect.stringContaining('nobody will be paged')],
    });
    expect(await ready(tocsin)).toBe(200);

    await tocsin.configure({ 'checks/change-threshold': 5 });
    const log = recordingLog();
    greet(log, tocsin.url, tocsin.options, tocsin.app.config.current);
    expect(log.lines.map(({ message }) => message).join('\n')).toMatch(
      /--private-status.*held for 5s.*nobody will be paged/s,
    );
  });
});

describe.concurrent('green means that a page could go out', () => {
  test('not with ingest instances alone', async () => {
    await using tocsin = await start({ options: { role: 'ingest' } });
    expect([await kinds(tocsin), await ready(tocsin)]).toEqual([['senders'], 200]);
    await push(tocsin);
    skip(tocsin, 30_000);
    expect(await ready(tocsin)).toBe(503);
    await tocsin.addInstance({ role: 'worker' });
    await tocsin.settle();
    expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);
    expect([await status(tocsin), await ready(tocsin)]).toMatchObject([{ senders: 1, problems: [] }, 200]);
  });

  test('not while timers stand still', async () => {
    await using tocsin = await start({ config: { 'checks/change-threshold': 10 } });
    tocsin.clock.at = () => () => {};
    await tocsin.report('disk', 'critical');
    for (const answer of [200, 503]) {
      skip(tocsin, 30_000);
      await tocsin.app.selfCheck.round();
      expect(await ready(tocsin)).toBe(answer);
    }
    expect(await kinds(tocsin)).toEqual(['timers']);
  });

  test('not while a secret cannot be read, or no pager is ready', async ({ onTestFinished }) => {
    const file = scratchFile('url', undefined, onTestFinished);
    await using tocsin = await start({ config: { 'notifiers/hook/url': `\${file:${file}}` } });
    expect(troubles(await status(tocsin))).toEqual([expect.stringMatching(/^hook cannot send: url: /)]);
    expect((await status(tocsin)).notifiers).toContainEqual(
      expect.objectContaining({ name: 'hook', state: 'incomplete' }),
    );
    writeFileSync(file, tocsin.receiver.url);
    expect(await kinds(tocsin)).toEqual([]);

    await tocsin.configure({ 'notifiers/hook/url': null });
    expect(await kinds(tocsin)).toEqual([]);
    await tocsin.advance('30s');
    expect(await kinds(tocsin)).toEqual(['notifier']);
  });

  test.for([
    ['disabled', { 'notifiers/hook/enabled': false }],
    ['deleted', { 'notifiers/hook/enabled': null, 'notifiers/hook/type': null, 'notifiers/hook/url': null }],
  ] as const)('not while a recovery waits for a notifier that was %s', async ([, change]) => {
    await using tocsin = await start();
    await tocsin.report('disk', 'critical');
    expect(tocsin.sent()).toEqual(['hook: problem critical web-1/disk']);
    await tocsin.configure(change);
    await tocsin.report('disk', 'passing');
    expect(troubles(await status(tocsin))).toEqual([
      expect.stringContaining('hook is disabled: 1 delivery waits'),
    ]);
    expect(await metrics(tocsin)).toContain('tocsin_notifier_up{notifier="hook"} 0');
    await tocsin.advance('30s');
    expect(await kinds(tocsin)).toEqual(['notifier']);
  });
});
