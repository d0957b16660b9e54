import { expect, test } from 'vitest';
import { startServer } from '../support/providers/server.js';
import { startSmtp } from '../support/providers/smtp.js';
import { openTestStore } from '../support/redis.js';
import { forThisTest } from '../support/scratch.js';
import { ESCALATED, failAgain, openAlerts, reportNodes, startEscalating, statesOf } from './rig.js';

const ORIGIN = 'https://tocsin.example';
const config = { 'actions/links': true, 'external-url': ORIGIN };
const options = { adminToken: 'admin-0001', readToken: 'read-0002' };
const LINK = /https:\/\/tocsin\.example(\/ack\/[\w.]+)/;

async function open(url: string, method = 'GET', body?: string) {
  const reply = await fetch(url, { method, body });
  return { status: reply.status, text: await reply.text(), headers: Object.fromEntries(reply.headers) };
}

async function start(profile = {}) {
  const hook = await forThisTest(startServer());
  const tocsin = await startEscalating({ webhook: { url: hook.url } }, { config, options, profile });
  const path = () => LINK.exec(hook.accepted.at(-1)!.json.alerts[0].ackUrl)![1];
  return { tocsin, hook, path, [Symbol.asyncDispose]: tocsin.stop };
}

test('opening a link changes nothing, and its button stops the escalation, at any instance and only once', async () => {
  await using rig = await start();
  const { tocsin, path } = rig;
  await tocsin.report('disk', 'critical', { check: '<b>disk</b>', output: 'private output' });
  const url = (await tocsin.addInstance()).url + path();
  const page = await open(url);
  await open(url, 'HEAD');
  expect(page.headers).toMatchObject({ 'cache-control': 'no-store', 'referrer-policy': 'no-referrer' });
  expect(page.text).toMatch(/CRITICAL: &#60;b.* on web-1.*<button>Acknowledge/s);
  expect(page.text).not.toMatch(/<script|private output/);
  expect(await statesOf(tocsin)).toEqual(['firing']);

  expect((await open(url, 'POST', 'author=first+one')).text).toContain('Acknowledged by first one.');
  expect((await open(url, 'POST', 'author=second')).text).toContain('Acknowledged by first one.');
  await tocsin.advance('1h');
  expect(tocsin.sent()).toEqual([]);
});

test('a link that is altered, old, expired or turned off does nothing', async () => {
  await using rig = await start();
  const { tocsin, path } = rig;
  const press = async (link: string) => (await open(tocsin.url + link, 'POST')).status;
  await tocsin.report('disk', 'critical');
  const old = path();
  await failAgain(tocsin);
  const fresh = path();
  const parts = fresh.split('.');
  for (const at of parts.keys()) {
    const altered = parts.with(at, parts[at].slice(0, -1) + (parts[at].endsWith('0') ? '1' : '0'));
    expect(await press(altered.join('.'))).toBe(403);
  }
  expect([await press(fresh.slice(0, -1)), await press(old)]).toEqual([403, 410]);
  await tocsin.configure({ 'actions/links': false });
  expect(await press(fresh)).toBe(404);
  await tocsin.configure({ 'actions/links': true });
  await tocsin.advance('25h');
  expect([await press(fresh), await statesOf(tocsin)]).toEqual([410, ['firing']]);
  expect(tocsin.sent()).toEqual(ESCALATED);
});

test('links with no external-url draw a warning', async () => {
  await using tocsin = await startEscalating({}, { config: { 'actions/links': true } });
  const findings = async () => (await tocsin.request('GET', '/v1/config/check')).text;
  expect(await findings()).toContain('no links until external-url');
  await tocsin.configure(config);
  expect(await findings()).not.toContain('no links');
});

test("a group's mail has one link, which answers for all of it", async () => {
  const smtp = await forThisTest(startSmtp());
  const profile = { Group: { By: ['service'] } };
  await using tocsin = await startEscalating({ email: smtp.settings }, { config, profile });
  await reportNodes(tocsin, ['a', 'b', 'c'], 'critical');
  await tocsin.advance('10s');
  const [, path] = LINK.exec(JSON.stringify(smtp.mails[0].text))!;
  expect((await open(tocsin.url + path, 'POST')).text).toMatch(/3 alerts.*Acknowledged\./s);
  await tocsin.advance('1h');
  expect([tocsin.sent(), smtp.mails.length]).toEqual([[], 1]);
});

test('neither a link nor its key reaches the log, the history, a backup or a reader', async () => {
  await using rig = await start();
  const { tocsin, hook, path } = rig;
  await tocsin.report('disk', 'critical');
  const link = path();
  hook.failNext({ status: 400, body: `cannot show ${ORIGIN}${link}` });
  await tocsin.report('load', 'critical');
  expect((await openAlerts(tocsin))[0].ackUrl).toMatch(LINK);

  const store = await openTestStore(tocsin.options.namespace);
  const key = (await store.redis.get(store.key('link-key')))!;
  await store.close();
  const asReader = { authorization: `Bearer ${options.readToken}` };
  const shown = [JSON.stringify(tocsin.log.lines), (await tocsin.request('GET', '/v1/backup')).text];
  for (const name of ['alerts', 'history', 'deliveries', 'status', 'notifiers'])
    shown.push((await tocsin.request('GET', `/v1/${name}`, undefined, asReader)).text);
  expect(shown.join()).toContain('/ack/[hidden]');
  for (const secret of [key, btoa(key), 'link-key', link.slice(-22), 'ackUrl'])
    expect(shown.join()).not.toContain(secret);
});
