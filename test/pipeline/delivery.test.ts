import { describe, expect, it } from 'vitest';
import { startServer } from '../support/providers/server.js';
import { startTocsin, type Setup } from '../support/tocsin.js';
import { until } from '../support/until.js';
import { only } from './settings.js';

const PROBLEM = 'hook: problem critical web-1/disk';
const RECOVERY = 'hook: recovery passing web-1/disk';

const start = (config?: Setup['config'], more?: Setup) =>
  startTocsin({ ...more, config: { 'checks/change-threshold': 0, ...config } });
const listed = async (tocsin, state: string) =>
  (await tocsin.call('GET', `/v1/deliveries?state=${state}`)).items;
const failing = (count: number) =>
  Array.from({ length: count }, (_, at) => ({ check: `c${at}`, status: 'critical' }));

describe.concurrent('retries', () => {
  it('back off from 1 s to 5 min under one idempotency key, and end after 24 h', async () => {
    await using tocsin = await start();
    tocsin.receiver.failAlways({ status: 503 });
    await tocsin.report('disk', 'critical');
    const delays: number[] = [];
    for (let tries = 0; tries < 11; tries++) {
      const [{ nextAttemptAt }] = await listed(tocsin, 'retrying');
      delays.push(Date.parse(nextAttemptAt) - tocsin.clock.now());
      await tocsin.advance(delays.at(-1)!);
    }
    delays.forEach((delay, at) => {
      expect(delay).toBeGreaterThanOrEqual(Math.min(1000 * 2 ** at, 240_000));
      expect(delay).toBeLessThanOrEqual(Math.min(1200 * 2 ** at, 300_000) + 50);
    });
    await tocsin.restart('23h');
    expect(await listed(tocsin, 'dead')).toEqual([]);
    await tocsin.restart('1h');
    expect(await listed(tocsin, 'dead')).toMatchObject([
      { attempts: 14, error: expect.stringContaining('503') },
    ]);
    expect(new Set(tocsin.receiver.requests.map(({ headers }) => headers['idempotency-key'])).size).toBe(1);
  });

  it('follow max-retry, 30 s apart by default', async () => {
    await using tocsin = await start({ 'notifiers/hook/max-retry': 1 });
    tocsin.receiver.failAlways({ status: 500 });
    await tocsin.report('disk', 'critical');
    await tocsin.advance('29s');
    expect(tocsin.receiver.requests).toHaveLength(1);
    await tocsin.advance('1h');
    expect(await listed(tocsin, 'dead')).toMatchObject([{ attempts: 2 }]);
  });

  it('honour Retry-After, for later alerts too', async () => {
    await using tocsin = await start();
    tocsin.receiver.failNext({ status: 429, retryAfter: 120 });
    await tocsin.report('disk', 'critical');
    await tocsin.report('load', 'critical');
    await tocsin.advance('119s');
    expect(tocsin.receiver.requests).toHaveLength(1);
    await tocsin.advance('1s');
    expect(tocsin.sent()).toEqual([PROBLEM, 'hook: problem critical web-1/load']);
  });

  it('keep the order, the failure and its output, and collapse a backlog', async () => {
    await using tocsin = await start();
    tocsin.receiver.failAlways({ status: 500 });
    for (const status of [
      'warning',
      'critical',
      'passing',
      'warning',
      'passing',
      'warning',
      'passing',
      'warning',
      'passing',
    ]) {
      await tocsin.report('disk', status, { output: `was ${status}` });
    }
    tocsin.receiver.heal();
    await tocsin.advance('1m');
    const heard = tocsin.alerts();
    expect(heard.map(({ status }) => status)).toEqual(['warning', 'critical', 'warning', 'passing']);
    for (const { status, output } of heard) expect(output).toBe(`was ${status}`);
  });

  it('heal at once when the setting or the override is corrected', async () => {
    const broken = await startServer({ handle: () => ({ status: 500 }) });
    const profile = (url: string) => ({ ...only('hook', 'other'), VarOverrides: { other: { url } } });
    await using tocsin = await start(
      { 'notifiers/hook/url': broken.url, 'notif-profiles/default': profile(broken.url) },
      { hooks: ['hook', 'other'] },
    );
    await tocsin.report('disk', 'critical');
    await tocsin.restart();
    await tocsin.advance('20s');
    const { url } = tocsin.receiver;
    await tocsin.configure({
      'notifiers/hook/url': `${url}/hook`,
      'notif-profiles/default': profile(`${url}/mended`),
    });
    await tocsin.advance('2s');
    expect(tocsin.sent()).toEqual([PROBLEM, 'mended: problem critical web-1/disk']);
    await broken.stop();
  });

  it('wait for the rest of a half-configured notifier', async () => {
    await using tocsin = await start({ 'notifiers/hook/url': null });
    await tocsin.report('disk', 'critical');
    await tocsin.advance('3h');
    expect(await listed(tocsin, 'waiting')).toMatchObject([
      { attempts: 0, error: expect.stringContaining('url') },
    ]);
    await tocsin.configure({ 'notifiers/hook/url': `${tocsin.receiver.url}/hook` });
    expect(tocsin.sent()).toEqual([PROBLEM]);
  });

  it('send the recovery where the failure may have arrived unconfirmed', async () => {
    await using tocsin = await start({ 'notifiers/hook/max-retry': 0 });
    tocsin.receiver.failNext('drop');
    await tocsin.report('disk', 'critical');
    await tocsin.report('disk', 'passing');
    expect(tocsin.sent()).toEqual([RECOVERY]);
  });
});

