/** Groups against what may happen around them while they are open. */
import { expect, it } from 'vitest';
import { alertsOf } from '../../src/responding/acknowledgements.js';
import { startOnCall } from '../support/on-call.js';
import { openTestStore } from '../support/redis.js';
import { until } from '../support/until.js';

const OTHER_KEY = 'anotherRoutingKey0123456789abcde';

async function startGrouped(profile: object = {}, config: object = {}) {
  const grouped = { NotifList: ['pagerduty'], Group: {}, ...profile };
  return startOnCall({ 'notif-profiles/default': grouped, ...config });
}

it('keeps apart the storms of two installs that page the same service', async () => {
  await using east = await startOnCall({ 'cluster-name': 'east' });
  await using west = await startOnCall({
    'cluster-name': 'west',
    'notifiers/pagerduty/api-url': east.pagerDuty.url,
  });
  for (const { report, tocsin } of [east, west]) {
    await report(0, 25, 'critical');
    await tocsin.advance('5s');
  }
  expect(east.tally().open).toBe(2);
  await west.report(0, 25, 'passing');
  await west.tocsin.advance('5s');
  expect(east.tally().open).toBe(1);
});

it('does not let the members from before a key was replaced close the incident of those after', async () => {
  await using rig = await startGrouped();
  const { tocsin, report, pagerDuty } = rig;
  await report(0, 2, 'critical');
  await tocsin.advance('10s');
  await tocsin.configure({ 'notifiers/pagerduty/service-key': OTHER_KEY });
  await report(2, 3, 'critical');
  await tocsin.advance('10s');
  await report(0, 2, 'passing');
  await tocsin.advance('10s');
  // Both keys may lead to one service, which then knows an incident by its own key alone.
  const [closed, open] = pagerDuty.incidents;
  expect([closed.state, open.state]).toEqual(['resolved', 'triggered']);
  expect(closed.key).not.toBe(open.key);
});

it.for([
  ['its Group is removed', { 'notif-profiles/default': { NotifList: ['pagerduty'] } }],
  [
    'its Group is changed',
    { 'notif-profiles/default': { NotifList: ['pagerduty'], Group: { By: ['node'] } } },
  ],
  ['the install is renamed', { 'cluster-name': 'renamed' }],
  [
    'its notifier is deleted',
    {
      'notif-profiles/default': { NotifList: ['slack'] },
      'notifiers/pagerduty/enabled': null,
      'notifiers/pagerduty/service-key': null,
      'notifiers/pagerduty/api-url': null,
    },
  ],
] as const)('closes its incident with the last member after %s', async ([, changes]) => {
  await using rig = await startGrouped();
  const { tocsin, report, tally } = rig;
  await report(0, 2, 'critical');
  await tocsin.advance('10s');
  await tocsin.configure(changes);
  await report(0, 1, 'passing');
  await tocsin.advance('10m');
  expect(tally()).toMatchObject({ incidents: 1, open: 1 });
  const [last] = (await tocsin.call('GET', '/v1/alerts')).items;
  await tocsin.call('DELETE', `/v1/checks/${last.id}`);
  await tocsin.advance('1s');
  expect(tally()).toMatchObject({ incidents: 1, open: 0 });
});

it('pages at once when a long Wait is corrected', async () => {
  await using rig = await startGrouped({ Group: { Wait: '10m' } });
  const { tocsin, report, tally } = rig;
  await report(0, 2, 'critical');
  await tocsin.advance('1m');
  await tocsin.configure({ 'notif-profiles/default': { NotifList: ['pagerduty'], Group: { Wait: 10 } } });
  expect(tally().open).toBe(1);
});

