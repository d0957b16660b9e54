import { createHmac } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { startOpsgenie } from '../support/providers/incidents.js';
import { startPagerDuty } from '../support/providers/pagerduty.js';
import { startServer } from '../support/providers/server.js';
import { forThisTest } from '../support/scratch.js';
import { ESCALATED, failAgain, openAlerts, reportNodes, startEscalating, statesOf } from './rig.js';

const SECRET = 'webhook-secret-0123456789';
const KEY = 'web-1:disk';

interface News {
  what: 'acknowledged' | 'unacknowledged' | 'resolved' | 'other';
  key: string | null;
  at: number;
  secret: string;
  /** Tocsin's own call to the provider caused it. */
  isEcho?: boolean;
  isMerge?: boolean;
}

function pagerDutyCall({ what, key, at, secret, isEcho, isMerge }: News) {
  const agent = { type: isEcho ? 'inbound_integration_reference' : 'user_reference', summary: 'primary' };
  const reason = isMerge ? { type: 'merge_resolve_reason', incident: { id: 'Q2' } } : null;
  const data = { id: 'Q1', type: 'incident', incident_key: key, resolve_reason: reason };
  const body = JSON.stringify({
    event: { event_type: `incident.${what}`, occurred_at: new Date(at), agent, data },
  });
  const signature = createHmac('sha256', secret).update(body).digest('hex');
  return { body, headers: { 'x-pagerduty-signature': `v1=${'0'.repeat(64)}, v1=${signature}` } };
}

function opsgenieCall({ what, key, at, secret, isEcho }: News) {
  const action = {
    acknowledged: 'Acknowledge',
    unacknowledged: 'UnAcknowledge',
    resolved: 'Close',
    other: 'AddNote',
  }[what];
  const username = isEcho ? 'Alert API' : 'primary';
  const alert = { alias: key, username, source: 'consul', updatedAt: at * 1e6 };
  const source = isEcho ? { name: 'consul', type: 'API' } : { name: '', type: 'web' };
  return { body: JSON.stringify({ action, alert, source }), headers: { 'x-webhook-secret': secret } };
}

const PROVIDERS = {
  pagerduty: { startProvider: startPagerDuty, callOf: pagerDutyCall },
  opsgenie: { startProvider: () => startOpsgenie(), callOf: opsgenieCall },
  jsm: { startProvider: () => startOpsgenie('/jsm/ops/integration'), callOf: opsgenieCall },
};

async function start(name: string, profile = {}, settings = {}) {
  const { startProvider, callOf } = PROVIDERS[name];
  const provider: Awaited<ReturnType<typeof startPagerDuty>> = await forThisTest(startProvider());
  const notifier = { ...provider.settings, 'webhook-secret': SECRET, ...settings };
  const tocsin = await startEscalating(
    { [name]: notifier },
    { profile, options: { adminToken: 'admin-0001' } },
  );
  async function tell(what: News['what'], news: Partial<News> = {}, url = tocsin.url) {
    const call = callOf({ what, key: KEY, at: tocsin.clock.now(), secret: SECRET, ...news });
    const { status } = await fetch(`${url}/v1/webhooks/notifiers/${name}`, { method: 'POST', ...call });
    await tocsin.settle();
    return status;
  }
  /** A person acts at the provider, which then calls us. */
  function act(what: 'acknowledged' | 'resolved', news?: Partial<News>, url?: string) {
    provider.incidents.at(-1)!.state = what;
    return tell(what, news, url);
  }
  const states = () => provider.incidents.map(({ state }) => state);
  return { tocsin, provider, tell, act, states, [Symbol.asyncDispose]: tocsin.stop };
}

describe.for(Object.keys(PROVIDERS))('news from %s', (name) => {
  test('an acknowledgement counts at any instance and is not echoed; a forged, foreign or old one is void', async () => {
    await using rig = await start(name);
    const { tocsin, provider, tell, act } = rig;
    await tocsin.report('disk', 'critical');
    expect(await tell('acknowledged', { secret: 'another' })).toBe(401);
    expect(await tell('acknowledged', { key: 'web-2:disk' })).toBe(200);
    expect([await tell('other'), await statesOf(tocsin)]).toEqual([200, ['firing']]);

    const at = tocsin.clock.now();
    expect(await act('acknowledged', {}, (await tocsin.addInstance()).url)).toBe(200);
    expect(await tell('acknowledged')).toBe(200);
    await tocsin.advance('1h');
    expect((await openAlerts(tocsin))[0].acknowledgement).toMatchObject({ author: 'primary', via: name });
    expect([provider.requests.length, tocsin.sent()]).toEqual([1, []]);

    await failAgain(tocsin);
    await tell('acknowledged', { at: at + 1 });
    await tocsin.advance('10m');
    expect(tocsin.sent()).toEqual(ESCALATED);
    const shown = JSON.stringify([tocsin.log.lines, await tocsin.call('GET', '/v1/history')]);
    expect(shown).not.toContain(SECRET);
  });
});