describe.concurrent('dead letters', () => {
  it('are listed, counted and retried, and one refusal repeats no other alert', async () => {
    await using tocsin = await start({ 'notifiers/hook/one-per-alert': true });
    tocsin.receiver.failNext({ status: 400, body: 'no thanks' });
    await tocsin.call('POST', '/v1/webhooks/check', failing(150));
    await tocsin.advance('1h');
    expect(new Set(tocsin.sent()).size).toBe(149);
    expect(tocsin.receiver.requests).toHaveLength(150);
    const [letter] = await listed(tocsin, 'dead');
    expect(letter.error).toContain('no thanks');
    expect((await tocsin.request('GET', '/metrics')).text).toContain(
      'tocsin_dead_letters{notifier="hook"} 1',
    );
    await tocsin.call('POST', `/v1/deliveries/${letter.id}/retry`);
    expect(tocsin.alerts()).toMatchObject([{ id: letter.alertId, kind: 'problem' }]);
    expect((await tocsin.request('POST', `/v1/deliveries/${letter.id}/retry`)).status).toBe(404);
  });

  it('end on the present state when retried after a recovery, and expire after a week', async () => {
    await using tocsin = await start();
    tocsin.receiver.failNext({ status: 400 });
    for (const status of ['critical', 'passing']) await tocsin.report('disk', status);
    expect(tocsin.sent()).toEqual([]);
    expect(await tocsin.call('POST', '/v1/deliveries/retry')).toEqual({ retried: 1 });
    expect(tocsin.sent()).toEqual([PROBLEM, RECOVERY]);

    await tocsin.report('disk', 'critical');
    tocsin.receiver.failNext({ status: 400 });
    await tocsin.report('disk', 'passing');
    await tocsin.advance('7d');
    expect(tocsin.sent()).toEqual([PROBLEM]);
    expect(tocsin.app.tracking.engine.table.active.size).toBe(0);
  });

  it("turn to the profile's Fallback, which then gets the recovery, and never go in a circle", async () => {
    const profile = { ...only('hook'), Fallback: ['spare', 'hook'] };
    await using tocsin = await start({ 'notif-profiles/default': profile }, { hooks: ['hook', 'spare'] });
    tocsin.receiver.failNext({ status: 403 });
    for (const status of ['critical', 'passing']) await tocsin.report('disk', status);
    expect(tocsin.sent()).toEqual([
      'spare: problem critical web-1/disk',
      'spare: recovery passing web-1/disk',
    ]);
    tocsin.receiver.failAlways({ status: 403 });
    await tocsin.report('load', 'critical');
    expect(tocsin.receiver.requests).toHaveLength(5);
  });
});

