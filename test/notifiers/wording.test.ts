/** What messages say to people. The snapshots are meant to be read. */
import { describe, expect, test } from 'vitest';
import { checkSetting, openChannel } from '../../notifiers/index.js';
import { causesOf, gistOf } from '../../notifiers/wording/gist.js';
import { compileConfig } from '../../src/config/compile/compile.js';
import { setupHints } from '../../src/views/setup-hints.js';
import { itemOf, notificationOf } from '../support/notifications.js';
import * as chat from '../support/providers/chat.js';
import { startOpsgenie } from '../support/providers/incidents.js';
import { startPagerDuty } from '../support/providers/pagerduty.js';
import { startSlack } from '../support/providers/slack.js';
import { startSmtp } from '../support/providers/smtp.js';
import { forThisTest } from '../support/scratch.js';
import { startTocsin } from '../support/tocsin.js';
import { memoOf, open } from './open.js';
import { ACK_URL, grouped, members, SCENES } from './scenes.js';

const lastPost = ({ posts }) => posts.at(-1).shown;
const READERS = {
  email: [startSmtp, ({ mails }) => mails.at(-1).text],
  slack: [startSlack, ({ messages }) => `(${messages.at(-1).attachments[0].color}) ${messages.at(-1).shown}`],
  'mattermost-webhook': [chat.startMattermostWebhook, lastPost],
  teams: [chat.startTeams, lastPost],
  discord: [chat.startDiscord, lastPost],
  telegram: [chat.startTelegram, lastPost],
};

test.each(Object.keys(READERS))('%s words each scene as its snapshot does', async (type) => {
  const [start, read] = READERS[type];
  const { provider, channel } = await open(type, start(), { 'cluster-name': 'Shop' });
  let text = '';
  for (const [scene, notification] of Object.entries(SCENES)) {
    expect(await channel.send(notification)).toMatchObject({ ok: true });
    text += `======== ${scene}\n${read(provider).trim()}\n\n`;
  }
  await expect(text).toMatchFileSnapshot(`snapshots/${type}.txt`);
});

async function worded(notification, settings = {}) {
  const channel = await openChannel('slack', { url: 'http://127.0.0.1/', ...settings });
  const { answer } = await channel.send(notification, { dryRun: true });
  const { text, attachments } = JSON.parse(answer.split('\n').at(-1));
  return { title: text.replace(' [Consul Alerts]', ''), body: attachments?.[0].text };
}
const titleOf = async (fields, rest = {}) => (await worded(notificationOf([itemOf(fields, rest)]))).title;

describe('one alert', () => {
  test.each([
    [
      'Get "http://10.0.0.5/": dial tcp 10.0.0.5:80: connect: connection refused',
      'connection refused to 10.0.0.5:80',
    ],
    ['dial tcp db:5432: i/o timeout', 'i/o timeout (db:5432)'],
    ['Get "http://a/": context deadline exceeded (Client.Timeout exceeded)', 'timed out'],
    ['Aliased check "disk" failing: HTTP GET http://a/: 500 Oops Output: ', '500 Oops'],
    ['DISK CRITICAL - free space: / 120 MB (2%);| /=5000MB;4000;4500', 'free space: / 120 MB (2%);'],
    ['\n=====\n\x1b[31mno space left\x1b[0m\nsecond line', 'no space left'],
    ['<!DOCTYPE html>\n<html><title>Bad gateway</title></html>', '(a web page: Bad gateway)'],
    ['', ''],
  ])('the gist of %j is %j', (output, gist) => {
    expect(gistOf(output)).toBe(gist);
  });

  test('a site that answers is not called down', async () => {
    const { alert } = SCENES.website.items[0];
    const output = 'the certificate expires in 2 days\n200 OK\nHTTP GET https://shop.example.com/';
    expect(await titleOf({ ...alert, output })).toBe('CRITICAL: shop: the certificate expires in 2 days');
  });

  test('a node that returns says how long it was away', async () => {
    const { alert } = SCENES['dead-node'].items[0];
    const fields = { ...alert, kind: 'recovery', status: 'passing', affectedServices: undefined };
    const failingSince = Date.parse(alert.since) - 90_500;
    expect(await titleOf(fields, { failingSince })).toBe('RECOVERED: app-3 is back up after 1m30s');
  });

  test('mail makes links of a runbook and of the acknowledgement, and is ready for dark mode', async () => {
    const { provider, channel } = await open('email', startSmtp());
    await channel.send(SCENES.failure);
    const { html } = provider.mails[0];
    expect(html).toMatch(/href="https:\/\/wiki.example.com\/web_down"[^>]*>[^<]*web_down<\/a>\./);
    expect(html).toContain(`href="${ACK_URL}"`);
    expect(html).toContain('prefers-color-scheme: dark');
  });
});