// Jira's webhooks are read by the same code as Opsgenie's.
describe.for(['pagerduty', 'opsgenie'])('paging again at %s', (name) => {
  test('when the acknowledgement runs out the provider pages again, and our own echoes change nothing', async () => {
    await using rig = await start(name, { AckTimeout: 5 });
    const { tocsin, tell, act, states } = rig;
    await tocsin.report('disk', 'critical');
    await act('acknowledged');
    await tocsin.advance('299s');
    expect(states()).toEqual(['acknowledged']);
    await tocsin.advance('1s');
    expect(states().at(-1)).toBe('triggered');
    await tell('acknowledged', { isEcho: true });
    await tell('resolved', { isEcho: true });
    expect((await openAlerts(tocsin))[0]).not.toHaveProperty('resolvedAtProvider');
    await tocsin.advance('10m');
    expect(tocsin.sent()).toEqual(ESCALATED);
  });

  test.for([false, true])(
    'resolved while failing (acknowledged: %s): shown, and paged at the reminder',
    async (first) => {
      await using rig = await start(name, { Interval: 5 });
      const { tocsin, act, states } = rig;
      await tocsin.report('disk', 'critical');
      if (first) await act('acknowledged');
      await act('resolved');
      await tocsin.advance('299s');
      expect((await openAlerts(tocsin))[0].resolvedAtProvider).toMatchObject({
        notifier: name,
        author: 'primary',
      });
      expect(states()).toEqual(['resolved']);
      await tocsin.advance('1s');
      expect(states()).toEqual(['resolved', 'triggered']);
      expect((await openAlerts(tocsin))[0]).not.toHaveProperty('resolvedAtProvider');
    },
  );
});

test('an acknowledgement taken back at the provider ends here, and a repeated call does not bring it back', async () => {
  await using rig = await start('pagerduty');
  const { tocsin, tell, act } = rig;
  await tocsin.report('disk', 'critical');
  await act('acknowledged');
  await tell('unacknowledged');
  await tell('acknowledged');
  await tocsin.advance('10m');
  expect(tocsin.sent()).toEqual(ESCALATED);
});

test('an incident that is merged into another is not resolved, and stays acknowledged', async () => {
  await using rig = await start('pagerduty', { Interval: 5 });
  const { tocsin, provider, tell, act } = rig;
  await tocsin.report('disk', 'critical');
  await act('acknowledged');
  await tell('resolved', { isMerge: true });
  expect((await openAlerts(tocsin))[0]).not.toHaveProperty('resolvedAtProvider');
  await tocsin.advance('11m');
  expect([await statesOf(tocsin), provider.events.length]).toEqual([['acknowledged'], 1]);
});

test("a group's incident is found through the REST API, and acknowledged whole with no echo", async () => {
  let key = '';
  const rest = await forThisTest(
    startServer({
      handle: ({ path, headers }) =>
        path === '/incidents/Q1/alerts' && headers.authorization === 'Token token=rest-key-0123'
          ? { status: 200, body: { alerts: [{ alert_key: 'foreign' }, { alert_key: key }] } }
          : { status: 404 },
    }),
  );
  const profile = { Group: { By: ['service'] }, AckTimeout: '1h' };
  await using rig = await start('pagerduty', profile, { 'rest-url': rest.url, 'rest-key': 'rest-key-0123' });
  const { tocsin, provider, tell, act, states } = rig;
  await reportNodes(tocsin, ['a', 'b'], 'critical');
  await tocsin.advance('10s');
  [key] = provider.openKeys();
  rest.failNext({ status: 500 });
  expect(await tell('acknowledged', { key: null })).toBe(502);
  await act('acknowledged', { key: null });
  await tocsin.advance('59m');
  expect([await statesOf(tocsin), provider.events.length]).toEqual([['acknowledged', 'acknowledged'], 1]);
  await tocsin.advance('1m');
  expect(states()).toEqual(['resolved', 'triggered']);
});