describe.concurrent('a change of configuration', () => {
  const overriding = (hook: object) => ({
    'notif-profiles/default': { ...only('hook'), VarOverrides: { hook } },
  });

  it('sends what the old settings kept back, if it still fails', async () => {
    await using tocsin = await start();
    tocsin.receiver.failAlways({ status: 401 });
    for (const check of ['disk', 'over']) await tocsin.report(check, 'critical');
    await tocsin.report('over', 'passing');
    tocsin.receiver.failAlways({ status: 400 });
    await tocsin.report('malformed', 'critical');
    tocsin.receiver.heal();
    await tocsin.configure({ 'notifiers/hook/headers': { Authorization: 'Bearer corrected' } });
    expect(tocsin.sent()).toEqual([PROBLEM, 'hook: problem critical web-1/malformed']);
    expect(await listed(tocsin, 'dead')).toHaveLength(1);
  });

  it('does not send it for a later failure, nor once acknowledged', async () => {
    await using tocsin = await start(
      {
        'notif-profiles/mild': only('b'),
        'notif-profiles/default': only('hook'),
        'notif-selection/status/warning': 'mild',
      },
      { hooks: ['hook', 'b'] },
    );
    tocsin.receiver.failAlways({ status: 401 });
    for (const check of ['disk', 'load']) await tocsin.report(check, 'critical');
    tocsin.receiver.heal();
    await tocsin.advance('1m');
    for (const status of ['passing', 'warning']) await tocsin.report('disk', status);
    const { items } = await tocsin.call('GET', '/v1/alerts');
    await tocsin.call('POST', `/v1/alerts/${items.find(({ checkId }) => checkId === 'load').id}/ack`, {});
    await tocsin.configure({ 'notifiers/hook/secret': 'corrected' });
    expect(tocsin.sent()).toEqual(['b: problem warning web-1/disk']);
  });

  it('pages through a mended profile where only a milder status was told', async () => {
    await using tocsin = await start({ 'notif-profiles/default': only('hook') }, { hooks: ['hook', 'b'] });
    await tocsin.report('disk', 'warning');
    tocsin.receiver.failNext({ status: 404 });
    await tocsin.report('disk', 'critical');
    await tocsin.configure({ 'notif-profiles/default': only('b') });
    expect(tocsin.sent()).toEqual(['b: problem critical web-1/disk', 'hook: problem warning web-1/disk']);
  });

  it('that is undone takes the page back, and a silent address is soon given up', async () => {
    const typo = await startServer();
    typo.failAlways('drop');
    await using tocsin = await start();
    await tocsin.configure(overriding({ url: `${tocsin.receiver.url}/right` }));
    tocsin.receiver.failNext('drop');
    for (const status of ['critical', 'passing', 'critical']) await tocsin.report('disk', status);
    for (const url of [typo.url, `${tocsin.receiver.url}/right`]) {
      await tocsin.configure(overriding({ url }));
      await tocsin.advance('5s');
    }
    expect(tocsin.alerts().map(({ kind }) => kind)).toEqual(['problem']);
    const toTypo = () => typo.requests.filter(({ json }) => json.alerts[0].kind === 'recovery');
    expect(toTypo()).toEqual([]);
    await tocsin.report('disk', 'passing');
    await tocsin.advance('1h');
    expect(tocsin.sent()).toEqual(['right: recovery passing web-1/disk']);
    expect(toTypo()).toHaveLength(5);
    expect(tocsin.app.tracking.engine.table.active.size).toBe(0);
    await typo.stop();
  });

  it('pages through a mended profile while nobody has been told, and not after', async () => {
    await using tocsin = await start(
      { 'notif-profiles/default': only('hook') },
      { hooks: ['hook', 'b', 'c'] },
    );
    tocsin.receiver.failNext({ status: 404 });
    await tocsin.report('disk', 'critical');
    await tocsin.configure({ 'notif-profiles/default': only('b') });
    expect(tocsin.sent()).toEqual(['b: problem critical web-1/disk']);
    await tocsin.configure({ 'notif-profiles/default': only('c') });
    expect(tocsin.sent()).toEqual([]);
  });

  it('takes a dead letter to a corrected override', async () => {
    await using tocsin = await start();
    await tocsin.configure(overriding({ url: `${tocsin.receiver.url}/typo` }));
    tocsin.receiver.failNext({ status: 404 });
    await tocsin.report('disk', 'critical');
    await tocsin.configure(overriding({ url: `${tocsin.receiver.url}/mended` }));
    expect(tocsin.sent()).toEqual(['mended: problem critical web-1/disk']);
    expect(await listed(tocsin, 'dead')).toEqual([]);
  });

  it('leaves the recovery to an old address that was told, or may have been', async () => {
    await using tocsin = await start({ 'notifiers/hook/enabled': false });
    const pointAt = (path: string) =>
      tocsin.configure(overriding({ enabled: true, url: `${tocsin.receiver.url}/${path}` }));
    await pointAt('old');
    await tocsin.report('disk', 'critical');
    tocsin.receiver.failNext('drop');
    await tocsin.report('load', 'critical');
    await pointAt('new');
    await tocsin.advance('2s');
    for (const check of ['disk', 'load']) await tocsin.report(check, 'passing');
    expect(tocsin.sent()).toEqual([
      'new: problem critical web-1/load',
      'new: recovery passing web-1/load',
      'old: problem critical web-1/disk',
      'old: recovery passing web-1/disk',
      'old: recovery passing web-1/load',
    ]);
  });

  it('ends the pause that Retry-After asked for', async () => {
    await using tocsin = await start();
    tocsin.receiver.failNext({ status: 429, retryAfter: 1800 });
    for (const check of ['disk', 'load']) await tocsin.report(check, 'critical');
    await tocsin.configure({ 'notifiers/hook/url': `${tocsin.receiver.url}/new` });
    expect(tocsin.sent()).toEqual(['disk', 'load'].map((check) => `new: problem critical web-1/${check}`));
  });
});