it('sends a refused group, and its refused end, once each when they are retried', async () => {
  await using rig = await startGrouped();
  const { tocsin, report, pagerDuty } = rig;
  for (const status of ['critical', 'passing']) {
    pagerDuty.failNext({ status: 400 });
    await report(0, 3, status);
    await tocsin.advance('1m');
    await tocsin.call('POST', '/v1/deliveries/retry', {});
    await tocsin.advance('10s');
  }
  expect(pagerDuty.events.map(({ action }) => action)).toEqual(['trigger', 'resolve']);
  expect(tocsin.app.tracking.engine.table.active.size).toBe(0);
});

it('closes a storm that was open when Redis was emptied, and repeats nothing', async () => {
  await using rig = await startOnCall();
  const { tocsin, report, tally } = rig;
  await report(0, 25, 'critical');
  await tocsin.advance('5s');
  await tocsin.app.selfCheck.round();
  const store = await openTestStore(tocsin.options.namespace);
  await store.run(async (redis) => redis.del(await redis.keys(store.key('*'))));
  await store.close();
  await until(async () => expect((await tocsin.call('GET', '/v1/status')).hints.join()).toContain('emptied'));
  await tocsin.advance('2m');
  await report(0, 25, 'passing');
  await tocsin.advance('2s');
  expect(tally()).toEqual({ incidents: 1, open: 0, messages: 2, mails: 2 });
});

it('silences each of several groups', async () => {
  await using rig = await startGrouped({ Group: { By: ['node'] } });
  const { tocsin, report, tally } = rig;
  await report(0, 3, 'critical');
  const [, ...others] = (await tocsin.call('GET', '/v1/groups')).items.map(({ id }) => id);
  await tocsin.call('POST', '/v1/silences', { match: { group: others }, duration: '1h' });
  await tocsin.advance('1m');
  expect(tally().incidents).toBe(1);
  const inverted = { match: { group: { exact: others[0], invert: true } }, duration: '1h' };
  expect(await tocsin.request('POST', '/v1/silences', inverted)).toMatchObject({
    status: 400,
    text: expect.stringContaining('a list'),
  });
});

it("is a fault when a group's send has waited long for its turn", async () => {
  await using rig = await startGrouped(
    { NotifList: ['pagerduty', 'slack'], Group: { By: ['node'] } },
    { 'notifiers/pagerduty/rate-limit': '1/1h' },
  );
  const { tocsin, report, tally } = rig;
  await report(0, 3, 'critical');
  await tocsin.advance('6m');
  expect(tally().incidents).toBeLessThan(3);
  expect((await tocsin.call('GET', '/v1/status')).problems).toMatchObject([
    { message: 'pagerduty is not delivering' },
  ]);
});

it("tells its extent to a user's title template, and is explained by its id", async () => {
  await using rig = await startOnCall({
    'notifiers/pagerduty/subject-template': '{{#each alerts}}{{check}} is {{status}}{{/each}}',
  });
  const { tocsin, report, pagerDuty } = rig;
  await report(0, 25, 'critical');
  await tocsin.advance('5s');
  expect(pagerDuty.incidents).toMatchObject([{ summary: 'storm (25 alerts) is critical' }]);
  const [{ id, notifiers }] = (await tocsin.call('GET', '/v1/groups')).items;
  const { summary } = await tocsin.call('POST', '/v1/explain', { q: id });
  expect(summary).toContain(`It is in the group storm (${id}) at ${notifiers[0]}.`);
});

it("takes no answer to yesterday's failure for today's, though a recipient missed the end of it", async () => {
  await using rig = await startGrouped();
  const { tocsin, report, pagerDuty } = rig;
  await report(0, 1, 'critical');
  await tocsin.advance('1m');
  const [{ id }] = (await tocsin.call('GET', '/v1/groups')).items;
  const yesterday = { id, since: tocsin.clock.now() };
  pagerDuty.failNext({ status: 400 });
  await report(0, 1, 'passing');
  await tocsin.advance('1d');
  await report(1, 2, 'critical');
  const { engine } = tocsin.app.tracking;
  expect(alertsOf(engine, yesterday)).toEqual([]);
  expect(alertsOf(engine, { id, since: tocsin.clock.now() })).toHaveLength(1);
});