describe('a digest', () => {
  test.each([
    [
      ['refused by 10.0.0.1:5432 after 31ms', 'refused by db.eu.example.com:5432 after 7ms'],
      ['refused by *:5432 after *'],
    ],
    [['lost [::1]:80', 'lost [fe80::2:1]:80', 'lost db:80'], ['lost *:80']],
    [
      ['disk full', 'out of memory', 'out of memory'],
      ['out of memory', 'disk full'],
    ],
  ])('%j have the causes %j', (outputs, texts) => {
    expect(causesOf(outputs.map((output) => ({ output }))).map(({ text }) => text)).toEqual(texts);
  });

  test('shows the odd one out, and sums up a large batch that has no group', async () => {
    const items = members(300, (n) => (n === 200 ? { node: 'vault-1', output: 'sealed' } : {}));
    const { title, body } = await worded(notificationOf(items));
    expect(title).toBe('CRITICAL: 300 checks failing on 5 nodes, 299 with connection refused to db-7:5432');
    expect(body).toContain('• web on vault-1: sealed');
  });

  test('members that failed and recovered unheard are not said to be failing', async () => {
    const { title, body } = await worded(grouped([...SCENES.storm.items, ...SCENES['storm-over'].items], []));
    expect(title).toBe('RECOVERED: 300 checks on 4 nodes after 14m');
    expect(body).toContain('connection refused to db-7:5432');
  });

  test("a group's only member is worded as any alert is, and a named group is named", async () => {
    const named = { name: 'label.team=pay', storm: undefined };
    const [single, pair] = [members(1), members(2)];
    expect((await worded(grouped(single, single, named))).title).toBe(
      'CRITICAL: web on app-1: connection refused to db-7:5432',
    );
    expect((await worded(grouped(pair, pair, named))).title).toBe(
      'CRITICAL: 2 checks of web failing on 2 nodes (label.team=pay): connection refused to db-7:5432',
    );
  });

  test.each([
    [10_000, (n) => `fault ${'abcdefghij'[n % 10]} in ${n}ms`],
    [300, (n) => `${String.fromCodePoint(0x4e00 + n)} ${'=é'.repeat(2000)}`],
    [10, () => '=é障&'.repeat(8000)],
    [1, () => 'ab=障'.repeat(60_000)],
  ])('a mail about %i alerts stays under 100 KB', async (count, outputOf) => {
    const { provider, channel } = await open('email', startSmtp());
    const items = members(count, (n) => ({ output: outputOf(n), notes: outputOf(0) }));
    expect(await channel.send(notificationOf(items))).toMatchObject({ ok: true });
    expect(provider.mails[0].bytes).toBeLessThan(100_000);
  });

  const forIncident = (count, rest = {}) => grouped([itemOf({}, rest)], members(count));

  test("is the title and the details of a group's incident", async () => {
    const { provider, channel } = await open('pagerduty', startPagerDuty());
    await channel.send(forIncident(300));
    expect(provider.events[0].body).toMatchObject({
      client_url: 'https://ops.example.com/tocsin/#/alerts?group=g1',
      payload: {
        summary: 'CRITICAL: 300 checks failing on 4 nodes: connection refused to db-7:5432 [Consul Alerts]',
        custom_details: { failing: 300, output: expect.stringContaining('Services: web (180), api (60)') },
      },
    });
  });

  test("replaces the text of a group's Opsgenie alert, which a repeat would leave", async () => {
    const { provider, channel } = await open('opsgenie', startOpsgenie());
    await channel.send(forIncident(40, memoOf(await channel.send(forIncident(30)))));
    expect(provider.incidents).toMatchObject([{ fields: { message: expect.stringContaining('40 checks') } }]);
  });
});

test("a user's template can ask for the built-in wording, digests included", async () => {
  const body = '{{#each brief.cards}}{{> card}}{{/each}}';
  const { title } = await worded(SCENES.storm, {
    'subject-template': '{{{brief.title}}}',
    'body-template': body,
  });
  expect(title).toMatch(/^CRITICAL: 300 checks failing .*\nAll 300: /);
});

test("an acknowledgement is not put in a user's words for a failure", async () => {
  const { title } = await worded(SCENES.acknowledged, {
    'subject-template': 'ALARM',
    'body-template': 'ALARM',
  });
  expect(title).toBe('ACKNOWLEDGED by on-call: web on server-1');
});

test('an install that writes to people is asked for external-url', async () => {
  const slack = { 'notifiers/slack/url': 'http://127.0.0.1/', 'notifiers/slack/enabled': 'true' };
  const hintsFor = async (keys) => setupHints(await compileConfig(new Map(Object.entries(keys))));
  expect(await hintsFor(slack)).toEqual([expect.stringContaining('external-url')]);
  expect(await hintsFor({ ...slack, 'external-url': 'http://127.0.0.1' })).toEqual([]);
});

test("cluster-name and time-zone reach every notifier, and a notifier's own win", async () => {
  const [slack, smtp] = [await forThisTest(startSlack()), await forThisTest(startSmtp())];
  const own = { ...smtp.settings, enabled: true, 'time-zone': 'Asia/Tokyo' };
  await using tocsin = await startTocsin({
    hooks: [],
    config: {
      ...Object.fromEntries(Object.entries(own).map(([key, value]) => [`notifiers/email/${key}`, value])),
      'notifiers/slack/url': slack.settings.url,
      'notifiers/slack/enabled': true,
      'notifiers/slack/cluster-name': 'Shop, EU',
      'checks/change-threshold': 0,
    },
  });
  await tocsin.configure({ 'cluster-name': 'Shop', 'time-zone': 'Asia/Kolkata' });
  await tocsin.report('disk', 'critical');
  expect(slack.messages[0].shown).toMatch(/\[Shop, EU\]\nSince .* GMT\+5:30/);
  expect(smtp.mails[0].text).toMatch(/\[Shop\]\n\nSince .* GMT\+9/);
  expect(smtp.mails[0].from.value[0].name).toBe('Shop');
  expect(checkSetting('slack', 'time-zone', 'BST').fault).toContain('Europe/London');
});