describe.concurrent('destinations', () => {
  it('get the changes of one batch window in one message, from any instance', async () => {
    await using tocsin = await start({ 'delivery/batch-window': null });
    const other = await tocsin.addInstance();
    await tocsin.call('POST', '/v1/webhooks/check', failing(600));
    await tocsin.advance(600);
    await fetch(`${other.url}/v1/webhooks/check`, {
      method: 'POST',
      body: '{"check": "late", "status": "warning"}',
    });
    await tocsin.advance(399);
    expect(tocsin.receiver.requests).toEqual([]);
    await tocsin.advance(1);
    expect(tocsin.receiver.requests).toHaveLength(1);
    expect(tocsin.alerts()).toHaveLength(601);
  });

  it('are not held up by one that hangs, even on the same notifier', async () => {
    const hanging = await startServer();
    hanging.failAlways('hang');
    await using tocsin = await start({
      'notifiers/hook/one-per-alert': true,
      'notifiers/hook/timeout': '10m',
      'notif-profiles/stuck': { ...only('hook'), VarOverrides: { hook: { url: hanging.url } } },
      'notif-selection/checks': { '^c\\d': 'stuck' },
    });
    await tocsin.request('POST', '/v1/webhooks/check', failing(2000));
    await until(() => expect(hanging.requests).toHaveLength(64));
    await tocsin.request('POST', '/v1/webhooks/check', { node: 'web-1', check: 'disk', status: 'critical' });
    await until(() => expect(tocsin.sent()).toEqual([PROBLEM]));
    await hanging.stop();
  });

  it('keep to a rate limit that all instances share', async () => {
    await using tocsin = await start({
      'notifiers/hook/one-per-alert': true,
      'notifiers/hook/rate-limit': '3/1h',
    });
    await tocsin.addInstance();
    await tocsin.request('POST', '/v1/webhooks/check', failing(250));
    await until(async () => expect(await listed(tocsin, 'delivered')).toHaveLength(3));
    await tocsin.stop().catch(() => undefined);
    expect(tocsin.receiver.requests).toHaveLength(3);
  });

  it('that keep failing are an alert, sent through the others', async () => {
    const broken = await startServer();
    broken.failAlways({ status: 500 });
    await using tocsin = await start(
      {
        'notifiers/pager/url': broken.url,
        'notif-profiles/default': only('pager'),
        'delivery/failing-after': '2m',
      },
      { hooks: ['hook', 'pager'] },
    );
    await tocsin.report('disk', 'critical');
    await tocsin.advance('2m');
    await until(() => expect(tocsin.sent()).toEqual(['hook: problem critical tocsin/tocsin:notifier:pager']));
    broken.heal();
    await tocsin.advance('5m');
    await until(() => expect(tocsin.sent()).toEqual(['hook: recovery passing tocsin/tocsin:notifier:pager']));
    expect(broken.accepted).toHaveLength(1);
    await broken.stop();
  });

  it('that fail by an override are reported through the plain notifier', async () => {
    const broken = await startServer({ handle: () => ({ status: 500 }) });
    const profile = { ...only('hook'), VarOverrides: { hook: { url: broken.url } } };
    await using tocsin = await start({ 'notif-profiles/default': profile, 'delivery/failing-after': 0 });
    await tocsin.report('disk', 'critical');
    await until(() => expect(tocsin.alerts()).toMatchObject([{ to: 'hook', check: 'Notifier hook' }]));
    await broken.stop();
  });

  it("that fail are reported past the profile's own broken fallback", async () => {
    const broken = await startServer({ handle: () => ({ status: 404 }) });
    const profile = { ...only('pager'), Fallback: ['hook'], VarOverrides: { hook: { url: broken.url } } };
    await using tocsin = await start(
      { 'notifiers/pager/url': broken.url, 'notif-profiles/default': profile, 'delivery/failing-after': 0 },
      { hooks: ['hook', 'pager'] },
    );
    await tocsin.report('disk', 'critical');
    const toPlainHook = () =>
      tocsin.receiver.accepted.flatMap(({ json }) => json.alerts.map(({ check }) => check));
    await until(() => expect(toPlainHook()).toContain('Notifier pager'));
    await tocsin.settle();
    expect(tocsin.alerts().every(({ node }) => node === 'tocsin')).toBe(true);
    expect(broken.requests.length).toBeLessThan(8);
    await broken.stop();
  });

  it('that lack a setting are an alert too, once something waits for them', async () => {
    await using tocsin = await start(
      { 'notifiers/pager/url': null, 'notif-profiles/default': only('pager'), 'delivery/failing-after': 0 },
      { hooks: ['hook', 'pager'] },
    );
    await tocsin.report('disk', 'critical');
    await until(() =>
      expect(tocsin.alerts()).toMatchObject([
        { checkId: 'tocsin:notifier:pager', output: expect.stringContaining('url') },
      ]),
    );
  });
});

