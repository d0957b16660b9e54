import { describe, expect, it } from 'vitest';
import { startOnCall } from '../support/on-call.js';
import { startTocsin, type Tocsin } from '../support/tocsin.js';

const THRESHOLD = 'checks/change-threshold';

function replay(tocsin: Tocsin, changes: Record<string, unknown> = {}, more: object = {}) {
  const text = (value: unknown) =>
    value === null || typeof value === 'string' ? value : JSON.stringify(value);
  const list = Object.entries(changes).map(([key, value]) => ({ key, value: text(value) }));
  return tocsin.call('POST', '/v1/replay', { changes: list, ...more });
}

async function fail(tocsin: Tocsin, check: string, length: string, fields: object = {}) {
  await tocsin.report(check, 'critical', fields);
  await tocsin.advance(length);
  await tocsin.report(check, 'passing', fields);
  await tocsin.advance('30m');
}

const problems = (tocsin: Tocsin) => tocsin.sent().filter((line) => line.includes('problem'));
const subjects = (pages: { subject: string }[]) => pages.map(({ subject }) => subject);

describe.concurrent('a replay', () => {
  it('says what another threshold would have lost, gained and delayed, and changes nothing', async () => {
    await using tocsin = await startTocsin();
    await fail(tocsin, 'blip', '20s');
    await fail(tocsin, 'brief', '2m');
    await fail(tocsin, 'outage', '20m');
    expect(problems(tocsin)).toHaveLength(2);

    expect(await replay(tocsin, { [THRESHOLD]: '5m' })).toMatchObject({
      journalSince: '2030-01-07T12:00:00.000Z',
      changes: 6,
      current: { pages: 2, byDestination: { hook: 2 } },
      proposed: { pages: 1 },
      gained: [],
      lost: [{ subject: 'web-1/_/brief', destination: 'hook', at: '2030-01-07T12:31:20.000Z' }],
      later: { outages: 1, mostMs: 240_000 },
      untold: 1,
    });
    expect(await replay(tocsin, { [THRESHOLD]: '10' })).toMatchObject({
      gained: [{ subject: 'web-1/_/blip' }],
      lost: [],
      sooner: { outages: 2, medianMs: 50_000 },
    });
    expect(tocsin.app.config.current.values.has(THRESHOLD)).toBe(false);
  });

  it('knows muted checks, past silences, and the labels that a removed check had at the time', async () => {
    await using tocsin = await startTocsin({
      hooks: ['hook', 'pay'],
      config: { 'checks/blacklist/checks/muted': '' },
    });
    await tocsin.configure({
      'notif-profiles/default': { NotifList: ['hook'] },
      'notif-profiles/pay': { NotifList: ['pay'] },
    });
    await fail(tocsin, 'muted', '5m');
    const { id } = await tocsin.call('POST', '/v1/silences', { match: { checkId: 'db' }, duration: '1d' });
    await fail(tocsin, 'db', '5m', { labels: { team: 'pay' } });
    await tocsin.call('DELETE', `/v1/silences/${id}`);
    await fail(tocsin, 'db', '5m', { labels: { team: 'pay' } });
    await fail(tocsin, 'db', '5m', { labels: { team: 'ops' } });
    const { items } = await tocsin.call('GET', '/v1/checks');
    for (const check of items) await tocsin.call('DELETE', `/v1/checks/${check.id}`);
    expect(problems(tocsin)).toHaveLength(2);

    const routes = [{ match: { 'label.team': 'pay' }, profile: 'pay' }];
    const result = await replay(tocsin, { 'checks/blacklist/checks/muted': null, routes });
    expect(result.current.byDestination).toEqual({ hook: 2 });
    expect(result.proposed.byDestination).toEqual({ hook: 2, pay: 1 });
    expect(subjects(result.gained)).toEqual(['web-1/_/muted', 'web-1/_/db']);
  });

  it('does not count an alert from before its span, and lets an acknowledgement follow a later page', async () => {
    const profile = { NotifList: ['hook'], Escalate: [{ After: '15m', NotifList: ['boss'] }] };
    await using tocsin = await startTocsin({
      hooks: ['hook', 'boss'],
      config: { 'notif-profiles/default': profile },
    });
    await tocsin.report('old', 'critical');
    await tocsin.advance('5h');
    await tocsin.report('new', 'critical');
    await tocsin.advance('3m');
    const { id } = tocsin.alerts().find(({ checkId }) => checkId === 'new');
    await tocsin.call('POST', `/v1/alerts/${id}/ack`);
    await tocsin.advance('1h');

    const result = await replay(tocsin, { [THRESHOLD]: '10m' }, { since: '2h' });
    expect([result.current.byDestination, result.proposed.byDestination]).toEqual([{ hook: 1 }, { hook: 1 }]);
  });

  it('takes leaving a filtered watch for a recovery, as the daemon did', async () => {
    await using tocsin = await startTocsin();
    const names = { Node: 'web-1', CheckID: 'service:api', ServiceID: 'api', ServiceName: 'api' };
    let index = 0;
    for (const length of ['5m', '20s', '5m']) {
      await tocsin.push([{ ...names, Status: 'critical', Output: 'refused' }], {
        index: ++index,
        query: '?snapshot=failing',
      });
      await tocsin.advance(length);
      await tocsin.push([], { index: ++index, query: '?snapshot=failing' });
      await tocsin.advance('10m');
    }
    expect(problems(tocsin)).toHaveLength(2);

    expect(await replay(tocsin, { [THRESHOLD]: '10' })).toMatchObject({
      current: { pages: 2 },
      proposed: { pages: 3 },
      lost: [],
    });
  });

  it('knows which check an alias copied', async () => {
    await using tocsin = await startTocsin();
    const db = { Node: 'db-1', CheckID: 'service:db', ServiceID: 'db', Name: 'Database', Output: 'ran' };
    const alias = { Node: 'web-1', CheckID: 'needs-db', Type: 'alias' };
    let index = 0;
    for (const [Status, Output] of [
      ['critical', 'Aliased check "Database" failing: refused'],
      ['passing', 'All checks passing.'],
    ]) {
      await tocsin.push(
        [
          { ...db, Status },
          { ...alias, Status, Output },
        ],
        { index: ++index },
      );
      await tocsin.advance('10m');
    }
    expect(problems(tocsin)).toHaveLength(1);

    const { lost } = await replay(tocsin, { 'checks/enabled': false });
    expect(subjects(lost)).toEqual(['db-1/db/service:db']);
  });

  it('counts a storm as it is sent', async () => {
    await using onCall = await startOnCall();
    const { tocsin } = onCall;
    await onCall.report(0, 60, 'critical');
    await tocsin.advance('5m');
    const { incidents, messages, mails } = onCall.tally();
    const sent = { pagerduty: incidents, slack: messages, email: mails };

    const result = await replay(tocsin, { 'delivery/storm': 'off' });
    expect(result.current.byDestination).toEqual(sent);
    expect((await tocsin.call('GET', '/v1/report')).byDestination).toEqual(sent);
    expect(result.proposed.byDestination.pagerduty).toBe(60);
    expect(result.gainedTotal - result.lostTotal).toBe(result.proposed.pages - result.current.pages);
    expect(result.untold).toBe(0);
  });

  it('refuses what a write would refuse, and a span that makes no sense', async () => {
    await using tocsin = await startTocsin();
    const errorOf = async (body: object) => {
      const { status, json } = await tocsin.request('POST', '/v1/replay', body);
      return `${status} ${json.error}`;
    };
    expect(await errorOf({ changes: [{ key: THRESHOLD, value: 'soon' }] })).toMatch(
      /^400 checks\/change-threshold/,
    );
    expect(await errorOf({ since: 'whenever' })).toMatch(/^400 since/);
    expect(await errorOf({ since: '2031-01-01T00:00:00Z' })).toBe('400 since is in the future');
  });
});