test('ending an acknowledgement through the API pages again, at the provider too, and only once', async () => {
  await using rig = await start('pagerduty');
  const { tocsin, states } = rig;
  await tocsin.report('disk', 'critical');
  const path = `/v1/alerts/${(await openAlerts(tocsin))[0].id}/ack`;
  await tocsin.call('POST', path);
  await tocsin.advance('1h');
  expect(await tocsin.call('DELETE', `${path}?author=primary`)).toMatchObject({ state: 'firing' });
  await tocsin.call('DELETE', path);
  expect(states()).toEqual(['resolved', 'triggered']);
  const { items } = await tocsin.call('GET', '/v1/history?type=unacknowledged');
  expect(items).toMatchObject([{ detail: 'by primary' }]);
  await tocsin.advance('10m');
  expect(tocsin.sent()).toEqual(ESCALATED);
});

test("a provider's clock that is behind ours loses no acknowledgement, and lets no old one in", async () => {
  await using rig = await start('pagerduty');
  const { tocsin, tell, act } = rig;
  const theirTime = () => tocsin.clock.now() - 120_000;
  await tocsin.report('disk', 'critical');
  const first = theirTime();
  await act('acknowledged', { at: first });
  expect(await statesOf(tocsin)).toEqual(['acknowledged']);

  await tocsin.report('disk', 'passing');
  await tocsin.advance('1h');
  await tocsin.report('disk', 'critical');
  await tell('acknowledged', { at: first + 1 });
  expect(await statesOf(tocsin)).toEqual(['firing']);
  await act('acknowledged', { at: theirTime() });
  expect(await statesOf(tocsin)).toEqual(['acknowledged']);
});

describe('a group that was acknowledged at the provider, and has gained a member since', () => {
  async function startAcknowledged(profile = {}) {
    const rig = await start('pagerduty', { Group: {}, Escalate: [], ...profile });
    await reportNodes(rig.tocsin, ['a'], 'critical');
    await rig.tocsin.advance('10s');
    const [key] = rig.provider.openKeys();
    await rig.act('acknowledged', { key });
    await reportNodes(rig.tocsin, ['b'], 'critical');
    await rig.tocsin.advance('1m');
    return { ...rig, key };
  }

  test('fires whole when that is taken back there, and is not made to page a second time', async () => {
    await using rig = await startAcknowledged();
    const { tocsin, provider, tell, states, key } = rig;
    provider.incidents[0].state = 'triggered';
    await tell('unacknowledged', { key });
    await tocsin.advance('10m');
    expect([await statesOf(tocsin), states()]).toEqual([['firing', 'firing'], ['triggered']]);
  });

  test('pages for its next member once the incident was resolved there', async () => {
    await using rig = await startAcknowledged();
    const { tocsin, act, states, key } = rig;
    await act('resolved', { key });
    await reportNodes(tocsin, ['c'], 'critical');
    await tocsin.advance('1s');
    expect(states()).toEqual(['resolved', 'triggered']);

    await act('acknowledged', { key });
    await reportNodes(tocsin, ['d'], 'critical');
    await tocsin.advance('10m');
    expect(states()).toEqual(['resolved', 'acknowledged']);
  });

  test('pages at the reminder after a resolve, though only the new member still fails', async () => {
    await using rig = await startAcknowledged({ Interval: 5 });
    const { tocsin, act, states, key } = rig;
    await act('resolved', { key });
    await reportNodes(tocsin, ['a'], 'passing');
    await tocsin.advance('6m');
    expect(states()).toEqual(['resolved', 'triggered']);
  });

  test("takes no acknowledgement of its last incident for today's", async () => {
    await using rig = await startAcknowledged();
    const { tocsin, tell, key } = rig;
    const at = tocsin.clock.now();
    await reportNodes(tocsin, ['a', 'b'], 'passing');
    await tocsin.advance('1m');
    await reportNodes(tocsin, ['c'], 'critical');
    await tocsin.advance('10s');
    await tell('acknowledged', { key, at });
    expect(await statesOf(tocsin)).toEqual(['firing']);
  });
});
