import { describe, expect, it } from 'vitest';
import { startOnCall } from '../support/on-call.js';

const db = { service: 'db' };

/** PagerDuty and a webhook, grouped by service. `hooked` gives each webhook message since the last call. */
async function startGrouped(profile: object = {}, config: object = {}) {
  const grouped = { NotifList: ['pagerduty', 'hook'], Group: { By: ['service'] }, ...profile };
  const onCall = await startOnCall({ 'notif-profiles/default': grouped, ...config }, ['hook']);
  let taken = 0;
  function hooked() {
    onCall.tocsin.sent();
    const fresh = onCall.tocsin.receiver.accepted.slice(taken);
    taken += fresh.length;
    return fresh.map(({ json }) =>
      json.alerts
        .map(({ kind, node }) => `${kind} ${node}`)
        .sort()
        .join(', '),
    );
  }
  const actions = () => onCall.pagerDuty.events.map(({ action }) => action);
  const groups = async () => (await onCall.tocsin.call('GET', '/v1/groups')).items;
  return { ...onCall, hooked, actions, groups };
}

describe("a profile's Group", () => {
  it('waits, follows up once an interval, and closes with its last member', async () => {
    await using rig = await startGrouped();
    const { tocsin, report, hooked, tally } = rig;
    await report(0, 2, 'critical', db);
    await tocsin.advance('5s');
    await report(2, 3, 'critical', db);
    await report(9, 10, 'critical', { service: 'web' });
    await tocsin.advance(4999);
    expect([hooked(), tally().incidents]).toEqual([[], 0]);
    await tocsin.advance(1);
    expect([hooked(), tally().incidents]).toEqual([['problem n0, problem n1, problem n2'], 1]);
    await tocsin.advance('5s');
    expect([hooked(), tally().incidents]).toEqual([['problem n9'], 2]);

    await report(0, 2, 'passing', db);
    await report(3, 4, 'critical', db);
    await tocsin.advance('294s');
    expect(hooked()).toEqual([]);
    await tocsin.advance('1s');
    expect([hooked(), tally().open]).toEqual([['problem n3, recovery n0, recovery n1'], 2]);

    await report(2, 4, 'passing', db);
    await tocsin.advance('1s');
    expect(tally()).toMatchObject({ incidents: 2, open: 1 });
    await tocsin.advance('5m');
    expect(hooked()).toEqual(['recovery n2, recovery n3']);
  });

  it('does not keep a worse status waiting', async () => {
    await using rig = await startGrouped();
    const { tocsin, report, hooked, pagerDuty } = rig;
    await report(0, 1, 'warning', db);
    await tocsin.advance('20s');
    await report(1, 2, 'critical', db);
    await tocsin.advance('1s');
    expect(hooked()).toEqual(['problem n0', 'problem n1']);
    expect(pagerDuty.events.map(({ severity }) => severity)).toEqual(['warning', 'critical']);
  });

  it('tells of a failure that is over before the wait is', async () => {
    await using rig = await startGrouped();
    const { tocsin, report, hooked, actions } = rig;
    await report(0, 1, 'critical', db);
    await report(0, 1, 'passing', db);
    await tocsin.advance('12s');
    expect([hooked(), actions()]).toEqual([['problem n0, recovery n0'], ['trigger', 'resolve']]);
  });

  it('reminds and escalates by the group', async () => {
    await using rig = await startGrouped({
      NotifList: ['hook'],
      Interval: 20,
      Escalate: [{ After: 10, NotifList: ['pagerduty'] }],
    });
    const { tocsin, report, hooked, actions } = rig;
    await report(0, 1, 'critical', db);
    await tocsin.advance('3m');
    await report(1, 2, 'critical', db);
    await tocsin.advance('3m');
    await report(0, 1, 'passing', db);
    await tocsin.advance('242s');
    expect(actions()).toEqual(['trigger']);

    await report(2, 3, 'critical', db);
    await tocsin.advance('10m');
    hooked();
    await tocsin.advance('60m');
    expect(hooked()).toEqual(Array(3).fill('reminder n1, reminder n2'));
  });

  it('wakes nobody for a new member once acknowledged, unless it is worse', async () => {
    await using rig = await startGrouped({ Escalate: [{ After: 10, NotifList: ['slack'] }] });
    const { tocsin, report, hooked, actions, tally, pagerDuty } = rig;
    await report(0, 2, 'warning', db);
    await tocsin.advance('20s');
    const [member] = (await tocsin.call('GET', '/v1/alerts')).items;
    await tocsin.call('POST', `/v1/alerts/${member.id}/ack`, {});
    await report(2, 3, 'warning', db);
    await report(0, 2, 'passing', db);
    await tocsin.advance('30m');
    expect(hooked()).toEqual(['problem n0, problem n1', 'recovery n0, recovery n1']);
    expect([actions(), tally().messages]).toEqual([['trigger', 'acknowledge'], 0]);

    await report(3, 4, 'critical', db);
    await tocsin.advance('1s');
    expect(hooked()).toEqual(['problem n3']);
    expect(pagerDuty.incidents.map(({ state }) => state)).toEqual(['resolved', 'triggered']);

    await report(2, 4, 'passing', db);
    await tocsin.advance('5m');
    expect([hooked(), tally().open]).toEqual([['recovery n3'], 0]);
  });

  it('closes an incident that only an untold member kept open', async () => {
    await using rig = await startGrouped({ NotifList: ['pagerduty'] });
    const { tocsin, report, tally, groups } = rig;
    await report(0, 1, 'critical', db);
    await tocsin.advance('20s');
    await tocsin.call('POST', `/v1/alerts/${(await groups())[0].id}/ack`, {});
    await report(1, 2, 'critical', db);
    await report(0, 1, 'passing', db);
    await tocsin.advance('10m');
    expect(tally().open).toBe(1);
    await report(1, 2, 'passing', db);
    await tocsin.advance('1s');
    expect([tally().open, tocsin.app.tracking.engine.table.active.size]).toEqual([0, 0]);
  });

  it('names what its members lack', async () => {
    await using rig = await startGrouped();
    await rig.report(0, 2, 'critical', { service: '' });
    expect(await rig.groups()).toMatchObject([{ name: 'no service', failing: 2 }]);
  });

  it('shows in the API and in explain, and is silenced as one', async () => {
    await using rig = await startGrouped({ NotifList: ['hook'] });
    const { tocsin, report, hooked, groups } = rig;
    await report(0, 2, 'critical', db);
    await report(5, 6, 'critical', { service: 'web' });
    const { id } = (await groups()).find(({ name }) => name === 'service=db');
    const { items } = await tocsin.call('GET', `/v1/alerts?group=${id}`);
    expect(items.map((alert) => alert.groups)).toEqual(Array(2).fill([{ id, name: 'service=db' }]));
    const explained = await tocsin.call('POST', '/v1/explain', { id: items[0].id });
    expect(explained.summary).toContain('It goes to hook with its group service=db in 10s.');

    await tocsin.call('POST', '/v1/silences', { match: { group: id }, duration: '1h' });
    const silenced = await tocsin.call('POST', '/v1/explain', { id: items[0].id });
    expect(silenced.summary).toContain('Nobody is told');
    expect(silenced.summary).not.toContain('It goes to');
    await tocsin.advance('59m');
    expect(hooked()).toEqual(['problem n5']);
    await tocsin.advance('2m');
    expect(hooked()).toEqual(['problem n0, problem n1']);
  });

  it('is no fault while it waits for its interval', async () => {
    await using rig = await startGrouped({ NotifList: ['pagerduty'] }, { 'delivery/failing-after': null });
    const { tocsin, report } = rig;
    await report(0, 1, 'critical', db);
    await tocsin.advance('20s');
    await report(1, 2, 'critical', db);
    await tocsin.advance('4m');
    expect(await tocsin.call('GET', '/v1/status')).toMatchObject({ unreached: 0, problems: [] });
  });

  it('names a field that it cannot group by', async () => {
    await using rig = await startGrouped();
    await expect(rig.tocsin.configure({ 'notif-profiles/x': { Group: { By: ['team'] } } })).rejects.toThrow(
      /Group\.By.*unknown field "team"/,
    );
  });
});