describe.concurrent('several instances', () => {
  it('announce each change once, whichever takes the input', async () => {
    await using tocsin = await start({ 'checks/change-threshold': 5, 'notifiers/hook/one-per-alert': true });
    const urls = [tocsin.url, (await tocsin.addInstance()).url, (await tocsin.addInstance()).url];
    const body = JSON.stringify(failing(300));
    await Promise.all(urls.map((url) => fetch(`${url}/v1/webhooks/check`, { method: 'POST', body })));
    await tocsin.advance('5s');
    const sent = tocsin.sent();
    expect([sent.length, new Set(sent).size]).toEqual([300, 300]);
  });

  it('split input from sending by role', async () => {
    await using tocsin = await start({}, { options: { role: 'ingest' } });
    await tocsin.request('POST', '/v1/webhooks/check', { node: 'web-1', check: 'disk', status: 'critical' });
    expect(await listed(tocsin, 'waiting')).toHaveLength(1);
    const worker = await tocsin.addInstance({ role: 'worker' });
    await tocsin.settle();
    expect(tocsin.sent()).toEqual([PROBLEM]);
    const refusal = await fetch(`${worker.url}/v1/webhooks/check`, { method: 'POST', body: '{}' });
    expect([refusal.status, await refusal.text()]).toEqual([503, expect.stringContaining('--role worker')]);
  });
});
